//! Changes counted as people count them, and the test for deleting too much.

use crate::tree::delta::{Change, Delta};
use crate::tree::entry::Entry;
use crate::tree::moves::{Likeness, MoveFinder, MoveRules};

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
/// A file that becomes a directory, or the reverse, is one loss and one gain. A new mtime alone
/// does not count.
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
        let moves = MoveFinder::new(delta).find_files(Likeness::Content, &AnyMove);
        let mut move_targets = moves.iter().map(|found| found.target).peekable();

        let mut tally = Self::default();
        for (position, change) in delta.iter().enumerate() {
            let is_move_target = move_targets.next_if_eq(&position).is_some();
            if !change.changes_more_than_mtime() {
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

    /// Counts the `changes` found on a disk, leaving out deletions that an interrupted sync may
    /// have made: those at paths where a step in `owed` removes or replaces something.
    pub fn of_changes_by_people(changes: &Delta, owed: &Delta) -> Self {
        let is_deleted_by_sync = |change: &Change| {
            change.after.is_empty() && owed.at(&change.path).is_some_and(Change::is_command)
        };
        Self::of(&changes.filter(|change| !is_deleted_by_sync(change)))
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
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

/// The loss of so many of a replica's files that it looks like an accident.
#[derive(Clone, Copy, Debug)]
pub struct MassDelete {
    /// How many files are gone.
    pub lost: u64,
    /// How many there were.
    pub total: u64,
}

impl MassDelete {
    /// Losing every file is suspicious if there were at least this many.
    const MIN_FILES_IF_ALL: u64 = 2;

    /// Losing up to this many files is never suspicious, as long as some others remain.
    const MAX_HARMLESS_FILES: u64 = 100;

    /// Returns the mass delete, if the `changes` on a disk amount to one. `agreed_files` is the
    /// number of files in the agreed tree. Deletions that the `owed` steps explain do not count:
    /// see [`Tally::of_changes_by_people`].
    pub fn check(changes: &Delta, owed: &Delta, agreed_files: u64) -> Option<Self> {
        let tally = Tally::of_changes_by_people(changes, owed);
        Self::from_counts(tally.lost.files, agreed_files)
    }

    /// Returns a mass delete if `lost` is all of two or more files, or more than half of them and
    /// more than 100.
    pub fn from_counts(lost: u64, total: u64) -> Option<Self> {
        let is_all = lost >= Self::MIN_FILES_IF_ALL && lost >= total;
        let is_most = lost > Self::MAX_HARMLESS_FILES && lost > total / 2;
        if !is_all && !is_most {
            return None;
        }
        Some(Self { lost, total })
    }
}
