//! Digests of the directories that a delta removes or creates, by which equal ones are found.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use super::likeness::{ComparedParts, Likeness};
use crate::tree::delta::Change;

pub fn removes_directory(change: &Change) -> bool {
    change.before.is_dir() && change.after.is_empty()
}

pub fn creates_directory(change: &Change) -> bool {
    change.before.is_empty() && change.after.is_dir()
}

/// A directory that is removed or created with something in it.
pub struct Subtree {
    /// The positions of its own change and of those below it.
    pub span: Range<usize>,
    /// A hash of all that it holds, without its own name. Different directories may collide, so a
    /// match must be confirmed by comparing their changes.
    pub digest: u64,
}

/// A directory whose digest is being computed.
struct OpenDirectory {
    position: usize,
    hasher: DefaultHasher,
}

/// Returns every [`Subtree`] of `changes`, sorted by path. Each change is hashed once.
pub fn digest_subtrees(changes: &[Change], likeness: Likeness) -> Vec<Subtree> {
    let mut subtrees = Vec::new();
    // The removed or created directories above the current change, the outermost first.
    let mut open: Vec<OpenDirectory> = Vec::new();
    for (position, change) in changes.iter().enumerate() {
        while let Some(innermost) = open.last()
            && !changes[innermost.position].path.is_above(&change.path)
        {
            subtrees.extend(close_innermost(&mut open, position));
        }

        let entry = if change.after.is_empty() {
            &change.before
        } else {
            &change.after
        };
        // A name goes into the parent's digest, so that renaming a directory leaves its own digest
        // as it is.
        if let Some(parent) = open.last_mut() {
            change.path.name().hash(&mut parent.hasher);
        }
        if removes_directory(change) || creates_directory(change) {
            let mut hasher = DefaultHasher::new();
            ComparedParts::of(entry, likeness).hash(&mut hasher);
            open.push(OpenDirectory { position, hasher });
        } else if let Some(parent) = open.last_mut() {
            ComparedParts::of(entry, likeness).hash(&mut parent.hasher);
        }
    }
    while !open.is_empty() {
        subtrees.extend(close_innermost(&mut open, changes.len()));
    }
    subtrees.sort_unstable_by_key(|subtree| subtree.span.start);
    subtrees
}

/// Finishes the last directory of `open`, whose changes stop before `end`, and adds its digest to
/// that of its parent. Returns `None` if that directory has nothing in it.
fn close_innermost(open: &mut Vec<OpenDirectory>, end: usize) -> Option<Subtree> {
    let directory = open.pop()?;
    let digest = directory.hasher.finish();
    if let Some(parent) = open.last_mut() {
        parent.hasher.write_u64(digest);
    }
    let span = directory.position..end;
    if span.len() == 1 {
        return None;
    }
    Some(Subtree { span, digest })
}
