//! Keeping the ignore files of a directory whose deletion a merge takes back.
//!
//! Whoever deletes a directory does not mean to change any rule. If the directory stayed without its
//! `.refluentignore`, the other replicas would send what that had excluded there.

use std::collections::HashSet;

use crate::config::rules::is_ignore_file;
use crate::history::Round;
use crate::tree::{Change, Delta, Path};

/// Returns the ignore files that `sides` remove only along with their directories.
pub fn removed_with_their_dirs(sides: &[Delta]) -> HashSet<Path> {
    let mut with_dir = HashSet::new();
    let mut alone = HashSet::new();
    for side in sides {
        for removal in side.iter().filter(|change| removes_ignore_file(change)) {
            if removes_dir_of(side, &removal.path) {
                with_dir.insert(removal.path.clone());
            } else {
                alone.insert(removal.path.clone());
            }
        }
    }
    &with_dir - &alone
}

/// Returns the sorted paths of the ignore files that `steps` remove, and that one of the `rounds`
/// behind those steps removed along with its directory. The steps do not show that if the directory
/// has been made again since.
pub fn ignore_files_of_deleted_dirs(steps: &Delta, rounds: &[Round]) -> Vec<Path> {
    let mut paths = Vec::new();
    for removal in steps.iter().filter(|step| removes_ignore_file(step)) {
        let removes_it_with_dir = |delta: &Delta| {
            delta.at(&removal.path).is_some() && removes_dir_of(delta, &removal.path)
        };
        if rounds
            .iter()
            .any(|round| removes_it_with_dir(round.delta()))
        {
            paths.push(removal.path.clone());
        }
    }
    paths
}

/// Returns `merged` without the removal of those of the ignore `files` whose directories stay.
pub fn keep_where_dir_stays(merged: Delta, files: &HashSet<Path>) -> Delta {
    if files.is_empty() {
        return merged;
    }
    merged.filter(|change| {
        let is_listed = removes_ignore_file(change) && files.contains(&change.path);
        !is_listed || removes_dir_of(&merged, &change.path)
    })
}

fn removes_ignore_file(change: &Change) -> bool {
    change.after.is_empty() && change.before.file().is_some() && is_ignore_file(change.path.name())
}

/// Whether `delta` removes or replaces the directory that `path` is in.
fn removes_dir_of(delta: &Delta, path: &Path) -> bool {
    let at_dir = path.parent().and_then(|dir| delta.at(&dir));
    at_dir.is_some_and(|change| !change.after.is_dir())
}
