//! Every merger, lazily and each once.
//!
//! At a node that no kept command above has buried, a merger either holds a command that leaves no
//! directory, which settles everything below, or it is *open*: it holds the command that makes a
//! directory, or, if there is none, no command at all. The last is maximal only if something below
//! is not empty. These choices are counted through like the digits of a number.

use std::iter::FusedIterator;

use crate::{CanonicalSet, Union};

/// The iterator of [`Union::mergers`].
pub struct Mergers<'u, 'a, F> {
    union: &'u Union<'a, F>,
    digits: Vec<Digit>,
    finished: bool,
}

#[derive(Clone, Copy, Default)]
struct Digit {
    /// An offset into the node's commands. One past them is the open choice with no command.
    value: usize,
    limit: usize,
    /// The child that must leave its first choice when this node takes no command, since the first
    /// choices of its children are all empty.
    must_advance: Option<usize>,
    buried: bool,
}

impl<'a, F: Clone> Union<'a, F> {
    /// Every merger, each once, starting with [`Union::greedy_merger`]. Each takes linear time.
    pub fn mergers(&self) -> Mergers<'_, 'a, F> {
        let mut digits = vec![Digit::default(); self.nodes.len()];
        for node in (0..self.nodes.len()).rev() {
            let all_can_empty = self
                .children(node)
                .all(|child| self.emptying(child).is_some());
            let must_advance = self
                .children(node)
                .filter(|&child| all_can_empty && digits[child].limit > 1)
                .last();
            let can_abstain =
                self.split_at_dir(node).1.is_none() && (!all_can_empty || must_advance.is_some());
            digits[node] = Digit {
                limit: self.nodes[node].commands.len() + usize::from(can_abstain),
                must_advance,
                ..Digit::default()
            };
        }
        Mergers {
            union: self,
            digits,
            finished: false,
        }
    }
}

impl<F: Clone> Mergers<'_, '_, F> {
    fn chosen(&self, node: usize) -> Option<usize> {
        self.union.nodes[node]
            .commands
            .clone()
            .nth(self.digits[node].value)
    }

    fn current(&mut self) -> CanonicalSet<F> {
        let (union, mut positions) = (self.union, Vec::new());
        for node in 0..union.nodes.len() {
            let closes = |parent: usize| {
                self.digits[parent].buried
                    || self
                        .chosen(parent)
                        .is_some_and(|kept| !union.commands[kept].after.is_dir())
            };
            self.digits[node].buried = union.nodes[node].parent.is_some_and(closes);
            positions.extend(if self.digits[node].buried {
                union.emptying(node)
            } else {
                self.chosen(node)
            });
        }
        union.collect(positions)
    }

    fn advance(&mut self) {
        let mut next = self
            .digits
            .iter()
            .rposition(|digit| !digit.buried && digit.value + 1 < digit.limit);
        self.finished = next.is_none();
        self.digits
            .iter_mut()
            .skip(next.map_or(0, |node| node + 1))
            .for_each(|digit| digit.value = 0);
        while let Some(node) = next {
            self.digits[node].value += 1;
            next = self.digits[node]
                .must_advance
                .filter(|_| self.chosen(node).is_none());
        }
    }
}

impl<F: Clone> Iterator for Mergers<'_, '_, F> {
    type Item = CanonicalSet<F>;

    fn next(&mut self) -> Option<CanonicalSet<F>> {
        let merger = (!self.finished).then(|| self.current())?;
        self.advance();
        Some(merger)
    }
}

impl<F: Clone> FusedIterator for Mergers<'_, '_, F> {}
