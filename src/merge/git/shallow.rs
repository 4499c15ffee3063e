//! Merging the list of a shallow clone's *boundaries*: the commits whose parents it lacks.
//!
//! Git strikes a commit off for two reasons. Either it has fetched the parents, or it has pruned the commit. In the
//! second case, the commit must stay listed if the merge keeps it.

use std::collections::BTreeSet;

use super::draft::Draft;
use super::sides::{RepositorySides, Side};
use crate::git::refs::loose_bytes;
use crate::git::{ObjectId, in_dir};
use crate::tree::{Entry, Path};

/// The most branches in which a commit is looked for. One that is not found stays a boundary, which is safe.
const MAX_BRANCHES: usize = 32;

/// Decides the list. `has_kept_objects` is whether the merge has kept any that a side has removed.
pub fn merge_shallow(draft: &mut Draft<'_>, has_kept_objects: bool) {
    let path = in_dir(draft.sides.git_dir, "shallow");
    if let Some(merged) = merged_list(draft.sides, &path, has_kept_objects) {
        draft.set(&path, merged);
    }
}

/// Returns `None` if no side has changed the list at `path`, or if a version cannot be read.
fn merged_list(sides: &RepositorySides<'_>, path: &Path, has_kept_objects: bool) -> Option<Entry> {
    let commands = sides.commands_at(path);
    let model = commands
        .iter()
        .find_map(|change| change.after.file().or(change.before.file()))?;
    let in_base = read_list(sides, path, sides.in_base(path))?;
    let mut merged = in_base.clone();
    for side in &sides.active {
        let listed = read_list(sides, path, sides.entry(side, path))?;
        merged.extend(listed.difference(&in_base));
        for &struck_off in in_base.difference(&listed) {
            if !has_kept_objects || has_parents_of(sides, side, &listed, struck_off) {
                merged.remove(&struck_off);
            }
        }
    }
    if merged.is_empty() {
        return Some(Entry::Empty);
    }
    let text: Vec<u8> = merged.into_iter().flat_map(loose_bytes).collect();
    Some(model.with_inline_bytes(&text).into())
}

fn read_list(
    sides: &RepositorySides<'_>,
    path: &Path,
    entry: &Entry,
) -> Option<BTreeSet<ObjectId>> {
    let text = sides.read(path, entry)?;
    let lines = text
        .split(|&byte| byte == b'\n')
        .filter(|line| !line.is_empty());
    lines.map(|line| ObjectId::from_hex(line).ok()).collect()
}

/// Whether a branch of `side` leads to `commit`, with none of its `boundaries` in between.
fn has_parents_of(
    sides: &RepositorySides<'_>,
    side: &Side,
    boundaries: &BTreeSet<ObjectId>,
    commit: ObjectId,
) -> bool {
    let dirs = ["refs/heads", "refs/remotes"].map(|name| in_dir(sides.git_dir, name));
    let branches = dirs.iter().flat_map(|dir| sides.base_paths_within(dir));
    let tips = branches.filter_map(|path| sides.target(path, sides.entry(side, path))?.object());
    let leads_to_it = |descendant: ObjectId| sides.is_ancestor(commit, descendant);
    tips.take(MAX_BRANCHES).any(leads_to_it) && !boundaries.iter().copied().any(leads_to_it)
}
