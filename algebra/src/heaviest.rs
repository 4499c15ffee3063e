//! The merger of greatest weight.

use crate::{CanonicalSet, Command, Union, selection::Selection};

/// The greatest weight that a node's children can give.
#[derive(Clone, Copy, Default)]
struct Best {
    unconstrained: u128,
    /// When only commands that output empty may be kept.
    emptied: u128,
}

impl<'a, F: Clone> Union<'a, F> {
    /// A merger whose commands have the greatest total `weight`. With equal weights, it is one that
    /// discards the fewest. Linear.
    pub fn heaviest_merger(&self, weight: impl FnMut(&'a Command<F>) -> u64) -> CanonicalSet<F> {
        let weights: Vec<u64> = self.iter().map(weight).collect();
        let weigh =
            |position: Option<usize>| position.map_or(0, |position| u128::from(weights[position]));
        let (mut below, mut choices) = (
            vec![Best::default(); self.nodes.len()],
            vec![None; self.nodes.len()],
        );
        for node in (0..self.nodes.len()).rev() {
            let (closing, dir) = self.split_at_dir(node);
            let closing = closing.max_by_key(|&position| weights[position]);
            let (closed, open) = (
                weigh(closing) + below[node].emptied,
                weigh(dir) + below[node].unconstrained,
            );
            choices[node] = if closed > open { closing } else { dir };
            if let Some(parent) = self.nodes[node].parent {
                below[parent].unconstrained += closed.max(open);
                below[parent].emptied += weigh(self.emptying(node)) + below[node].emptied;
            }
        }
        // Choices below a closed node are refused, and finishing adds the commands that empty them.
        let mut selection = Selection::new(self);
        choices
            .into_iter()
            .flatten()
            .for_each(|position| selection.offer(position));
        selection.finish()
    }
}
