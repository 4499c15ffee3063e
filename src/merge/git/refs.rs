//! Merging refs, one name at a time.

use std::sync::Arc;

use super::draft::Draft;
use super::rebases::{RebasedValue, branches_under_rebase};
use super::sides::RepositorySides;
use crate::git::Part;
use crate::merge::conflict::{Conflict, ConflictVersion, SetAside};
use crate::tree::{Change, Entry, File, Path};

/// What a ref is for, which decides what happens when sides have moved it apart.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Branch,
    /// It notes where another repository's branch was at the last fetch. It holds nobody's work.
    Tracking,
    /// It names one object for good, so a later commit is no better a value.
    Tag,
    Other,
}

/// Decides each ref that several sides have changed, apart from one that is `decided_already`.
pub fn merge_refs(draft: &mut Draft<'_>, decided_already: Option<&Path>) {
    let sides = draft.sides;
    let under_rebase = branches_under_rebase(sides);
    for path in sides.changed_paths(Part::Ref) {
        if decided_already != Some(path) {
            merge_ref(draft, path, under_rebase.get(path).copied());
        }
    }
    // Git cannot have both a branch `a` and a branch `a/b`.
    for path in draft.files_in_the_way() {
        let Some(file) = draft.get(&path).file().cloned() else {
            continue;
        };
        draft.set(&path, Entry::Empty);
        let is_ref = Part::of(sides.git_dir, &path) == Part::Ref;
        if is_ref && Purpose::of(sides.git_dir, &path) != Purpose::Tracking {
            draft.set_aside(&path, &file, SetAside::Ref);
        }
    }
}

fn merge_ref(draft: &mut Draft<'_>, path: &Path, rebased: Option<RebasedValue<'_>>) {
    let sides = draft.sides;
    let commands = sides.commands_at(path);
    let purpose = Purpose::of(sides.git_dir, path);
    let mut values: Vec<&Arc<File>> = Vec::new();
    for file in commands.iter().filter_map(|change| change.after.file()) {
        if values.iter().all(|earlier| earlier.content != file.content) {
            values.push(file);
        }
    }
    if purpose != Purpose::Tag && values.len() > 1 {
        drop_ancestors(sides, path, &mut values);
    }
    match rebased {
        Some(RebasedValue::Fixed(fixed)) => {
            values.retain(|value| value.content != fixed.content);
            values.insert(0, fixed);
        }
        Some(RebasedValue::Inherited(start)) if values.len() > 1 => {
            values.retain(|value| value.content != start.content);
        }
        _ => {}
    }
    let Some((&winner, losers)) = values.split_first() else {
        return;
    };
    draft.set(path, Entry::File(winner.clone()));
    if purpose == Purpose::Tracking {
        return;
    }
    for &loser in losers {
        let what = match purpose {
            Purpose::Branch => SetAside::Branch,
            _ => SetAside::Ref,
        };
        draft.set_aside(path, loser, what);
    }
    let is_deleted_on_a_side =
        |change: &&Change| change.before.file().is_some() && change.after.is_empty();
    if commands.iter().any(is_deleted_on_a_side) {
        draft.conflicts.push(Conflict::Deletion {
            path: path.clone(),
            surviving: ConflictVersion::Entry(Entry::File(winner.clone())),
        });
    }
}

/// Removes those of the `values` of the ref at `path` that are in the history of another.
fn drop_ancestors(sides: &RepositorySides<'_>, path: &Path, values: &mut Vec<&Arc<File>>) {
    let id_of = |file: &Arc<File>| sides.target(path, &Entry::File(file.clone()))?.object();
    for position in (0..values.len()).rev() {
        let Some(id) = id_of(values[position]) else {
            continue;
        };
        let others = values
            .iter()
            .enumerate()
            .filter(|&(other, _)| other != position);
        let mut other_ids = others.filter_map(|(_, file)| id_of(file));
        if other_ids.any(|other| sides.is_ancestor(id, other)) {
            values.remove(position);
        }
    }
}

impl Purpose {
    fn of(git_dir: &Path, path: &Path) -> Self {
        match path.names().nth(git_dir.depth() + 1) {
            Some(b"heads") => Self::Branch,
            Some(b"remotes" | b"prefetch") => Self::Tracking,
            Some(b"tags") => Self::Tag,
            _ => Self::Other,
        }
    }
}
