//! The difference between two trees.
//!
//! A delta is what [`refluent_algebra`] calls a canonical set of commands (at most one change of
//! kind or content for each path), together with the changes to modes, times, hard links and
//! attributes, which that crate does not see.

use std::ops::{Deref, Range};
use std::sync::Arc;

use refluent_algebra::{CanonicalSet, Command, NotCanonical, Path};

use crate::tree::entry::{Content, Entry};
use crate::tree::names;

/// What one path holds in an earlier tree, and what it holds in a later one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub path: Path,
    pub before: Entry,
    pub after: Entry,
}

/// The changes that lead from one tree to another.
///
/// They are sorted by path, no path has two, and none is *null* (has `before == after`). A whole
/// tree is often given as the delta from the empty tree, that is, "as creations". A delta
/// dereferences to a slice, and cloning it copies no change.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Delta(Arc<Vec<Change>>);

/// The error for changes or rounds that cannot have come from real trees. It means that stored or
/// received data is wrong.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Inconsistent(pub String);

impl From<NotCanonical> for Inconsistent {
    fn from(reason: NotCanonical) -> Self {
        Self(reason.to_string())
    }
}

impl Change {
    /// Returns the change that removes `entry` from `path`.
    pub fn removal(path: &Path, entry: &Entry) -> Self {
        Self {
            path: path.clone(),
            before: entry.clone(),
            after: Entry::Empty,
        }
    }

    /// Whether the entry's kind or content changes, which makes this a command of the algebra.
    pub fn is_command(&self) -> bool {
        self.before.value() != self.after.value()
    }

    /// Whether anything but the mtime changes.
    pub fn changes_more_than_mtime(&self) -> bool {
        !self.before.equals_ignoring_mtime(&self.after)
    }

    /// Whether a person would call it a change. A directory's mtime alone is none, as a directory
    /// that exists never gets it. Nor is a file's, if that stays about the same.
    pub fn is_noticeable(&self) -> bool {
        if self.changes_more_than_mtime() {
            return true;
        }
        match (self.before.file(), self.after.file()) {
            (Some(before), Some(after)) => !before.mtime.is_about(after.mtime),
            _ => false,
        }
    }

    /// Whether it puts a directory where there was none.
    pub fn makes_dir(&self) -> bool {
        self.after.is_dir() && !self.before.is_dir()
    }

    /// Returns the change that undoes this one.
    pub fn inverse(&self) -> Self {
        Self {
            path: self.path.clone(),
            before: self.after.clone(),
            after: self.before.clone(),
        }
    }
}

impl Delta {
    /// Returns the net effect of changes that are given in the order in which they happened.
    ///
    /// It fails if a change's `before` is not the `after` of the previous change at its path. This
    /// is Algorithm 4 of the paper that `refluent_algebra` implements, extended to whole entries.
    pub fn from_log(mut log: Vec<Change>) -> Result<Self, Inconsistent> {
        // The sort would allocate even if it had nothing to do.
        if !log.is_sorted_by(|first, second| first.path <= second.path) {
            // It is stable, so the changes at each path stay in the order in which they happened.
            log.sort_by(|first, second| first.path.cmp(&second.path));
        }

        // Each change is combined with the earlier one at its path, in place, and then removed.
        let mut mismatch = None;
        log.dedup_by(|later, earlier| {
            if later.path != earlier.path {
                return false;
            }
            if later.before != earlier.after {
                mismatch = Some(NotCanonical::Mismatch(later.path.clone()));
            }
            earlier.after = later.after.clone();
            true
        });
        if let Some(mismatch) = mismatch {
            return Err(mismatch.into());
        }

        log.retain(|change| change.before != change.after);
        log.shrink_to_fit();
        Ok(Self(Arc::new(log)))
    }

