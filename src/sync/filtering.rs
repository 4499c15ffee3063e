//! What a sync with `--only` or `--exclude` does beyond its scans: choosing the steps to leave out,
//! and noticing a path that no replica has.

use crate::config::filter::{PathFilter, Selection};
use crate::config::patterns::Pattern;
use crate::git::{dirs_of_heads, possible_heads_above};
use crate::replica::{
    self, HistorySource, Problem, ProblemKind, RecordedReplica, ScanResult, ScannedReplica, Split,
};
use crate::sync::index::PerReplica;
use crate::sync::roster::Roster;
use crate::tree::{Change, Delta, Path};

/// The steps that one replica leaves for a later sync.
#[derive(Default)]
pub struct LeftOutSteps {
    /// Their paths, sorted.
    pub paths: Vec<Path>,
    /// What to tell the person of those that the filter does not name.
    pub notes: Vec<Problem>,
}

/// Returns those of each replica's `steps` that it leaves out. A replica that fails drops out.
pub fn left_out_steps(
    roster: &mut Roster,
    replicas: &mut PerReplica<Box<dyn RecordedReplica + '_>>,
    steps: &PerReplica<Delta>,
    filter: &PathFilter,
    atomic: &[Pattern],
) -> PerReplica<LeftOutSteps> {
    if !filter.is_active() {
        return PerReplica::new();
    }
    roster.run_in_place(replicas, |index, replica| {
        let steps = &steps[&index];
        if steps.iter().all(|step| is_surely_selected(filter, step)) {
            return Ok(LeftOutSteps::default());
        }
        let git_dirs = git_dirs_around(steps, replica.as_ref())?;
        let split = Split::new(filter, steps, git_dirs, atomic);
        Ok(LeftOutSteps {
            paths: split.left_out().map(|step| step.path.clone()).collect(),
            notes: split.notes(),
        })
    })
}

/// Whether the path of `step` is selected, be it a file or a directory.
fn is_surely_selected(filter: &PathFilter, step: &Change) -> bool {
    let is_selected = |is_dir| filter.select(&step.path, is_dir) == Selection::Selected;
    is_selected(false) && is_selected(true)
}

/// Returns the git directories on `replica` in which `steps` change something.
fn git_dirs_around(
    steps: &Delta,
    replica: &(impl HistorySource + ?Sized),
) -> Result<Vec<Path>, replica::Error> {
    let heads = possible_heads_above(steps.iter().map(|step| &step.path));
    let deep = false;
    Ok(dirs_of_heads(&replica.look_up(&heads, deep)?))
}

/// Returns a note for each of `paths` of which no replica knows.
pub fn paths_on_no_replica(
    replicas: &PerReplica<Box<dyn ScannedReplica + '_>>,
    scans: &PerReplica<ScanResult>,
    mut paths: Vec<Path>,
) -> Vec<Problem> {
    paths.retain(|path| !path.is_root());
    paths.sort();
    paths.dedup();
    paths.retain(|path| !scans.values().any(|scan| has_met(scan, path)));
    for replica in replicas.values() {
        if paths.is_empty() {
            break;
        }
        let deep = false;
        let agreed = replica.look_up(&paths, deep);
        match agreed.and_then(|it| Ok(it.union(&replica.all_kinds_withheld(&paths, deep)?))) {
            Ok(found) => paths.retain(|path| found.at(path).is_none()),
            Err(error) => {
                tracing::debug!(%error, "cannot tell whether a replica has the chosen paths");
                paths.clear();
            }
        }
    }
    let note = |path| Problem {
        path,
        kind: ProblemKind::NoSuchPath,
    };
    paths.into_iter().map(note).collect()
}

/// Whether `scan` has a change or an owed step at `path`, or a problem that may hide it.
fn has_met(scan: &ScanResult, path: &Path) -> bool {
    scan.changes.at(path).is_some() || scan.owed.at(path).is_some() || scan.may_hide(path)
}
