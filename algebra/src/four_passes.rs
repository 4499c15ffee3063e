//! Algorithm 7: any merger, by four passes of local choices.

use crate::{CanonicalSet, Command, Union, Value, selection::Selection};

/// The kind of conflict that a chooser is asked about. The passes come in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Pass {
    /// Different commands on a file. The one chosen wins.
    File,
    /// The commands that remove or replace a directory, then those that create something directly in
    /// it. Choosing one chooses its side; later passes pick the winners within it.
    Contents,
    /// Different commands on an empty node. The one chosen wins.
    Empty,
    /// Different commands on a directory. The one chosen wins.
    Directory,
}

impl<'a, F: Clone> Union<'a, F> {
    /// The merger that `choose` leads to (Algorithm 7). Every merger can be reached, and nothing else.
    ///
    /// `choose` gets two or more commands that are all still possible, and returns the position of
    /// one; that is taken modulo their number. Linear.
    pub fn merger_choosing(
        &self,
        choose: impl FnMut(Pass, &[&'a Command<F>]) -> usize,
    ) -> CanonicalSet<F> {
        let mut passes = Passes {
            union: self,
            selection: Selection::new(self),
            choose,
            positions: Vec::new(),
            options: Vec::new(),
        };
        // The nodes that each pass looks at. A node with one command needs no choice of its own.
        let (mut files, mut empties, mut dirs) = (Vec::new(), Vec::new(), Vec::new());
        for (node, commands) in self.nodes.iter().map(|node| &node.commands).enumerate() {
            let has_children = self.nodes[node].end > node + 1;
            match self.nodes[node].input {
                Value::Dir if has_children || commands.len() > 1 => dirs.push(node),
                Value::File(_) if commands.len() > 1 => files.push(node),
                Value::Empty if commands.len() > 1 => empties.push(node),
                _ => {}
            }
        }
        files
            .into_iter()
            .for_each(|node| passes.pick_winner(Pass::File, node));
        dirs.iter().rev().for_each(|&node| passes.pick_side(node));
        empties
            .into_iter()
            .for_each(|node| passes.pick_winner(Pass::Empty, node));
        dirs.into_iter()
            .rev()
            .for_each(|node| passes.pick_winner(Pass::Directory, node));
        passes.selection.finish()
    }
}

struct Passes<'u, 'a, F, C> {
    union: &'u Union<'a, F>,
    selection: Selection<'u, 'a, F>,
    choose: C,
    /// The candidates of the current choice, kept to spare allocations.
    positions: Vec<usize>,
    options: Vec<&'a Command<F>>,
}

impl<'a, F, C: FnMut(Pass, &[&'a Command<F>]) -> usize> Passes<'_, 'a, F, C> {
    fn add_candidates(&mut self, node: usize) {
        self.positions.extend(
            self.union.nodes[node]
                .commands
                .clone()
                .filter(|&position| self.selection.allows(position)),
        );
    }

    fn ask(&mut self, pass: Pass) -> usize {
        self.options.clear();
        self.options.extend(
            self.positions
                .iter()
                .map(|&position| self.union.commands[position]),
        );
        (self.choose)(pass, &self.options) % self.options.len()
    }

    fn pick_winner(&mut self, pass: Pass, node: usize) {
        self.positions.clear();
        self.add_candidates(node);
        if self.positions.len() > 1 {
            let chosen = self.ask(pass);
            self.selection.offer(self.positions[chosen]);
        }
    }

    fn pick_side(&mut self, dir: usize) {
        self.positions.clear();
        self.add_candidates(dir);
        let (union, destructors) = (self.union, self.positions.len());
        if destructors == 0 {
            return;
        }
        let new_children = union
            .children(dir)
            .filter(|&child| union.nodes[child].input.is_empty());
        new_children.for_each(|child| self.add_candidates(child));
        if self.positions.len() > destructors {
            if self.ask(Pass::Contents) < destructors {
                self.selection.bury_below(dir)
            } else {
                self.selection.need(dir)
            }
        }
    }
}
