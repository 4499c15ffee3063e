//! Mergers chosen by a priority order.

use std::cmp::Reverse;

use crate::{CanonicalSet, Command, Union, selection::Selection};

impl<'a, F: Clone> Union<'a, F> {
    /// The merger that takes commands from the greatest `priority` down, and keeps each that
    /// conflicts with none kept. Equal priorities go from the top of the tree down.
    ///
    /// Linear, after sorting the priorities.
    pub fn merger_by_priority<K: Ord>(
        &self,
        mut priority: impl FnMut(&'a Command<F>) -> K,
    ) -> CanonicalSet<F> {
        let mut order: Vec<usize> = (0..self.len()).collect();
        order.sort_by_cached_key(|&position| Reverse(priority(self.commands[position])));
        let mut selection = Selection::new(self);
        order
            .into_iter()
            .for_each(|position| selection.offer(position));
        selection.finish()
    }

    /// The merger in which content beats deletion. Commands that put something come first: the
    /// deepest first, a directory before a file, then the file of greater `rank`, then the greater
    /// value. Deletions come last.
    ///
    /// So a file loses only to another file or a directory on its own node, and a caller can always
    /// put the loser beside the winner.
    pub fn merger_keeping_content<K: Ord>(
        &self,
        mut rank: impl FnMut(&'a Command<F>) -> K,
    ) -> CanonicalSet<F>
    where
        F: Ord,
    {
        self.merger_by_priority(|command| command.content_priority(rank(command)))
    }
}

impl<F: Ord> Command<F> {
    /// The priority that [`Union::merger_keeping_content`] gives this command, for use as the last
    /// part of a priority of your own.
    pub fn content_priority<K: Ord>(&self, rank: K) -> impl Ord {
        (!self.after.is_empty())
            .then(|| (self.path.depth(), self.after.is_dir(), rank, &self.after))
    }
}
