//! Keeping the files of a linked work tree that one side has removed while another has worked in it.

use super::sides::RepositorySides;
use crate::git::pointers::{self, GITDIR};
use crate::git::{Part, checkout_dir_of};
use crate::tree::names::is_within;
use crate::tree::{Change, Delta, Path};

/// Returns the work trees in the folder whose checkouts a side has removed, and that stay by the `merged` changes.
pub fn work_trees_that_stay(sides: &RepositorySides<'_>, merged: &Delta) -> Vec<Path> {
    let mut work_trees = Vec::new();
    for path in sides.changed_paths(Part::Checkout) {
        let is_pointer = path.name() == GITDIR.as_bytes()
            && checkout_dir_of(sides.git_dir, path).is_parent_of(path);
        let commands = sides.commands_at(path);
        let is_removed = commands.iter().any(|change| change.after.is_empty());
        let stays = !merged.at(path).is_some_and(Change::is_command);
        if is_pointer && is_removed && stays {
            let bytes = sides.in_base(path).inline_bytes();
            let dot_git = bytes.and_then(|bytes| pointers::relative_target(path, bytes));
            work_trees.extend(dot_git.and_then(|dot_git| dot_git.parent()));
        }
    }
    work_trees
}

/// Returns `side` without its removal of the directory `work_tree`, if it has one.
pub fn without_removal_of(work_tree: &Path, side: &Delta) -> Delta {
    let is_affected =
        |change: &Change| is_within(&change.path, work_tree) || change.path.is_above(work_tree);
    let is_removed = side
        .at(work_tree)
        .is_some_and(|change| change.after.is_empty());
    let is_replaced = side
        .iter()
        .any(|change| is_affected(change) && change.after.file().is_some());
    if !is_removed || is_replaced {
        return side.clone();
    }
    side.filter(|change| !is_affected(change) || !change.after.is_empty())
}
