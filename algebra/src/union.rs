//! The union of refluent sets, arranged as the forest that every merging algorithm walks.

use std::ops::Range;

use crate::{
    CanonicalSet, Command, NotRefluent, Value,
    interleave::Interleave,
    refluence::{Submitted, check_edge, check_node},
};

/// The distinct commands of jointly refluent sets: the input of every merging algorithm.
///
/// Commands are sorted by path, and on one node by output value, so no result depends on the order
/// in which the sets were given.
pub struct Union<'a, F> {
    pub(crate) commands: Vec<&'a Command<F>>,
    /// The type of each command's output, at hand without following a pointer.
    pub(crate) outputs: Vec<Value<()>>,
    /// For each command, its position in `nodes`.
    pub(crate) node_of: Vec<usize>,
    pub(crate) nodes: Vec<Node>,
}

/// A path with at least one command. Nodes are sorted, so those below one follow it directly.
pub(crate) struct Node {
    pub commands: Range<usize>,
    pub parent: Option<usize>,
    /// The first node after this one that is not below it.
    pub end: usize,
    pub input: Value<()>,
}

impl<'a, F: Ord> Union<'a, F> {
    /// Unites the sets, and checks that they are jointly refluent (Algorithm 6).
    ///
    /// O(n log k) for n commands in k sets.
    pub fn new(sets: impl IntoIterator<Item = &'a CanonicalSet<F>>) -> Result<Self, NotRefluent> {
        let sets: Vec<&CanonicalSet<F>> = sets.into_iter().collect();
        let most = sets.iter().map(|set| set.len()).sum();
        let (commands, outputs, node_of, nodes) = (
            Vec::with_capacity(most),
            Vec::with_capacity(most),
            Vec::with_capacity(most),
            Vec::with_capacity(most),
        );
        let (mut union, mut merge) = (
            Self {
                commands,
                outputs,
                node_of,
                nodes,
            },
            Interleave::new(&sets),
        );
        // One pass, so that each command is fetched from memory once. As in Algorithm 1, `boundary`
        // holds the last node and those above it, each with its place in `submitted`.
        let (mut boundary, mut submitted) =
            (Vec::<(usize, usize)>::new(), Vec::<Submitted<'a, F>>::new());
        let mut distinct: Vec<&Command<F>> = Vec::new();
        while let Some(path) = merge.next_path() {
            while let Some((node, start)) =
                boundary.pop_if(|(_, start)| !submitted[*start].command.path.is_above(path))
            {
                union.nodes[node].end = union.nodes.len();
                submitted.truncate(start);
            }
            let start = submitted.len();
            merge.take_node(&mut submitted);
            let (above, group) = submitted.split_at(start);
            check_node(group)?;
            if let Some(upper) = boundary.last().map(|&(_, start)| &above[start..]) {
                check_edge(upper, group, upper[0].command.path.is_parent_of(path))?;
            }
            distinct.clear();
            distinct.extend(group.iter().map(|submitted| submitted.command));
            distinct.sort_by(|a, b| a.after.cmp(&b.after));
            distinct.dedup_by(|a, b| a.after == b.after);
            let (node, first) = (union.nodes.len(), union.commands.len());
            union.commands.extend(&distinct);
            union
                .outputs
                .extend(distinct.iter().map(|command| command.after.kind()));
            union.node_of.resize(union.commands.len(), node);
            let (parent, input) = (
                boundary.last().map(|&(parent, _)| parent),
                distinct[0].before.kind(),
            );
            union.nodes.push(Node {
                commands: first..union.commands.len(),
                parent,
                end: node + 1,
                input,
            });
            boundary.push((node, start));
        }
        boundary
            .into_iter()
            .for_each(|(node, _)| union.nodes[node].end = union.nodes.len());
        Ok(union)
    }
}

impl<'a, F> Union<'a, F> {
    /// The number of distinct commands.
    pub fn len(&self) -> usize {
        self.commands.len()
    }

    /// Whether there is no command.
    pub fn is_empty(&self) -> bool {
        self.commands.is_empty()
    }

    /// The distinct commands, sorted.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &'a Command<F>> + ExactSizeIterator {
        self.commands.iter().copied()
    }

    /// Where a command is among the sorted commands. Logarithmic.
    pub(crate) fn position(&self, command: &Command<F>) -> Option<usize>
    where
        F: Ord,
    {
        self.commands.binary_search(&command).ok()
    }

    /// The nodes directly below `node`.
    pub(crate) fn children(&self, node: usize) -> impl Iterator<Item = usize> {
        let within = move |child: usize| (child < self.nodes[node].end).then_some(child);
        std::iter::successors(within(node + 1), move |&child| {
            within(self.nodes[child].end)
        })
    }

    /// A node's command that outputs empty. Outputs are sorted, so it is the first.
    pub(crate) fn emptying(&self, node: usize) -> Option<usize> {
        Some(self.nodes[node].commands.start).filter(|&first| self.outputs[first].is_empty())
    }

    /// A node's commands that output no directory, and the one that does.
    pub(crate) fn split_at_dir(&self, node: usize) -> (Range<usize>, Option<usize>) {
        let Range { start, end } = self.nodes[node].commands;
        if self.outputs[end - 1].is_dir() {
            (start..end - 1, Some(end - 1))
        } else {
            (start..end, None)
        }
    }

    /// The set of the commands at these ascending positions, which are those of a merger.
    pub(crate) fn collect(&self, positions: impl IntoIterator<Item = usize>) -> CanonicalSet<F>
    where
        F: Clone,
    {
        let mut commands = Vec::with_capacity(self.nodes.len());
        commands.extend(
            positions
                .into_iter()
                .map(|position| self.commands[position].clone()),
        );
        CanonicalSet::proven(commands)
    }
}
