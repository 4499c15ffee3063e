//! What a rebase that is under way means for its branch.
//!
//! The branch must stay where it was when the rebase began. If it moved, git could not finish the rebase, and
//! `git rebase --abort` would drop the new commits.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::sides::{RepositorySides, Side};
use crate::git::{Part, WORKTREES, checkout_dir_of, in_dir};
use crate::tree::{Change, File, Path};

/// The names of the directory in which git keeps the state of a rebase.
const STATE_DIRS: [&str; 2] = ["rebase-merge", "rebase-apply"];

/// A rebase that is under way on one side.
pub struct Rebase {
    pub branch: Path,
    /// The directory with its state.
    state_dir: Path,
}

/// The value that a side's branch has because it is being rebased there.
#[derive(Clone, Copy)]
pub enum RebasedValue<'a> {
    /// The side has begun or continued the rebase. The branch keeps this value.
    Fixed(&'a Arc<File>),
    /// The side has only had the rebase synced to it. Any other value is newer.
    Inherited(&'a Arc<File>),
}

impl Rebase {
    /// Returns the rebase that `side` has in the checkout in `dir`, if it has one.
    pub fn find(sides: &RepositorySides<'_>, side: &Side, dir: &Path) -> Option<Self> {
        STATE_DIRS.into_iter().find_map(|name| {
            let state_dir = in_dir(dir, name);
            let path = in_dir(&state_dir, "head-name");
            let text = sides.read(&path, sides.entry(side, &path))?;
            let branch = Path::parse(text.trim_ascii_end()).ok()?;
            let branch = branch.rebase(&Path::root(), sides.git_dir)?;
            let is_ref = Part::of(sides.git_dir, &branch) == Part::Ref;
            is_ref.then_some(Self { branch, state_dir })
        })
    }

    /// Returns the value of its branch on `side`, unless that does not count.
    fn value_on<'a>(
        &self,
        sides: &'a RepositorySides<'_>,
        side: &'a Side,
    ) -> Option<RebasedValue<'a>> {
        let value = sides.entry(side, &self.branch).file()?;
        let has_worked_on_it = side
            .changes
            .within(&self.state_dir)
            .iter()
            .any(Change::is_command);
        if !has_worked_on_it {
            let start = sides.entry(side, &in_dir(&self.state_dir, "orig-head"));
            let is_at_start = start.content() == Some(&value.content);
            return is_at_start.then_some(RebasedValue::Inherited(value));
        }
        let overrules = |other: &Side| {
            let change = other.changes.at(&self.branch);
            other.preference < side.preference && change.is_some_and(Change::is_command)
        };
        let is_overruled = sides.active.iter().any(overrules);
        (!is_overruled).then_some(RebasedValue::Fixed(value))
    }
}

/// Returns each branch that is being rebased on some side, with its value there.
pub fn branches_under_rebase<'a>(
    sides: &'a RepositorySides<'_>,
) -> BTreeMap<Path, RebasedValue<'a>> {
    let worktrees = in_dir(sides.git_dir, WORKTREES);
    let in_checkouts = sides.base_paths_within(&worktrees).chain([sides.git_dir]);
    let dirs: BTreeSet<Path> = in_checkouts
        .map(|path| checkout_dir_of(sides.git_dir, path))
        .collect();
    let mut branches = BTreeMap::new();
    for side in &sides.active {
        for rebase in dirs.iter().filter_map(|dir| Rebase::find(sides, side, dir)) {
            let is_fixed = matches!(branches.get(&rebase.branch), Some(RebasedValue::Fixed(_)));
            if !is_fixed && let Some(value) = rebase.value_on(sides, side) {
                branches.insert(rebase.branch, value);
            }
        }
    }
    branches
}
