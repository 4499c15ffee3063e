//! Files that were to be evicted, could not be removed, and have been edited since.

use crate::replica::{Error, HistorySource, ScanResult, WithheldKind};
use crate::tree::names::self_and_ancestors;
use crate::tree::{Delta, Path};

/// Returns the creations that have `replica` hold those files again, with their directories.
///
/// Such an edit was made in the version that history has. Without these creations, it would count as a
/// new file at a path that is not held, and so as a conflict.
pub fn find_held_again(replica: &dyn HistorySource, scan: &ScanResult) -> Result<Delta, Error> {
    // After a stop, the file may have been removed, and the one at its path be new.
    let may_be_unfinished = !scan.owed.is_empty() && !scan.is_in_doubt;
    if !may_be_unfinished || replica.profile().withheld[WithheldKind::Unselected] == 0 {
        return Ok(Delta::default());
    }
    let is_to_go = |path: &Path| scan.owed.at(path).is_some_and(|step| step.after.is_empty());
    let edits = scan.changes.filter(|change| {
        change.before.file().is_some() && change.after.file().is_some() && is_to_go(&change.path)
    });

    let mut paths: Vec<Path> = edits.paths().iter().flat_map(self_and_ancestors).collect();
    paths.sort();
    paths.dedup();
    let deep = false;
    let own = replica.withheld(WithheldKind::OwnChanges, &paths, deep)?;
    let left_undone = replica.withheld(WithheldKind::ByRole, &paths, deep)?;
    let not_held = replica.withheld(WithheldKind::Unselected, &paths, deep)?;

    let is_as_in_history = |path: Path| {
        if own.at(&path).is_some() || left_undone.at(&path).is_some() {
            return false;
        }
        match (scan.owed.at(&path), not_held.at(&path)) {
            (Some(removal), Some(creation)) => removal.inverse() == *creation,
            (None, None) => true,
            _ => false,
        }
    };
    let edits = edits.filter(|edit| self_and_ancestors(&edit.path).all(is_as_in_history));
    Ok(not_held.filter(|creation| !edits.within(&creation.path).is_empty()))
}
