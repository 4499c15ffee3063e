//! The part of history that is in memory, and the trees that can be worked out from it.
//!
//! No tree is ever built whole. Each is known by how it differs from another, so the cost of a
//! question follows the number of changes, and not the number of files.

use std::collections::HashMap;

use crate::history::graph::Graph;
use crate::history::line::Line;
use crate::history::round::{Round, RoundId};
use crate::tree::{Delta, Inconsistent, Path};

/// Where a [`History`] gets what it does not have in memory.
pub trait RoundSource {
    /// The error for a failed read.
    type Error: From<Inconsistent>;

    /// Returns those of the rounds `ids` that it has, in any order.
    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Self::Error>;

    /// Looks up `paths` in a tree of the source's own choosing, such as a replica's agreed tree.
    /// [`History::look_up`] works out any other tree from that one.
    ///
    /// Returns which tree it chose, and what that has at `paths` (and below, if `deep`), as
    /// creations.
    fn look_up(&self, paths: &[Path], deep: bool) -> Result<(TreeView, Delta), Self::Error>;
}

/// A tree, described as the tree of a round with some changes on top. The default is the empty
/// tree.
#[derive(Clone, Default)]
pub struct TreeView {
    /// The round to start from, or `None` to start from the empty tree.
    pub round: Option<RoundId>,
    /// The changes from the tree of `round`.
    pub delta: Delta,
}

impl From<RoundId> for TreeView {
    fn from(round: RoundId) -> Self {
        Self {
            round: Some(round),
            delta: Delta::default(),
        }
    }
}

/// The graph of some rounds, and the content of those among them that have been needed so far.
#[derive(Default)]
pub struct History {
    pub graph: Graph,
    loaded: HashMap<RoundId, Round>,
}

impl History {
    /// Adds a round whose parents are in the graph, and returns its id.
    pub fn add(&mut self, round: Round) -> Result<RoundId, Inconsistent> {
        let id = round.id();
        self.graph.extend(vec![(id, round.parents().to_vec())])?;
        if round.is_checkpoint() {
            self.graph.mark_checkpoint(id);
        }
        self.loaded.entry(id).or_insert(round);
        Ok(id)
    }

    /// Returns the rounds `ids`, in that order. Those that are not in memory are fetched in one
    /// batch.
    pub fn rounds<S: RoundSource>(
        &mut self,
        source: &S,
        ids: &[RoundId],
    ) -> Result<Vec<Round>, S::Error> {
        self.load(source, ids)?;
        let mut rounds = Vec::with_capacity(ids.len());
        for id in ids {
            let Some(round) = self.loaded.get(id) else {
                return Err(Inconsistent(format!("round {id} is missing")).into());
            };
            rounds.push(round.clone());
        }
        Ok(rounds)
    }

    /// Fetches those of the rounds `ids` that are not in memory, and checks them against the graph.
    fn load<S: RoundSource>(&mut self, source: &S, ids: &[RoundId]) -> Result<(), S::Error> {
        let mut missing = ids.to_vec();
        missing.retain(|id| !self.loaded.contains_key(id));
        missing.sort();
        missing.dedup();
        if missing.is_empty() {
            return Ok(());
        }
        for round in source.rounds(&missing)? {
            let id = round.id();
            if round.parents() != self.graph.parents(id) {
                let reason =
                    format!("round {id} does not have the parents that it was said to have");
                return Err(Inconsistent(reason).into());
            }
            self.loaded.insert(id, round);
        }
        Ok(())
    }

    /// Returns the changes that lead from one tree to the other. It reads only the rounds between
    /// them.
    pub fn between<S: RoundSource>(
        &mut self,
        source: &S,
        from: &TreeView,
        to: &TreeView,
    ) -> Result<Delta, S::Error> {
        let route = self.graph.find_route(from.round, to.round);
        let ids = [route.undo.as_slice(), route.redo.as_slice()].concat();
        let rounds = self.rounds(source, &ids)?;
        let (undone, redone) = rounds.split_at(route.undo.len());

        let mut deltas = vec![from.delta.inverse()];
        deltas.extend(undone.iter().map(|round| round.delta().inverse()));
        deltas.extend(redone.iter().map(|round| round.delta().clone()));
        deltas.push(to.delta.clone());
        Ok(Delta::chain(&deltas)?)
    }

    /// Returns the [fork](Graph::fork_of) of `ids`, and the line from there to each of them.
    pub fn lines<S: RoundSource>(
        &mut self,
        source: &S,
        ids: &[RoundId],
    ) -> Result<(Option<RoundId>, Vec<Line>), S::Error> {
        let fork = self.graph.fork_of(ids);
        let mut routes = Vec::new();
        for &id in ids {
            routes.push(self.graph.find_route(fork, Some(id)).redo);
        }
        self.load(source, &routes.concat())?;
        let mut lines = Vec::new();
        for route in routes {
            lines.push(Line::of(&self.rounds(source, &route)?)?);
        }
        Ok((fork, lines))
    }

    /// Returns what `tree` has at `paths` (and below, if `deep`), as creations.
    pub fn look_up<S: RoundSource>(
        &mut self,
        source: &S,
        tree: &TreeView,
        paths: &[Path],
        deep: bool,
    ) -> Result<Delta, S::Error> {
        let (source_tree, in_source_tree) = source.look_up(paths, deep)?;
        let difference = self.between(source, &source_tree, tree)?;
        Ok(in_source_tree.then(&difference.restricted(paths, deep))?)
    }
}
