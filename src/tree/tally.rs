//! Changes counted as people count them.

use std::collections::HashSet;

use refluent_algebra::Path;

use crate::tree::delta::Delta;
use crate::tree::entry::Entry;
use crate::tree::moves::{Likeness, Move, MoveFinder, MoveRules, find_renamed_dirs};

/// A number of files and a number of directories.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Regular files and symlinks.
    pub files: u64,
    pub directories: u64,
}

impl Counts {
    fn add(&mut self, entry: &Entry) {
        match entry {
            Entry::Empty => {}
            Entry::Dir(..) => self.directories += 1,
            Entry::File(_) => self.files += 1,
        }
    }
}

/// How many files and directories a delta creates, changes, deletes and moves.
///
/// A file that becomes a directory, or the reverse, is one loss and one gain. A change that is
/// not [noticeable](crate::tree::Change::is_noticeable) does not count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub gained: Counts,
    pub changed: Counts,
    pub lost: Counts,
    /// Files that left one path and came to another. They count as neither lost nor gained.
    pub moved: u64,
}

impl Tally {
    /// Counts all the changes of `delta`.
    pub fn of(delta: &Delta) -> Self {
        let moves = find_moved_files(delta);
        let mut move_targets = moves.iter().map(|found| found.target).peekable();

        let mut tally = Self::default();
        for (position, change) in delta.iter().enumerate() {
            let is_move_target = move_targets.next_if_eq(&position).is_some();
            if !change.is_noticeable() {
                continue;
            }
            let keeps_kind =
                std::mem::discriminant(&change.before) == std::mem::discriminant(&change.after);
            if keeps_kind {
                tally.changed.add(&change.after);
                continue;
            }
            tally.lost.add(&change.before);
            if !is_move_target {
                tally.gained.add(&change.after);
            }
        }
        tally.moved = moves.len() as u64;
        // The loop has counted the source of each move as lost.
        tally.lost.files -= tally.moved;
        tally
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// Returns the files whose content `delta` takes from one path to another, in the order of the new
/// paths.
pub fn find_moved_files(delta: &Delta) -> Vec<Move> {
    MoveFinder::new(delta).find_files(Likeness::Content, &AnyMove)
}

/// Returns the old paths of the files that `delta` moves, and of all that a renamed directory takes along.
pub fn sources_of_moves(delta: &Delta) -> HashSet<&Path> {
    let mut moved = HashSet::new();
    for found in find_moved_files(delta) {
        moved.insert(&delta[found.source].path);
    }
    // A file in a renamed directory may have been edited too.
    for rename in find_renamed_dirs(delta) {
        for removal in delta.within(&rename.from) {
            let new_path = removal.path.rebase(&rename.from, &rename.to);
            if new_path.is_some_and(|path| delta.at(&path).is_some()) {
                moved.insert(&removal.path);
            }
        }
    }
    moved
}

/// The rules by which content that leaves one path and comes to another has always moved.
struct AnyMove;

impl MoveRules for AnyMove {
    fn may_leave(&self, _position: usize) -> bool {
        true
    }

    fn may_arrive(&self, _position: usize) -> bool {
        true
    }
}
