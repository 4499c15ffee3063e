//! The checks, a merger and the steps on a DAG. Each is near linear in the commands and the links.

use super::Links;
use crate::{
    CanonicalSet, Command, NotCanonical, NotRefluent, Path,
    canonical::{check_nodes, check_pair, in_execution_order, net_effect},
    refluence::{Submitted, check_edge, check_node, submit},
};

/// A set whose unfolding is canonical: one command for a vertex, standing for all its names.
///
/// Its paths are resolved. It has meaning only with the [`Links`] that made it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LinkedSet<F> {
    /// Parents first.
    commands: Vec<Command<F>>,
}

impl<F> LinkedSet<F> {
    /// The commands in an order in which they can be executed.
    pub fn ordered(&self) -> impl Iterator<Item = &Command<F>> {
        in_execution_order(&self.commands)
    }

    /// The commands that `merger` leaves out.
    pub fn discarded_by(&self, merger: &Self) -> Vec<&Command<F>>
    where
        F: Ord,
    {
        let kept: std::collections::BTreeSet<&Command<F>> = merger.commands.iter().collect();
        self.commands
            .iter()
            .filter(|command| !kept.contains(command))
            .collect()
    }
}

impl Links {
    /// Checks that the commands are canonical. One command under several of its names counts once.
    pub fn canonical<F: Ord>(
        &self,
        commands: impl IntoIterator<Item = Command<F>>,
    ) -> Result<LinkedSet<F>, NotCanonical> {
        let mut commands: Vec<Command<F>> = commands.into_iter().collect();
        commands.sort();
        check_nodes(&commands)?;
        commands = commands
            .into_iter()
            .map(|command| self.resolved(command))
            .collect();
        commands.sort();
        commands.dedup();
        self.checked(commands)
    }

    /// Reduces a log, in which a command may use any name of its node, to its net effect.
    pub fn canonize<F: Ord>(
        &self,
        log: impl IntoIterator<Item = Command<F>>,
    ) -> Result<LinkedSet<F>, NotCanonical> {
        self.checked(net_effect(
            log.into_iter().map(|command| self.resolved(command)),
        )?)
    }

    /// The steps that take a replica which made `changes` to the state that `merger` gives.
    pub fn steps<F: Ord + Clone>(
        &self,
        changes: &LinkedSet<F>,
        merger: &LinkedSet<F>,
    ) -> Result<LinkedSet<F>, NotCanonical> {
        self.canonize(
            changes
                .commands
                .iter()
                .map(Command::inverse)
                .chain(merger.commands.iter().cloned()),
        )
    }

    /// Checks that the sets are jointly refluent.
    pub fn check_refluent<'a, F: Ord + 'a>(
        &self,
        sets: impl IntoIterator<Item = &'a LinkedSet<F>>,
    ) -> Result<(), NotRefluent> {
        self.refluent(&submit(sets.into_iter().map(|set| &set.commands)))
            .map(drop)
    }

    /// Checks that the sets are jointly refluent, and gives the greedy merger (Algorithm 5, with the
    /// flag inherited from any parent). It extends the set at position `keep`, if there is one.
    pub fn merger<'a, F: Ord + Clone + 'a>(
        &self,
        sets: impl IntoIterator<Item = &'a LinkedSet<F>>,
        keep: Option<usize>,
    ) -> Result<LinkedSet<F>, NotRefluent> {
        let submitted = submit(sets.into_iter().map(|set| &set.commands));
        let Graph { nodes, edges } = self.refluent(&submitted)?;
        let fixed = |node: usize| {
            nodes[node]
                .iter()
                .find(|one| Some(one.set) == keep)
                .map(|one| one.command)
        };
        let (mut needed, mut buried) = (vec![false; nodes.len()], vec![false; nodes.len()]);
        for edge in edges.iter().rev() {
            needed[edge.upper] |= needed[edge.lower]
                || fixed(edge.lower).is_some_and(|command| !command.after.is_empty());
        }
        let mut order: Vec<usize> = (0..nodes.len()).collect();
        order.sort_by_cached_key(|&node| self.rank(&nodes[node][0].command.path));
        let (mut commands, mut edges) = (Vec::new(), edges.iter().peekable());
        for node in order {
            // Here `buried` of a finished node also says that its own command leaves no directory.
            let is_buried = std::iter::from_fn(|| edges.next_if(|edge| edge.lower == node))
                .fold(false, |any, edge| any | buried[edge.upper]);
            let allowed = |command: &&Command<F>| {
                (!is_buried || command.after.is_empty())
                    && (!needed[node] || command.after.is_dir())
            };
            let kept = fixed(node).or_else(|| {
                nodes[node]
                    .iter()
                    .map(|one| one.command)
                    .filter(allowed)
                    .min()
            });
            buried[node] = is_buried || kept.is_some_and(|command| !command.after.is_dir());
            commands.extend(kept.cloned());
        }
        Ok(LinkedSet { commands })
    }

    /// The same sets on the tree of resolved paths, where every algorithm of [`crate::Union`] applies.
    /// `None` if that loses something: a changed vertex lies below another through a link.
    pub fn as_tree<F: Clone + PartialEq>(
        &self,
        sets: &[LinkedSet<F>],
    ) -> Option<Vec<CanonicalSet<F>>> {
        let mut paths: Vec<&Path> = sets
            .iter()
            .flat_map(|set| &set.commands)
            .map(|command| &command.path)
            .collect();
        paths.sort();
        paths.dedup();
        self.edges(&paths)
            .iter()
            .all(|edge| paths[edge.upper].is_above(paths[edge.lower]))
            .then_some(())?;
        sets.iter()
            .map(|set| CanonicalSet::new(set.commands.iter().cloned()).ok())
            .collect()
    }

    fn resolved<F>(&self, command: Command<F>) -> Command<F> {
        Command {
            path: self.resolve(&command.path),
            ..command
        }
    }

    /// Of resolved commands, sorted by path.
    fn checked<F: PartialEq>(
        &self,
        mut commands: Vec<Command<F>>,
    ) -> Result<LinkedSet<F>, NotCanonical> {
        check_nodes(&commands)?;
        for edge in self.edges(
            &commands
                .iter()
                .map(|command| &command.path)
                .collect::<Vec<_>>(),
        ) {
            check_pair(&commands[edge.upper], &commands[edge.lower], edge.adjacent)?;
        }
        commands.sort_by_cached_key(|command| self.rank(&command.path));
        Ok(LinkedSet { commands })
    }

    fn refluent<'s, 'a, F: PartialEq>(
        &self,
        submitted: &'s [Submitted<'a, F>],
    ) -> Result<Graph<'s, 'a, F>, NotRefluent> {
        let nodes: Vec<_> = submitted
            .chunk_by(|a, b| a.command.path == b.command.path)
            .collect();
        nodes.iter().try_for_each(|node| check_node(node))?;
        let edges = self.edges(
            &nodes
                .iter()
                .map(|node| &node[0].command.path)
                .collect::<Vec<&Path>>(),
        );
        edges
            .iter()
            .try_for_each(|edge| check_edge(nodes[edge.upper], nodes[edge.lower], edge.adjacent))?;
        Ok(Graph { nodes, edges })
    }
}

/// The touched vertices, each with its commands, and the edges between them.
struct Graph<'s, 'a, F> {
    nodes: Vec<&'s [Submitted<'a, F>]>,
    edges: Vec<super::dag::Edge>,
}
