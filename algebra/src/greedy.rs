//! Algorithm 5, its form that extends a set, and the test of whether a set is a merger.

use std::{error::Error, fmt};

use crate::{CanonicalSet, Command, Union, selection::Selection};

/// The witness that a set is not a merger, or not part of one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NotMerger<F> {
    /// No replica submitted this command.
    Foreign(Command<F>),
    /// This submitted command conflicts with none in the set, and is not in it.
    Missing(Command<F>),
}

impl<F: Clone> Union<'_, F> {
    /// The greedy merger (Algorithm 5): from the top down, the first command on each node that
    /// conflicts with none kept. Linear.
    ///
    /// It lets a directory's deletion beat new files below it. Where content matters, use
    /// [`Union::merger_keeping_content`].
    pub fn greedy_merger(&self) -> CanonicalSet<F> {
        Selection::new(self).finish()
    }
}

impl<'a, F: Clone + Ord> Union<'a, F> {
    /// The greedy merger among those that hold all of `set`. Linear, after finding its commands.
    pub fn merger_extending(&self, set: &CanonicalSet<F>) -> Result<CanonicalSet<F>, NotMerger<F>> {
        Ok(self.select(set)?.finish())
    }

    /// Whether `set` is a merger (Definition 7), at the same cost.
    pub fn check_merger(&self, set: &CanonicalSet<F>) -> Result<(), NotMerger<F>> {
        let selection = self.select(set)?;
        match (0..self.len())
            .find(|&position| selection.allows(position) && !selection.has(position))
        {
            Some(position) => Err(NotMerger::Missing(self.commands[position].clone())),
            None => Ok(()),
        }
    }

    /// A canonical set has no conflicts (Proposition 14), so all of it is kept.
    fn select(&self, set: &CanonicalSet<F>) -> Result<Selection<'_, 'a, F>, NotMerger<F>> {
        let mut selection = Selection::new(self);
        for command in set {
            selection.offer(
                self.position(command)
                    .ok_or_else(|| NotMerger::Foreign(command.clone()))?,
            );
        }
        Ok(selection)
    }
}

impl<F> fmt::Display for NotMerger<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Foreign(command) => {
                write!(f, "no replica submitted the command on {}", command.path)
            }
            Self::Missing(command) => write!(f, "a command on {} could be added", command.path),
        }
    }
}

impl<F: fmt::Debug> Error for NotMerger<F> {}
