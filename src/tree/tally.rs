//! Changes counted as people count them, and the guard against deleting too much.

use std::collections::HashMap;

use crate::tree::{Content, Delta, Entry};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Symlinks too.
    pub files: u64,
    pub directories: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub gained: Counts,
    pub changed: Counts,
    pub lost: Counts,
    /// Files that left one path and came to another. They count as neither lost nor gained.
    pub moved: u64,
}

impl Counts {
    fn add(&mut self, entry: &Entry) {
        self.files += u64::from(entry.file().is_some());
        self.directories += u64::from(entry.is_dir());
    }
}

impl Tally {
    pub fn of(delta: &Delta) -> Self {
        let mut tally = Self::default();
        let mut gone: HashMap<&Content, u64> = HashMap::new();
        for change in delta.iter().filter(|change| change.after.file().is_none()) {
            if let Some(content) = change.before.content() {
                *gone.entry(content).or_default() += 1;
            }
        }
        for change in delta.iter().filter(|change| change.matters()) {
            let arrived = change.after.content().filter(|_| change.is_command());
            let source = arrived
                .and_then(|content| gone.get_mut(content))
                .filter(|left| **left > 0);
            let moved = source.map(|left| *left -= 1).is_some();
            tally.moved += u64::from(moved);
            if std::mem::discriminant(&change.before) == std::mem::discriminant(&change.after) {
                tally.changed.add(&change.after);
            } else {
                tally.lost.add(&change.before);
                if !moved {
                    tally.gained.add(&change.after);
                }
            }
        }
        tally.lost.files -= tally.moved;
        tally
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// So many files are gone from a replica that it looks like an accident.
#[derive(Clone, Copy, Debug)]
pub struct MassDelete {
    pub lost: u64,
    pub of: u64,
}

impl MassDelete {
    pub fn check(changes: &Delta, owed: &Delta, agreed_files: u64) -> Option<Self> {
        Self::of(Self::count(changes, owed).lost.files, agreed_files)
    }

    /// Moves do not count as losses, nor do deletions that an interrupted sync made.
    pub fn count(changes: &Delta, owed: &Delta) -> Tally {
        Tally::of(&changes.filter(|change| {
            !change.after.is_empty() || owed.at(&change.path).is_none_or(|step| !step.is_command())
        }))
    }

    /// All of two or more files, or more than half and more than 100.
    pub fn of(lost: u64, of: u64) -> Option<Self> {
        ((lost >= 2 && lost >= of) || (lost > 100 && lost > of / 2)).then_some(Self { lost, of })
    }
}
