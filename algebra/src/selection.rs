//! A conflict-free set under construction, with the paper's up and down flags.

use crate::{CanonicalSet, Union};

/// The commands kept so far. Keeping any number of them costs linear time in all.
pub(crate) struct Selection<'u, 'a, F> {
    union: &'u Union<'a, F>,
    marks: Vec<Marks>,
    /// By command.
    kept: Vec<bool>,
}

#[derive(Clone, Copy, Default)]
struct Marks {
    decided: bool,
    /// A kept command above leaves no directory.
    buried: bool,
    /// A kept command below leaves something.
    needed: bool,
}

impl<'u, 'a, F> Selection<'u, 'a, F> {
    pub fn new(union: &'u Union<'a, F>) -> Self {
        Self {
            union,
            marks: vec![Marks::default(); union.nodes.len()],
            kept: vec![false; union.len()],
        }
    }

    /// Whether the command at this position conflicts with none that is kept.
    pub fn allows(&self, position: usize) -> bool {
        let (marks, after) = (
            self.marks[self.union.node_of[position]],
            self.union.outputs[position],
        );
        (!marks.decided || self.kept[position])
            && (!marks.buried || after.is_empty())
            && (!marks.needed || after.is_dir())
    }

    pub fn has(&self, position: usize) -> bool {
        self.kept[position]
    }

    /// Keeps the command if it is allowed.
    pub fn offer(&mut self, position: usize) {
        let node = self.union.node_of[position];
        if self.marks[node].decided || !self.allows(position) {
            return;
        }
        (self.marks[node].decided, self.kept[position]) = (true, true);
        let after = self.union.outputs[position];
        if !after.is_empty() {
            self.need_above(node);
        }
        if !after.is_dir() {
            self.bury_below(node);
        }
    }

    /// Rules out every command that leaves no directory here or above.
    pub fn need(&mut self, node: usize) {
        self.marks[node].needed = true;
        self.need_above(node);
    }

    fn need_above(&mut self, mut node: usize) {
        while let Some(parent) = self.union.nodes[node]
            .parent
            .filter(|&parent| !self.marks[parent].needed)
        {
            self.marks[parent].needed = true;
            node = parent;
        }
    }

    /// Rules out every command that leaves something below.
    pub fn bury_below(&mut self, node: usize) {
        if self.marks[node].buried {
            return;
        }
        let mut below = node + 1;
        while below < self.union.nodes[node].end {
            let already = std::mem::replace(&mut self.marks[below].buried, true);
            below = if already {
                self.union.nodes[below].end
            } else {
                below + 1
            };
        }
    }

    /// Offers every command from the top down, which makes the set maximal, and so a merger.
    pub fn finish(mut self) -> CanonicalSet<F>
    where
        F: Clone,
    {
        (0..self.union.len()).for_each(|position| self.offer(position));
        self.union
            .collect((0..self.union.len()).filter(|&position| self.kept[position]))
    }
}
