//! Finding moves, by pairing what a delta removes (sources) with equal things that it adds
//! (targets).

use std::ops::Range;

use super::likeness::{ComparedParts, Likeness};
use super::source_index::SourceIndex;
use super::subtrees::{creates_directory, digest_subtrees, removes_directory};
use crate::tree::delta::{Change, Delta};

/// One move, as two positions in a delta.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    /// The change that takes the file or directory from its old path.
    pub source: usize,
    /// The change that puts it at its new path.
    pub target: usize,
    /// How many changes the move covers at each end, counted from `source` and from `target`. It
    /// is one for a file, and for a directory one more than the number of paths below it.
    pub length: usize,
}

impl Move {
    /// Returns the positions of all the changes at the old path and below it.
    pub fn sources(self) -> Range<usize> {
        self.source..self.source + self.length
    }

    /// Returns the positions of all the changes at the new path and below it.
    pub fn targets(self) -> Range<usize> {
        self.target..self.target + self.length
    }
}

/// The limits that a caller sets on what counts as a move. Positions are those of the delta.
pub trait MoveRules {
    /// Whether what this change removes may be moved, by itself or within a directory.
    fn may_leave(&self, position: usize) -> bool;

    /// Whether what this change puts in place may come from a move, by itself or within a
    /// directory.
    fn may_arrive(&self, position: usize) -> bool;

    /// Whether this source or target may be the very path that is renamed. It is not asked of the
    /// paths within a directory that moves whole.
    fn may_be_renamed(&self, _position: usize) -> bool {
        true
    }

    /// Returns a number that identifies the mounted filesystem which this change is on. A source
    /// and a target are paired only if their numbers are equal, since a rename cannot cross a mount
    /// point.
    fn volume(&self, _position: usize) -> usize {
        0
    }

    /// Whether a pair that has passed every other test is a move. If it is not, neither end is
    /// tried again in this call of [`MoveFinder::find_directories`] or [`MoveFinder::find_files`].
    fn accepts(&self, _candidate: Move) -> bool {
        true
    }
}

/// A series of searches for moves in one delta. No change becomes part of two moves.
pub struct MoveFinder<'a> {
    changes: &'a [Change],
    /// For each change, whether it is part of a move that has been found.
    is_paired: Vec<bool>,
}

impl<'a> MoveFinder<'a> {
    pub fn new(delta: &'a Delta) -> Self {
        Self {
            changes: delta,
            is_paired: vec![false; delta.len()],
        }
    }

    /// Finds the directories that moved with all that they hold, in the order of their targets.
    ///
    /// An empty directory says nothing about where it came from, so it is never a move by itself.
    pub fn find_directories(&mut self, likeness: Likeness, rules: &impl MoveRules) -> Vec<Move> {
        if !self.changes.iter().any(removes_directory)
            || !self.changes.iter().any(creates_directory)
        {
            return Vec::new();
        }
        let subtrees = digest_subtrees(self.changes, likeness);

        let mut sources = SourceIndex::default();
        for subtree in &subtrees {
            let top = subtree.span.start;
            if removes_directory(&self.changes[top]) && rules.may_be_renamed(top) {
                sources.add((rules.volume(top), subtree.digest), subtree.span.clone());
            }
        }

        let mut moves = Vec::new();
        for subtree in &subtrees {
            let top = subtree.span.start;
            if self.is_paired[top] || !creates_directory(&self.changes[top]) {
                continue;
            }
            let key = (rules.volume(top), subtree.digest);
            let has_source = sources.last(&key).is_some();
            if !has_source
                || !rules.may_be_renamed(top)
                || !self.may_all_arrive(subtree.span.clone(), rules)
            {
                continue;
            }
            // A source that fails these tests is dropped, and no later target tries it.
            while let Some(source) = sources.take_first(&key) {
                let candidate = Move {
                    source: source.start,
                    target: top,
                    length: source.len(),
                };
                if self.may_all_leave(source.clone(), rules)
                    && self.hold_the_same(source, subtree.span.clone(), likeness)
                {
                    self.add_if_accepted(candidate, rules, &mut moves);
                    break;
                }
            }
        }
        moves
    }

    /// Finds the files and symlinks that moved one by one, in the order of their targets.
    ///
    /// A source is a file that gives way to nothing or to a directory. A target is any path that
    /// gets new content, even if it had other content before.
    pub fn find_files(&mut self, likeness: Likeness, rules: &impl MoveRules) -> Vec<Move> {
        let mut sources = SourceIndex::default();
        for (position, change) in self.changes.iter().enumerate() {
            let loses_file = change.before.file().is_some() && change.after.file().is_none();
            if loses_file
                && !self.is_paired[position]
                && rules.may_leave(position)
                && rules.may_be_renamed(position)
            {
                let parts = ComparedParts::of(&change.before, likeness);
                sources.add((rules.volume(position), parts), position);
            }
        }
        if sources.is_empty() {
            return Vec::new();
        }

        let mut moves = Vec::new();
        for (target, change) in self.changes.iter().enumerate() {
            let gains_content = change.after.file().is_some() && change.is_command();
            if !gains_content
                || self.is_paired[target]
                || !rules.may_arrive(target)
                || !rules.may_be_renamed(target)
            {
                continue;
            }
            let key = (
                rules.volume(target),
                ComparedParts::of(&change.after, likeness),
            );
            if let Some(source) = sources.take_first(&key) {
                let candidate = Move {
                    source,
                    target,
                    length: 1,
                };
                self.add_if_accepted(candidate, rules, &mut moves);
            }
        }
        moves
    }

    /// Whether every change in `span` is a removal that is free to be part of a move.
    fn may_all_leave(&self, mut span: Range<usize>, rules: &impl MoveRules) -> bool {
        span.all(|position| {
            !self.is_paired[position]
                && self.changes[position].after.is_empty()
                && rules.may_leave(position)
        })
    }

    /// Whether every change in `span` is a creation that is free to be part of a move.
    fn may_all_arrive(&self, mut span: Range<usize>, rules: &impl MoveRules) -> bool {
        span.all(|position| {
            !self.is_paired[position]
                && self.changes[position].before.is_empty()
                && rules.may_arrive(position)
        })
    }

    /// Whether a removed and a created directory hold the same. Equal digests do not prove it, as
    /// they have only 64 bits.
    fn hold_the_same(
        &self,
        source: Range<usize>,
        target: Range<usize>,
        likeness: Likeness,
    ) -> bool {
        let removed = &self.changes[source];
        let created = &self.changes[target];
        let old_top_depth = removed[0].path.depth();
        let new_top_depth = created[0].path.depth();
        let is_same = |(old, new): (&Change, &Change)| {
            let old_names = old.path.names().skip(old_top_depth);
            let new_names = new.path.names().skip(new_top_depth);
            ComparedParts::of(&old.before, likeness) == ComparedParts::of(&new.after, likeness)
                && old_names.eq(new_names)
        };
        removed.len() == created.len() && removed.iter().zip(created).all(is_same)
    }

    fn add_if_accepted(&mut self, candidate: Move, rules: &impl MoveRules, moves: &mut Vec<Move>) {
        if rules.accepts(candidate) {
            self.is_paired[candidate.sources()].fill(true);
            self.is_paired[candidate.targets()].fill(true);
            moves.push(candidate);
        }
    }
}
