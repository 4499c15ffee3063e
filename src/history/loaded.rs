//! Trees that are never built: each is known by how it differs from another.

use std::collections::HashMap;

use crate::history::{Graph, Round, RoundId};
use crate::tree::{Delta, Inconsistent, Path};

/// Where a history gets what it does not have in memory.
pub trait RoundSource {
    type Error: From<Inconsistent>;

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Self::Error>;

    /// One tree that can be read by path, and what it has at `paths` (and below, if `deep`), as creations.
    fn look_up(&self, paths: &[Path], deep: bool) -> Result<(TreeView, Delta), Self::Error>;
}

/// The tree of a round (or the empty tree), with some changes on top.
#[derive(Clone, Default)]
pub struct TreeView {
    pub round: Option<RoundId>,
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

#[derive(Default)]
pub struct History {
    pub graph: Graph,
    loaded: HashMap<RoundId, Round>,
}

impl History {
    pub fn add(&mut self, round: Round) -> Result<RoundId, Inconsistent> {
        let id = round.id();
        self.graph.extend(vec![(id, round.parents().to_vec())])?;
        self.loaded.entry(id).or_insert(round);
        Ok(id)
    }

    /// The rounds with these ids, fetched in one batch where they are not in memory.
    pub fn rounds<A: RoundSource>(
        &mut self,
        archive: &A,
        ids: &[RoundId],
    ) -> Result<Vec<Round>, A::Error> {
        let missing: Vec<RoundId> = ids
            .iter()
            .copied()
            .filter(|id| !self.loaded.contains_key(id))
            .collect();
        if !missing.is_empty() {
            for round in archive.rounds(&missing)? {
                if round.parents() != self.graph.parents(round.id()) {
                    return Err(Inconsistent(format!(
                        "round {} does not have the parents that it was said to have",
                        round.id()
                    ))
                    .into());
                }
                self.loaded.insert(round.id(), round);
            }
        }
        let found = |id: &RoundId| {
            self.loaded
                .get(id)
                .cloned()
                .ok_or_else(|| Inconsistent(format!("round {id} is missing")))
        };
        Ok(ids.iter().map(found).collect::<Result<_, _>>()?)
    }

    /// The changes that lead from one tree to the other, at the cost of the rounds between them.
    pub fn between<A: RoundSource>(
        &mut self,
        archive: &A,
        from: &TreeView,
        to: &TreeView,
    ) -> Result<Delta, A::Error> {
        let (undo, redo) = self.graph.route(from.round, to.round);
        let rounds = self.rounds(archive, &[&undo[..], &redo].concat())?;
        let (undo, redo) = rounds.split_at(undo.len());
        let back: Vec<Delta> = [&from.delta]
            .into_iter()
            .chain(undo.iter().map(Round::delta))
            .map(Delta::inverse)
            .collect();
        Ok(Delta::chain(
            back.iter()
                .chain(redo.iter().map(Round::delta))
                .chain([&to.delta]),
        )?)
    }

    /// What `tree` has at `paths` (and below, if `deep`), as creations.
    pub fn look_up<A: RoundSource>(
        &mut self,
        archive: &A,
        tree: &TreeView,
        paths: &[Path],
        deep: bool,
    ) -> Result<Delta, A::Error> {
        let (readable, found) = archive.look_up(paths, deep)?;
        Ok(found.then(
            &self
                .between(archive, &readable, tree)?
                .restricted(paths, deep),
        )?)
    }
}
