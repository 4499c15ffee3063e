//! Folding: removing old rounds from a history of any shape, without changing any later merge.
//!
//! A round that stays, and loses a parent, becomes a *checkpoint*. That has the round's id, tree
//! and writers, and has seen what the round had seen. Its parents are ancestors that stay.

use foldhash::HashSet;

use crate::history::give_up::GiveUps;
use crate::history::graph::Graph;
use crate::history::line::Line;
use crate::history::round::{Round, RoundId};
use crate::history::writers::Writer;
use crate::tree::Inconsistent;

/// Which rounds of a history stay, and which go.
pub struct Fold<'a> {
    graph: &'a Graph,
    staying: HashSet<RoundId>,
}

impl<'a> Fold<'a> {
    /// Plans to fold a history that has the `tips`.
    ///
    /// These stay: the tips, the origins, the rounds that are `pinned`, and each that `is_recent`
    /// with its parents. A round that is not in the ancestry of any of them goes.
    pub fn new(
        graph: &'a Graph,
        tips: &[RoundId],
        pinned: &[RoundId],
        is_recent: impl Fn(RoundId) -> bool,
    ) -> Self {
        let mut staying: HashSet<RoundId> = tips.iter().chain(pinned).copied().collect();
        staying.retain(|&id| graph.contains(id));
        for id in graph.ids() {
            if graph.is_origin(id) || is_recent(id) {
                staying.insert(id);
                staying.extend(graph.parents(id));
            }
        }
        let mut fold = Self { graph, staying };
        fold.keep_forks();
        fold
    }

    /// Keeps each round at which the first parents of two rounds that stay come together.
    /// Otherwise both of those would have to repeat all the changes before it.
    fn keep_forks(&mut self) {
        let mut passed = HashSet::default();
        let mut forks = Vec::new();
        for &start in &self.staying {
            let mut next = self.graph.first_parent(start);
            while let Some(id) = next.filter(|id| !self.staying.contains(id)) {
                if !passed.insert(id) {
                    forks.push(id);
                    break;
                }
                next = self.graph.first_parent(id);
            }
        }
        self.staying.extend(forks);
    }

    pub fn stays(&self, id: RoundId) -> bool {
        self.staying.contains(&id)
    }

    /// Returns the rounds that go.
    pub fn removed(&self) -> Vec<RoundId> {
        self.graph.ids().filter(|&id| !self.stays(id)).collect()
    }

    /// Returns the checkpoints that take the place of the rounds which stay and lose a parent.
    pub fn build_checkpoints<E: From<Inconsistent>>(
        &self,
        mut read_round: impl FnMut(RoundId) -> Result<Round, E>,
    ) -> Result<Vec<Round>, E> {
        let mut checkpoints = Vec::new();
        for id in self.graph.ids() {
            let mut parents = self.graph.parents(id).iter();
            if self.stays(id) && parents.any(|&parent| !self.stays(parent)) {
                checkpoints.push(self.build_checkpoint(id, &mut read_round)?);
            }
        }
        Ok(checkpoints)
    }

    fn build_checkpoint<E: From<Inconsistent>>(
        &self,
        target: RoundId,
        read_round: &mut impl FnMut(RoundId) -> Result<Round, E>,
    ) -> Result<Round, E> {
        let line_ids = self.line_to(target);
        let mut parents = Vec::from_iter(self.graph.first_parent(line_ids[0]));
        for ancestor in self.latest_staying_ancestors(target) {
            if !parents.contains(&ancestor) {
                parents.push(ancestor);
            }
        }

        let mut line_rounds = Vec::new();
        let mut replaced = Vec::new();
        let mut give_ups = GiveUps::default();
        let mut note_round = |round: &Round| {
            if round.id() != target {
                replaced.push(round.id().short());
            }
            replaced.extend_from_slice(round.replaced_rounds());
            give_ups.add(round.give_ups());
        };
        // What one of the new parents has seen need not be listed.
        let mut unread = HashSet::from_iter(self.graph.ancestry_beyond(&[target], &parents));
        for &id in &line_ids {
            let round = read_round(id)?;
            if unread.remove(&id) {
                note_round(&round);
            }
            line_rounds.push(round);
        }
        for id in self.graph.ids().filter(|id| unread.contains(id)) {
            note_round(&read_round(id)?);
        }

        let line = Line::of(&line_rounds)?;
        let own = Writer::new(target.short());
        let writers = line.writers_to_list(&Line::default(), own, &line.delta);
        let original = &line_rounds[line_rounds.len() - 1];
        let checkpoint = Round::checkpoint(original, parents, line.delta, replaced);
        Ok(checkpoint.with_writers(writers).with_give_ups(give_ups))
    }

    /// Returns the rounds that lead to `target` from the first one among its first parents that
    /// stays. The oldest comes first, and `target` last.
    fn line_to(&self, target: RoundId) -> Vec<RoundId> {
        let mut line = vec![target];
        let mut next = self.graph.first_parent(target);
        while let Some(id) = next.filter(|&id| !self.stays(id)) {
            line.push(id);
            next = self.graph.first_parent(id);
        }
        line.reverse();
        line
    }

    /// Returns those ancestors of `target` that stay, and from which no other such descends.
    fn latest_staying_ancestors(&self, target: RoundId) -> Vec<RoundId> {
        let mut ancestors = self.graph.ancestry(self.graph.parents(target));
        ancestors.retain(|&id| self.stays(id));
        self.graph.heads(&ancestors)
    }
}
