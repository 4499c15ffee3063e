//! Merging the files that hold a repository's objects, and the list of those whose parents it lacks.

use std::collections::BTreeSet;

use super::draft::Draft;
use crate::git::{Part, in_dir};

/// Keeps each file of objects that a side which has worked in the repository still has.
///
/// A side that repacks or prunes keeps only what its own refs need. Another side's work may need the rest.
/// The next `git gc` after the sync removes what is then left over.
pub fn keep_objects(draft: &mut Draft<'_>) {
    let sides = draft.sides;
    let mut has_kept_any = false;
    for path in sides.changed_paths(Part::Object) {
        // Such a file only keeps its pack from being repacked, and a fetch makes one for a moment.
        let is_marker = path.name().ends_with(b".keep");
        if !draft.get(path).is_empty() || is_marker {
            continue;
        }
        let mut entries = sides.active.iter().map(|side| sides.entry(side, path));
        if let Some(kept) = entries.find(|entry| entry.file().is_some()) {
            draft.set(path, kept.clone());
            has_kept_any = true;
        }
    }
    merge_shallow(draft, has_kept_any);
}

/// Lists each commit that a side has listed anew as lacking its parents. If the merge `has_kept_objects` that
/// a side has pruned, the commits which that side has struck off stay listed too.
fn merge_shallow(draft: &mut Draft<'_>, has_kept_objects: bool) {
    let sides = draft.sides;
    let path = in_dir(sides.git_dir, "shallow");
    let commands = sides.commands_at(&path);
    let mut versions = Vec::from_iter(commands.iter().map(|change| &change.after));
    if has_kept_objects && !commands.is_empty() {
        versions.push(sides.in_base(&path));
    }
    let Some(model) = versions.iter().find_map(|version| version.file()) else {
        return;
    };
    let mut lines = BTreeSet::new();
    for version in &versions {
        let Some(text) = sides.read(&path, version) else {
            return;
        };
        lines.extend(
            text.split_inclusive(|&byte| byte == b'\n')
                .map(<[u8]>::to_vec),
        );
    }
    if versions.len() > 1 {
        let text = Vec::from_iter(lines).concat();
        draft.set(&path, model.with_inline_bytes(&text).into());
    }
}
