//! Leaving some paths out of an undo.

use std::collections::HashSet;

use crate::git::{dirs_of_heads, possible_heads_above};
use crate::history::RoundId;
use crate::replica::HistorySource;
use crate::sync::error::Error;
use crate::sync::undo::undoing::Undoing;
use crate::tree::{Change, Delta, Path, names};

impl<R: HistorySource + ?Sized> Undoing<'_, R> {
    /// Returns `reversal`, which leads from the tree of `round`, without its changes to `paths`. A
    /// repository is taken back whole or not at all.
    pub(super) fn spare(
        &mut self,
        reversal: &Delta,
        paths: &[Path],
        round: RoundId,
    ) -> Result<Delta, Error> {
        let mut spared = self.repositories_holding(paths, round)?;
        spared.extend_from_slice(paths);
        spared.sort();
        Ok(without_paths(reversal, &spared))
    }

    /// Returns the git directories that hold any of `paths` in the tree of `round`.
    pub(super) fn repositories_holding(
        &mut self,
        paths: &[Path],
        round: RoundId,
    ) -> Result<Vec<Path>, Error> {
        let heads = possible_heads_above(paths);
        if heads.is_empty() {
            return Ok(Vec::new());
        }
        let deep = false;
        let found = self
            .history
            .look_up(self.source, &round.into(), &heads, deep)?;
        Ok(dirs_of_heads(&found))
    }
}

/// Returns `delta` without the changes that would disturb the sorted paths `spared`: those at and
/// below them or their conflict copies, and those that remove a directory on the way to them.
fn without_paths(delta: &Delta, spared: &[Path]) -> Delta {
    if spared.is_empty() {
        return delta.clone();
    }
    let is_listed = |path: &Path| spared.binary_search(path).is_ok();
    let originals: HashSet<Path> = spared.iter().map(names::path_in_copies).collect();
    let is_spared = |change: &Change| {
        names::self_and_ancestors(&change.path)
            .any(|path| is_listed(&path) || originals.contains(&names::original_path(&path)))
    };
    let mut needed_dirs = HashSet::new();
    for change in delta.iter() {
        if !change.before.is_empty() && is_spared(change) {
            needed_dirs.extend(names::self_and_ancestors(&change.path));
        }
    }
    delta.filter(|change| {
        let removes_needed_dir = change.is_command() && needed_dirs.contains(&change.path);
        !is_spared(change) && !removes_needed_dir
    })
}
