//! Finding git directories in history, by the marks on their `HEAD`s.

use std::collections::BTreeSet;

use super::layout::Layout;
use super::parts::{HEAD, in_dir};
use crate::tree::names::ancestors;
use crate::tree::{Delta, Path};

/// Returns the sorted paths at which a `HEAD` would be if one of `paths` were in a git directory.
pub fn possible_heads_above<'a>(paths: impl IntoIterator<Item = &'a Path>) -> Vec<Path> {
    let mut dirs = BTreeSet::new();
    for path in paths {
        for dir in ancestors(path) {
            if !dirs.insert(dir) {
                break;
            }
        }
    }
    let mut heads: Vec<Path> = dirs.iter().map(|dir| in_dir(dir, HEAD)).collect();
    heads.sort();
    heads
}

/// Returns the git directories whose `HEAD`s are changed by `delta`, be they old or new.
pub fn dirs_of_heads(delta: &Delta) -> Vec<Path> {
    let mut dirs = Vec::new();
    for change in delta.iter() {
        let is_marked = |entry| Layout::of_head(entry).is_some();
        if change.path.name() == HEAD.as_bytes()
            && (is_marked(&change.before) || is_marked(&change.after))
        {
            dirs.extend(change.path.parent());
        }
    }
    dirs
}
