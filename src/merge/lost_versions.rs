//! Versions that history calls for but no replica in the sync has: which of them can be given up,
//! and what takes their place.

use std::collections::{HashMap, HashSet};

use super::base::ReadBase;
use crate::history::{Note, Round};
use crate::tree::{Change, Content, Delta, Entry, Inconsistent, Path, names};

/// Returns those of the `missing` versions that were written only by replicas which are present in
/// this sync.
///
/// Those replicas no longer have them, so people there have replaced or deleted them, and they can
/// be given up without asking any other replica. `rounds` are searched for who wrote each version.
/// `is_present` tells from a round's note whether its author is present.
pub fn abandoned(
    rounds: &[Round],
    missing: &[(Path, Content)],
    is_present: impl Fn(&Note) -> bool,
) -> Vec<(Path, Content)> {
    let missing_contents: HashSet<&Content> = missing.iter().map(|(_, content)| content).collect();
    let mut all_writers_present: HashMap<&Content, bool> = HashMap::new();
    for round in rounds {
        // A round with no author, such as a merge, only passes on what others wrote. A checkpoint
        // has no author either, but it hides who wrote what it holds, so it counts as a writer that
        // is absent.
        if round.note().author.is_none() && !round.is_checkpoint() {
            continue;
        }
        for content in written_contents(round.delta(), &missing_contents) {
            *all_writers_present.entry(content).or_insert(true) &= is_present(round.note());
        }
    }

    let mut abandoned = Vec::new();
    for (path, content) in missing {
        // A version with no known writer is not given up.
        if all_writers_present.get(content) == Some(&true) {
            abandoned.push((path.clone(), content.clone()));
        }
    }
    abandoned
}

/// Returns those of `contents` that `delta` writes.
///
/// Paths do not count, since merges carry versions to other paths. Nor is moving a version writing
/// it: a replica can rename a directory with a file in it that it has never received.
fn written_contents<'a>(delta: &'a Delta, contents: &HashSet<&Content>) -> HashSet<&'a Content> {
    let mut added = HashSet::new();
    let mut removed = HashSet::new();
    for change in delta.iter().filter(|change| change.is_command()) {
        added.extend(change.after.content().filter(|new| contents.contains(new)));
        removed.extend(change.before.content().filter(|old| contents.contains(old)));
    }
    &added - &removed
}

/// Returns the changes that give up the `lost` versions, whose content no replica can supply. Each
/// is replaced by the latest file that a replica still has at that path, or is deleted if none has
/// a file there.
///
/// `steps_by_replica` are the steps that lead each replica to the tree with the lost versions.
/// `steps_of_senders` are those of the replicas whose files may spread.
pub fn put_back(
    lost: &[(Path, Content)],
    steps_by_replica: &[Delta],
    steps_of_senders: &[Delta],
) -> Result<Delta, Inconsistent> {
    let replacements = lost.iter().filter_map(|(path, content)| {
        replacement(path, content, steps_by_replica, steps_of_senders)
    });
    Delta::from_log(replacements.collect())
}

/// Returns the change that replaces one lost version. Returns `None` unless every replica has a
/// step that would bring it this version: one that has none may have the version already.
fn replacement(
    path: &Path,
    content: &Content,
    steps_by_replica: &[Delta],
    steps_of_senders: &[Delta],
) -> Option<Change> {
    let mut waiting_steps = Vec::new();
    for steps in steps_by_replica {
        let step = steps.at(path)?;
        if !step.is_command() || step.after.content() != Some(content) {
            return None;
        }
        waiting_steps.push(step);
    }
    let held_files = steps_of_senders
        .iter()
        .filter_map(|steps| steps.at(path)?.before.file());
    let latest = held_files.max_by_key(|file| (file.mtime, &file.content));
    Some(Change {
        path: path.clone(),
        before: waiting_steps.first()?.after.clone(),
        after: latest.cloned().map_or(Entry::Empty, Entry::File),
    })
}

/// Returns `put_back` as history is to remember it. `read_tree` reads the tree before it.
///
/// A version that is put back may have lost a conflict to the one that is given up, and so not be
/// an older one at all. It is left out, so that the two conflict again if the other is found.
pub fn as_given_up<E: From<Inconsistent>>(
    put_back: &Delta,
    read_tree: ReadBase<'_, E>,
) -> Result<Delta, E> {
    let copy_of = |change: &Change| {
        let first_attempt = 0;
        let content = change.after.content()?;
        Some(names::copy_path(&change.path, content, first_attempt))
    };
    let copy_paths: Vec<Path> = put_back.iter().filter_map(copy_of).collect();
    let deep = false;
    let copies = read_tree(&copy_paths, deep)?;
    let mut versions = put_back.to_vec();
    for change in &mut versions {
        if copy_of(change).is_some_and(|copy| copies.at(&copy).is_some()) {
            change.after = Entry::Empty;
        }
    }
    Ok(Delta::from_log(versions)?)
}