    /// Returns the net effect of `deltas`, one after another.
    pub fn chain<'a>(deltas: impl IntoIterator<Item = &'a Self>) -> Result<Self, Inconsistent> {
        let mut deltas: Vec<&Self> = deltas.into_iter().collect();
        deltas.retain(|delta| !delta.is_empty());
        if let [only] = deltas[..] {
            return Ok(only.clone());
        }
        let total_changes = deltas.iter().map(|delta| delta.len()).sum();
        let mut log = Vec::with_capacity(total_changes);
        for delta in deltas {
            log.extend_from_slice(delta);
        }
        Self::from_log(log)
    }

    /// Returns the net effect of this delta, followed by `later`.
    pub fn then(&self, later: &Self) -> Result<Self, Inconsistent> {
        Self::chain([self, later])
    }

    /// Does as [`Delta::then`], but `later` need not start from what this delta leaves. The result is
    /// fit only to be shown or counted.
    pub fn overlaid_with(&self, later: &Self) -> Result<Self, Inconsistent> {
        let mut log = self.to_vec();
        for change in later.iter() {
            let earlier = self.at(&change.path);
            log.push(Change {
                before: earlier.map_or(&change.before, |it| &it.after).clone(),
                ..change.clone()
            });
        }
        Self::from_log(log)
    }

    /// Returns these changes together with those of `other`. Both must be parts of one delta.
    pub fn union(&self, other: &Self) -> Self {
        if other.is_empty() {
            return self.clone();
        }
        let mut changes = [&self[..], other].concat();
        changes.sort_by(|first, second| first.path.cmp(&second.path));
        changes.dedup_by(|later, earlier| later.path == earlier.path);
        Self(Arc::new(changes))
    }

    /// Returns the delta that undoes this one.
    pub fn inverse(&self) -> Self {
        Self(Arc::new(self.iter().map(Change::inverse).collect()))
    }

    /// Returns the changes for which `keep` is true. `keep` is called once for each change, in
    /// order.
    pub fn filter(&self, mut keep: impl FnMut(&Change) -> bool) -> Self {
        // Often all are kept, and then nothing is copied.
        let Some(first_dropped) = self.iter().position(|change| !keep(change)) else {
            return self.clone();
        };
        let mut remaining = self[..first_dropped].to_vec();
        for change in &self[first_dropped + 1..] {
            if keep(change) {
                remaining.push(change.clone());
            }
        }
        Self(Arc::new(remaining))
    }

    /// Returns the paths of the changes, sorted.
    pub fn paths(&self) -> Vec<Path> {
        self.iter().map(|change| change.path.clone()).collect()
    }

    /// Returns the position of the change at `path`, if there is one.
    pub fn position(&self, path: &Path) -> Option<usize> {
        self.binary_search_by(|change| change.path.cmp(path)).ok()
    }

    /// Returns the change at `path`, if there is one.
    pub fn at(&self, path: &Path) -> Option<&Change> {
        self.position(path).map(|position| &self[position])
    }

    /// Returns the positions of the changes at and below `path`. Paths sort so that they are
    /// adjacent.
    pub fn span(&self, path: &Path) -> Range<usize> {
        let start = self.partition_point(|change| change.path < *path);
        let count = self[start..].partition_point(|change| names::is_within(&change.path, path));
        start..start + count
    }

    /// Returns the changes at and below `path`.
    pub fn within(&self, path: &Path) -> &[Change] {
        &self[self.span(path)]
    }

    /// Returns the changes whose parent is `dir`.
    pub fn directly_in(&self, dir: &Path) -> impl Iterator<Item = &Change> {
        self.within(dir)
            .iter()
            .filter(|change| dir.is_parent_of(&change.path))
    }

    /// Returns the changes at any of `paths`, and with `deep` also those below them.
    pub fn restricted(&self, paths: &[Path], deep: bool) -> Self {
        let mut positions = Vec::new();
        for path in paths {
            if deep {
                positions.extend(self.span(path));
            } else {
                positions.extend(self.position(path));
            }
        }
        positions.sort_unstable();
        positions.dedup();
        let changes = positions.into_iter().map(|position| self[position].clone());
        Self(Arc::new(changes.collect()))
    }

    /// Returns the changes of kind or content, as the algebra takes them.
    ///
    /// It fails if they fit no pair of trees, as when a file is made in a directory that is
    /// removed.
    pub fn commands(&self) -> Result<CanonicalSet<&Content>, Inconsistent> {
        let changes = self.iter().filter(|change| change.is_command());
        let commands = changes.map(|change| {
            Command::new(
                change.path.clone(),
                change.before.value(),
                change.after.value(),
            )
        });
        Ok(CanonicalSet::new(commands)?)
    }
}

impl Deref for Delta {
    type Target = [Change];

    fn deref(&self) -> &[Change] {
        &self.0
    }
}

/// A delta that is being put together from changes that should be in order already.
#[derive(Default)]
pub struct DeltaBuilder(Vec<Change>);

impl DeltaBuilder {
    /// Adds a change. It fails if the change has `before == after`, or its path does not sort after
    /// all the earlier ones.
    pub fn push(&mut self, change: Change) -> Result<(), Inconsistent> {
        let is_out_of_order = self.0.last().is_some_and(|last| last.path >= change.path);
        if is_out_of_order || change.before == change.after {
            return Err(Inconsistent("changes are null or out of order".into()));
        }
        self.0.push(change);
        Ok(())
    }

    pub fn finish(mut self) -> Delta {
        self.0.shrink_to_fit();
        Delta(Arc::new(self.0))
    }
}
