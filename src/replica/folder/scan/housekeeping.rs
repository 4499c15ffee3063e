//! Deciding which housekeeping, such as `lost+found` or `.DS_Store`, a scan passes over.
//!
//! It is synced if a `!` rule includes it, or if the replicas sync it already. That is so if the
//! agreed tree has it, if it is owed, or if it has moved along with a directory above it.

use std::collections::HashSet;

use crate::config::rules::Rules;
use crate::replica::folder::scan::observations::Observations;
use crate::tree::{Delta, Path};

/// The paths that the agreed tree lacks, and at which housekeeping is synced.
pub struct SyncedHousekeeping<'a> {
    /// The steps that the replica owes.
    owed: &'a Delta,
    /// The new paths of those that have moved.
    moved: HashSet<Path>,
}

impl<'a> SyncedHousekeeping<'a> {
    /// Returns those that the `owed` steps make.
    pub fn new(owed: &'a Delta) -> Self {
        Self {
            owed,
            moved: HashSet::new(),
        }
    }

    /// Whether the new housekeeping at `path` is synced. `rules` are those of the directory that it is in.
    pub fn is_synced(&self, path: &Path, is_dir: bool, rules: &Rules) -> bool {
        self.contains(path) || rules.includes_again(path, is_dir) || rules.is_tracked(path, is_dir)
    }

    /// Whether `observed` has something as passed over that is now to be synced. That can be one
    /// that a partial scan has carried over from the last.
    pub fn is_any_passed_over(&self, observed: &Observations) -> bool {
        passed_over(observed).any(|path| self.contains(path))
    }

    /// Adds all that was passed over in a new parent, while a synced one of its name has
    /// gone with its parent. Returns whether there are any, so that the walk must be made again.
    pub fn add_moved(&mut self, observed: &Observations) -> bool {
        if passed_over(observed).next().is_none() {
            return false;
        }
        let mut new_dirs = HashSet::new();
        let mut gone_dirs = HashSet::new();
        for item in &observed.outdated {
            match (item.before.is_dir(), item.new.entry.is_dir()) {
                (false, true) => new_dirs.insert(&item.path),
                (true, false) => gone_dirs.insert(&item.path),
                _ => continue,
            };
        }
        let is_in = |dirs: &HashSet<&Path>, path: &Path| {
            path.parent().is_some_and(|dir| dirs.contains(&dir))
        };
        let gone = observed
            .outdated
            .iter()
            .filter(|item| item.new.entry.is_empty());
        let gone_with_parent = gone.filter(|item| is_in(&gone_dirs, &item.path));
        let gone_names: HashSet<&[u8]> = gone_with_parent.map(|item| item.path.name()).collect();

        let mut has_added_any = false;
        for path in passed_over(observed) {
            if gone_names.contains(path.name()) && is_in(&new_dirs, path) {
                has_added_any |= self.moved.insert(path.clone());
            }
        }
        has_added_any
    }

    fn contains(&self, path: &Path) -> bool {
        let is_owed = self
            .owed
            .at(path)
            .is_some_and(|step| !step.after.is_empty());
        is_owed || self.moved.contains(path)
    }
}

/// Returns the housekeeping that a scan has passed over.
fn passed_over(observed: &Observations) -> impl Iterator<Item = &Path> {
    let unknown = observed.unknown.iter();
    let housekeeping = unknown.filter(|unknown| unknown.housekeeping.is_some());
    housekeeping.map(|unknown| &unknown.path)
}
