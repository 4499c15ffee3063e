//! Choosing what an eviction removes, and finding what stands against that on the replica itself.

use crate::config::patterns::Pattern;
use crate::config::rules::is_rule_file;
use crate::git::{dirs_of_heads, possible_heads_above};
use crate::replica::{self, HistorySource, ProblemKind, ScanResult, WithheldKind};
use crate::tree::names::{ancestors, is_within, uppermost};
use crate::tree::{Delta, Path};

/// What is to be evicted.
pub enum Eviction {
    /// These paths, with all that is below them.
    Paths(Vec<Path>),
    /// All that is held and is not within these paths, as far as it can go by itself.
    AllBut(Vec<Path>),
}

/// A path that may not be evicted, and why.
pub type Objection = (Path, &'static str);

impl Eviction {
    /// Returns the uppermost paths that are to go from `replica`, sorted.
    pub fn tops(&self, replica: &dyn HistorySource) -> Result<Vec<Path>, replica::Error> {
        let staying = match self {
            Self::Paths(paths) => return Ok(uppermost(paths.clone())),
            Self::AllBut(staying) => staying,
        };

        let deep = true;
        let root = [Path::root()];
        let own = replica.withheld(WithheldKind::OwnChanges, &root, deep)?;
        let left_undone = replica.withheld(WithheldKind::ByRole, &root, deep)?;
        let selection = &replica.profile().selection;

        let mut paths = replica.look_up(&root, deep)?.paths();
        paths.retain(|path| {
            let is_named = |named: &Path| is_within(path, named) || is_within(named, path);
            let stays = staying.iter().any(is_named) || selection.selects_any_within(path);
            !stays && own.within(path).is_empty() && left_undone.within(path).is_empty()
        });
        Ok(uppermost(paths))
    }
}

/// Returns an objection to each of `tops` that cannot go without its directory.
pub fn find_inseparable(
    tops: &[Path],
    replica: &dyn HistorySource,
    atomic: &[Pattern],
) -> Result<Vec<Objection>, replica::Error> {
    let deep = false;
    let git_dirs = dirs_of_heads(&replica.look_up(&possible_heads_above(tops), deep)?);
    let is_dir = true;
    let is_atomic = |dir: Path| !dir.is_root() && atomic.iter().any(|it| it.matches(&dir, is_dir));

    let mut objections = Vec::new();
    for top in tops {
        let reason = if is_rule_file(top) {
            "its rules are needed for as long as its directory is here"
        } else if git_dirs.iter().any(|dir| dir.is_above(top)) {
            "it is part of a git directory, which can only go whole"
        } else if ancestors(top).any(is_atomic) {
            "it is part of an atomic directory, which can only go whole"
        } else {
            continue;
        };
        objections.push((top.clone(), reason));
    }
    Ok(objections)
}

/// Returns an objection to each path at or below `tops` that history may not have as it is on the disk.
/// `scan` was limited to those.
pub fn find_unsynced(
    tops: &[Path],
    replica: &dyn HistorySource,
    scan: &ScanResult,
) -> Result<Vec<Objection>, replica::Error> {
    let deep = true;
    let own = replica.withheld(WithheldKind::OwnChanges, tops, deep)?;
    let left_undone = replica.withheld(WithheldKind::ByRole, tops, deep)?;

    let mut objections = Vec::new();
    for (delta, reason) in [
        (&scan.changes, "has changes that are not synced"),
        (&own, "has changes that stay on this replica"),
        (
            &left_undone,
            "was deleted or changed elsewhere, and stays as it was only here",
        ),
    ] {
        objections.extend(delta.iter().map(|change| (change.path.clone(), reason)));
    }
    for problem in &scan.problems {
        let overlaps = |top: &Path| is_within(&problem.path, top) || problem.path.is_above(top);
        let hides_changes =
            !problem.kind.is_harmless() || problem.kind == ProblemKind::TiedToLeftOut;
        if hides_changes && tops.iter().any(overlaps) {
            objections.push((
                problem.path.clone(),
                "cannot be checked; `refluent status` says why",
            ));
        }
    }
    Ok(objections)
}

/// Returns the changes that take `tops` out of the tree which `replica` intends to have. The rule
/// files in the root stay.
pub fn removals(
    tops: &[Path],
    replica: &dyn HistorySource,
    owed: &Delta,
) -> Result<Delta, replica::Error> {
    let deep = true;
    let intended = replica
        .look_up(tops, deep)?
        .then(&owed.restricted(tops, deep))?;
    let going =
        intended.filter(|creation| creation.path.depth() > 1 || !is_rule_file(&creation.path));
    Ok(going.inverse())
}
