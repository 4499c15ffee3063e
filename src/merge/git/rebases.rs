//! Finding the branches that are being rebased.
//!
//! Such a branch must stay where it was when the rebase began. If it moved, git could not finish the rebase,
//! and `git rebase --abort` would drop the new commits.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::sides::{RepositorySides, Side};
use crate::git::{Part, checkout_dir_of, in_dir};
use crate::tree::{File, Path};

/// The files in which a rebase has the name of its branch.
const BRANCH_FILES: [&str; 2] = ["rebase-merge/head-name", "rebase-apply/head-name"];

/// Returns the path of the branch that `side` is rebasing in the checkout in `dir`, if there is one.
pub fn rebased_branch(sides: &RepositorySides<'_>, side: &Side, dir: &Path) -> Option<Path> {
    BRANCH_FILES.into_iter().find_map(|name| {
        let path = in_dir(dir, name);
        let text = sides.read(&path, sides.entry(side, &path))?;
        let branch = Path::parse(text.trim_ascii_end()).ok()?;
        let branch = branch.rebase(&Path::root(), sides.git_dir)?;
        (Part::of(sides.git_dir, &branch) == Part::Ref).then_some(branch)
    })
}

/// Returns each branch whose rebase a side has begun or continued, with the value that it has there. A side that
/// another is preferred to does not count.
pub fn branches_under_rebase<'a>(sides: &'a RepositorySides<'_>) -> BTreeMap<Path, &'a Arc<File>> {
    let best_preference = sides.active.iter().map(|side| side.preference).min();
    let mut branches = BTreeMap::new();
    for side in &sides.active {
        if Some(side.preference) != best_preference {
            continue;
        }
        let commands = side.changes.iter().filter(|change| change.is_command());
        let in_checkouts =
            commands.filter(|change| Part::of(sides.git_dir, &change.path) == Part::Checkout);
        let mut dirs =
            Vec::from_iter(in_checkouts.map(|change| checkout_dir_of(sides.git_dir, &change.path)));
        dirs.dedup();
        for dir in dirs {
            if let Some(branch) = rebased_branch(sides, side, &dir)
                && let Some(value) = sides.entry(side, &branch).file()
            {
                branches.entry(branch).or_insert(value);
            }
        }
    }
    branches
}
