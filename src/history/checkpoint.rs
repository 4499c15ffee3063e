//! Where old history can be folded away.

use std::collections::{BTreeSet, HashSet};

use crate::history::{Graph, Round, RoundId};
use crate::tree::{Delta, Inconsistent};

/// Reads a round of the graph.
type Read<'a, E> = &'a mut dyn FnMut(RoundId) -> Result<Round, E>;

impl Graph {
    /// The tree of a round, as creations.
    pub fn tree<E: From<Inconsistent>>(&self, at: RoundId, read: Read<'_, E>) -> Result<Delta, E> {
        let deltas = self
            .route(None, Some(at))
            .1
            .into_iter()
            .map(|id| Ok(read(id)?.delta().clone()));
        Ok(Delta::chain(&deltas.collect::<Result<Vec<_>, E>>()?)?)
    }

    /// The round that can take the place of `point` and its past.
    pub fn checkpoint<E: From<Inconsistent>>(
        &self,
        point: RoundId,
        read: Read<'_, E>,
    ) -> Result<Round, E> {
        let is_origin = |id: &RoundId| self.parents(*id).is_empty();
        let (mut origins, past): (Vec<RoundId>, Vec<RoundId>) =
            self.ancestry([point]).into_iter().partition(is_origin);
        let mut folded = Vec::new();
        for id in past.into_iter().filter(|&id| id != point) {
            folded.push(id.short());
            // Only these can be earlier checkpoints.
            if self.parents(id).iter().all(is_origin) {
                folded.extend(read(id)?.folded().into_iter().flatten());
            }
        }
        origins.sort();
        Ok(Round::checkpoint(
            &read(point)?,
            origins,
            self.tree(point, read)?,
            folded,
        ))
    }

    /// The newest round that `is_old`, that each of `passed` is at or descends from, and through
    /// which every line from `at` runs. All that is older can then be replaced by its tree.
    pub fn fold_point(
        &self,
        at: RoundId,
        passed: &[RoundId],
        is_old: impl Fn(RoundId) -> bool,
    ) -> Option<RoundId> {
        let (mut frontier, mut waiting): (_, HashSet<RoundId>) = (
            BTreeSet::from([(self.height(at), at)]),
            passed.iter().copied().collect(),
        );
        while let Some((_, round)) = frontier.pop_last() {
            waiting.remove(&round);
            let has_a_past = self
                .parents(round)
                .iter()
                .any(|&parent| !self.parents(parent).is_empty());
            if frontier.is_empty() && waiting.is_empty() && has_a_past && is_old(round) {
                return Some(round);
            }
            frontier.extend(
                self.parents(round)
                    .iter()
                    .map(|&parent| (self.height(parent), parent)),
            );
        }
        None
    }
}
