//! Which round descends from which.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::history::RoundId;
use crate::tree::Inconsistent;

/// Rounds, each with its sorted parents.
pub type Lineage = Vec<(RoundId, Vec<RoundId>)>;

/// Holds the parents of every round that it holds, and has no cycle.
#[derive(Default)]
pub struct Graph(HashMap<RoundId, Vertex>);

struct Vertex {
    parents: Vec<RoundId>,
    /// Greater than that of every parent.
    height: usize,
    /// For a checkpoint, those of the rounds that it replaced which some replica still has.
    absorbed: Vec<RoundId>,
}

impl Graph {
    /// Adds rounds, in any order. Their parents must be among them or known already.
    pub fn extend(&mut self, lineage: Lineage) -> Result<(), Inconsistent> {
        let mut stack: Vec<(RoundId, Option<Vec<RoundId>>)> =
            lineage.iter().map(|(id, _)| (*id, None)).collect();
        let mut waiting: HashMap<RoundId, Vec<RoundId>> = lineage.into_iter().collect();
        while let Some((id, expanded)) = stack.pop() {
            if let Some(parents) = expanded {
                let height = parents
                    .iter()
                    .map(|&parent| self.height(parent) + 1)
                    .max()
                    .unwrap_or(0);
                self.0.insert(
                    id,
                    Vertex {
                        parents,
                        height,
                        absorbed: Vec::new(),
                    },
                );
            } else if !self.contains(id) {
                let missing =
                    || Inconsistent(format!("round {id} is missing, or descends from itself"));
                let parents = waiting.remove(&id).ok_or_else(missing)?;
                stack.push((id, Some(parents.clone())));
                stack.extend(parents.into_iter().map(|parent| (parent, None)));
            }
        }
        Ok(())
    }

    pub fn contains(&self, id: RoundId) -> bool {
        self.0.contains_key(&id)
    }

    pub fn parents(&self, id: RoundId) -> &[RoundId] {
        self.0.get(&id).map_or(&[], |vertex| &vertex.parents)
    }

    pub fn height(&self, id: RoundId) -> usize {
        self.0.get(&id).map_or(0, |vertex| vertex.height)
    }

    /// Notes which rounds a checkpoint descends from, although they are not its parents.
    pub fn absorb(&mut self, checkpoint: RoundId, rounds: Vec<RoundId>) {
        self.0
            .entry(checkpoint)
            .and_modify(|vertex| vertex.absorbed = rounds);
    }

    fn forebears(&self, id: RoundId) -> impl Iterator<Item = RoundId> {
        self.0
            .get(&id)
            .into_iter()
            .flat_map(|vertex| vertex.parents.iter().chain(&vertex.absorbed))
            .copied()
    }

    /// These rounds and all that they descend from.
    pub fn ancestry(&self, ids: impl IntoIterator<Item = RoundId>) -> HashSet<RoundId> {
        reach(ids, |id| self.forebears(id))
    }

    /// What a replica at these rounds must store: their ancestry, but for what checkpoints have replaced.
    pub fn needed_for(&self, ids: impl IntoIterator<Item = RoundId>) -> HashSet<RoundId> {
        reach(ids, |id| self.parents(id).iter().copied())
    }

    /// Those of `ids` from which none of the others descends, sorted.
    pub fn heads(&self, ids: impl IntoIterator<Item = RoundId>) -> Vec<RoundId> {
        let ids = BTreeSet::from_iter(ids);
        let behind = self.ancestry(ids.iter().flat_map(|&id| self.forebears(id)));
        ids.into_iter().filter(|id| !behind.contains(id)).collect()
    }

    /// A few rounds that stand for much of the graph: those at the top, then ever sparser ones below.
    pub fn landmarks(&self) -> Vec<RoundId> {
        let mut ids: Vec<RoundId> = self.0.keys().copied().collect();
        ids.sort_by_key(|&id| std::cmp::Reverse((self.height(id), id)));
        std::iter::successors(Some(0), |rank| Some(rank + rank / 2 + 1))
            .map_while(|rank| ids.get(rank).copied())
            .collect()
    }

    /// The rounds to undo, then the rounds to redo, to get from one round to another along first
    /// parents. `None` is the empty tree before every origin.
    pub fn route(
        &self,
        mut from: Option<RoundId>,
        mut to: Option<RoundId>,
    ) -> (Vec<RoundId>, Vec<RoundId>) {
        let (mut undo, mut redo) = (Vec::new(), Vec::new());
        while from != to {
            let from_is_higher = from.map(|id| self.height(id)) >= to.map(|id| self.height(id));
            let (end, passed) = if from_is_higher {
                (&mut from, &mut undo)
            } else {
                (&mut to, &mut redo)
            };
            passed.extend(*end);
            *end = end.and_then(|id| self.parents(id).first().copied());
        }
        redo.reverse();
        (undo, redo)
    }
}

fn reach<I: Iterator<Item = RoundId>>(
    start: impl IntoIterator<Item = RoundId>,
    next: impl Fn(RoundId) -> I,
) -> HashSet<RoundId> {
    let (mut seen, mut stack) = (HashSet::new(), Vec::from_iter(start));
    while let Some(id) = stack.pop() {
        if seen.insert(id) {
            stack.extend(next(id));
        }
    }
    seen
}
