//! Finding the files of a merge's result that no replica in the sync holds yet.
//!
//! A replica that does not write such a file keeps its content under the old name, if it has that.
//! Once another replica has the file, a further pass removes the old name.

use std::collections::HashSet;

use crate::replica::{ApplyResult, RecordedReplica, ReplicaKind};
use crate::sync::index::PerReplica;
use crate::sync::roster::Roster;
use crate::tree::{Change, Content, Delta, Path};

/// Returns the sorted paths at which every replica's `steps` have a file to write.
pub fn unheld_files(steps: &PerReplica<Delta>) -> Vec<Path> {
    let Some(fewest) = steps.values().min_by_key(|own| own.len()) else {
        return Vec::new();
    };
    let mut unheld = Vec::new();
    for step in fewest.iter().filter(|step| writes_file(step)) {
        let lacks_it = |own: &Delta| own.at(&step.path).is_some_and(writes_file);
        if steps.values().all(lacks_it) {
            unheld.push(step.path.clone());
        }
    }
    unheld
}

/// Returns those of the `unheld` files that every replica ignores, and that are therefore still
/// unheld after a pass. A dry run has no further pass, so only these make it keep an old name.
pub fn ignored_by_all(
    mut unheld: Vec<Path>,
    roster: &Roster,
    replicas: &PerReplica<Box<dyn RecordedReplica + '_>>,
) -> Vec<Path> {
    for (&index, replica) in replicas {
        if unheld.is_empty() || roster.kind(index) == ReplicaKind::Store {
            return Vec::new();
        }
        let is_dir = false;
        let files: Vec<(Path, bool)> = unheld.iter().map(|path| (path.clone(), is_dir)).collect();
        match replica.ignores(&files) {
            Ok(verdicts) => {
                let judged = unheld.into_iter().zip(verdicts);
                let ignored = judged.filter(|(_, is_ignored)| *is_ignored);
                unheld = ignored.map(|(path, _)| path).collect();
            }
            Err(error) => tracing::debug!(%error, "cannot tell what a replica ignores"),
        }
    }
    unheld
}

/// Whether a replica has yet to displace a content that another has just written at one of
/// the `unheld` paths.
pub fn is_only_copy_passed_on(
    unheld: &[Path],
    steps: &PerReplica<Delta>,
    results: &PerReplica<ApplyResult>,
) -> bool {
    let mut written: HashSet<&Content> = HashSet::new();
    for (index, applied) in results {
        for path in unheld.iter().filter(|path| applied.owed.at(path).is_none()) {
            written.extend(steps[index].at(path).and_then(|step| step.after.content()));
        }
    }
    let owed = results.values().flat_map(|applied| applied.owed.iter());
    let mut removed = owed
        .filter(|step| step.is_command())
        .filter_map(|step| step.before.content());
    !written.is_empty() && removed.any(|content| written.contains(content))
}

fn writes_file(step: &Change) -> bool {
    step.is_command() && step.after.file().is_some()
}
