//! Merging the files that hold a repository's objects.

use super::draft::Draft;
use crate::git::Part;

/// Keeps each file of objects that a side which has worked in the repository still has. Returns whether
/// that has undone any removal.
///
/// A side that repacks or prunes keeps only what its own refs need. Another side's work may need the rest.
/// The next `git gc` after the sync removes what is then left over.
pub fn keep_objects(draft: &mut Draft<'_>) -> bool {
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
    has_kept_any
}
