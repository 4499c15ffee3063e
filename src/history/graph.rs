//! Which round descends from which.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap, HashSet};

use crate::history::round::RoundId;
use crate::tree::Inconsistent;

/// Some rounds, each as its id and the sorted ids of its parents.
pub type Lineage = Vec<(RoundId, Vec<RoundId>)>;

/// The ancestry of some rounds, without their changes.
///
/// It holds the parents of every round that it holds, and has no cycle. Asked about a round that it
/// does not hold, it answers as for one that has no parents.
#[derive(Default)]
pub struct Graph(HashMap<RoundId, Vertex>);

/// What the graph knows of one round.
struct Vertex {
    parents: Vec<RoundId>,
    /// The length of the longest line of parents down to an origin, so greater than any parent's.
    height: usize,
    /// For a checkpoint, those of the rounds that it replaced which some other replica still has.
    /// It descends from them, although its `parents` are only origins. Empty for other rounds.
    replaced_ancestors: Vec<RoundId>,
}

/// The way from the tree of one round to the tree of another, along first parents.
#[derive(Debug, Default)]
pub struct Route {
    /// The rounds to undo first, the newest first.
    pub undo: Vec<RoundId>,
    /// The rounds to apply after that, the oldest first.
    pub redo: Vec<RoundId>,
}

/// What remains to be done for one round in [`Graph::extend`].
enum Task {
    /// Makes sure that the round's parents are added, and then the round.
    Visit(RoundId),
    /// Adds the round. Its parents are in the graph by now.
    Insert(RoundId, Vec<RoundId>),
}

impl Graph {
    /// Adds rounds, which may come in any order. A round that is in the graph stays as it is.
    ///
    /// It fails if a parent is neither in `lineage` nor in the graph, or if there is a cycle. Some
    /// of the rounds may have been added by then, each with all its ancestors.
    pub fn extend(&mut self, lineage: Lineage) -> Result<(), Inconsistent> {
        // A stack takes the place of recursion, as a history can be very long.
        let mut tasks: Vec<Task> = lineage.iter().map(|(id, _)| Task::Visit(*id)).collect();
        let mut unvisited: HashMap<RoundId, Vec<RoundId>> = lineage.into_iter().collect();
        while let Some(task) = tasks.pop() {
            match task {
                Task::Visit(id) if self.contains(id) => {}
                Task::Visit(id) => {
                    // A round that has been visited, but is not in the graph yet, is waiting for
                    // its own ancestors. To meet it again among them is a cycle.
                    let Some(parents) = unvisited.remove(&id) else {
                        let reason = format!("round {id} is missing, or descends from itself");
                        return Err(Inconsistent(reason));
                    };
                    tasks.push(Task::Insert(id, parents.clone()));
                    tasks.extend(parents.into_iter().map(Task::Visit));
                }
                Task::Insert(id, parents) => self.insert(id, parents),
            }
        }
        Ok(())
    }

    fn insert(&mut self, id: RoundId, parents: Vec<RoundId>) {
        let heights = parents.iter().map(|&parent| self.height(parent) + 1);
        let vertex = Vertex {
            height: heights.max().unwrap_or(0),
            parents,
            replaced_ancestors: Vec::new(),
        };
        self.0.insert(id, vertex);
    }

    /// Notes that `checkpoint` descends from `rounds`, although its parents do not lead to them.
    pub fn set_replaced_ancestors(&mut self, checkpoint: RoundId, rounds: Vec<RoundId>) {
        if let Some(vertex) = self.0.get_mut(&checkpoint) {
            vertex.replaced_ancestors = rounds;
        }
    }

    pub fn contains(&self, id: RoundId) -> bool {
        self.0.contains_key(&id)
    }

    /// Returns the sorted parents of a round.
    pub fn parents(&self, id: RoundId) -> &[RoundId] {
        match self.0.get(&id) {
            Some(vertex) => &vertex.parents,
            None => &[],
        }
    }

    /// Whether a round has no parents.
    pub fn is_origin(&self, id: RoundId) -> bool {
        self.parents(id).is_empty()
    }

    /// Returns a number that is 0 for an origin, and greater for a round than for its parents.
    pub fn height(&self, id: RoundId) -> usize {
        self.0.get(&id).map_or(0, |vertex| vertex.height)
    }

    /// Returns the rounds `ids`, and all that they descend from.
    pub fn ancestry(&self, ids: impl IntoIterator<Item = RoundId>) -> HashSet<RoundId> {
        reachable(ids, |id| self.direct_ancestors(id))
    }

    /// Returns the rounds that a replica at `ids` must store. That is their ancestry, without what
    /// checkpoints have replaced.
    pub fn needed_for(&self, ids: impl IntoIterator<Item = RoundId>) -> HashSet<RoundId> {
        reachable(ids, |id| self.parents(id).iter().copied())
    }

    /// Returns those of `ids` from which none of the others descends, sorted.
    pub fn heads(&self, ids: impl IntoIterator<Item = RoundId>) -> Vec<RoundId> {
        let ids = BTreeSet::from_iter(ids);
        let ancestors = self.ancestry(ids.iter().flat_map(|&id| self.direct_ancestors(id)));
        let heads = ids.into_iter().filter(|id| !ancestors.contains(id));
        heads.collect()
    }

    /// Returns a sample of the rounds: those of the greatest [height](Graph::height), and then
    /// older ones at exponentially growing gaps.
    ///
    /// A replica that is told that we have these can leave their ancestry out of what it sends.
    pub fn sample_rounds(&self) -> Vec<RoundId> {
        let mut highest_first: Vec<RoundId> = self.0.keys().copied().collect();
        highest_first.sort_by_key(|&id| Reverse((self.height(id), id)));
        let mut sample = Vec::new();
        let mut position = 0;
        while let Some(&id) = highest_first.get(position) {
            sample.push(id);
            position += position / 2 + 1;
        }
        sample
    }

    /// Returns the way from one round's tree to another's. `None` is the empty tree that comes
    /// before every origin.
    pub fn find_route(&self, mut from: Option<RoundId>, mut to: Option<RoundId>) -> Route {
        let mut route = Route::default();
        // The end with the greater height moves to its first parent, until the two meet. `None` is
        // lower than any round.
        while from != to {
            let from_height = from.map(|id| self.height(id));
            let to_height = to.map(|id| self.height(id));
            if from_height >= to_height {
                route.undo.extend(from);
                from = from.and_then(|id| self.first_parent(id));
            } else {
                route.redo.extend(to);
                to = to.and_then(|id| self.first_parent(id));
            }
        }
        route.redo.reverse();
        route
    }

    /// Returns the rounds whose changes build the tree of `id`: an origin first, and `id` last.
    pub fn first_parent_line(&self, id: RoundId) -> Vec<RoundId> {
        let empty_tree = None;
        self.find_route(empty_tree, Some(id)).redo
    }

    /// Returns the parent from whose tree the round's changes lead.
    fn first_parent(&self, id: RoundId) -> Option<RoundId> {
        self.parents(id).first().copied()
    }

    /// Returns a round's parents, and for a checkpoint also its replaced ancestors.
    fn direct_ancestors(&self, id: RoundId) -> impl Iterator<Item = RoundId> {
        let (parents, replaced): (&[RoundId], &[RoundId]) = match self.0.get(&id) {
            Some(vertex) => (&vertex.parents, &vertex.replaced_ancestors),
            None => (&[], &[]),
        };
        parents.iter().chain(replaced).copied()
    }
}

/// Returns the rounds in `start`, and all that `neighbours` leads to from them, directly or not.
fn reachable<I: Iterator<Item = RoundId>>(
    start: impl IntoIterator<Item = RoundId>,
    neighbours: impl Fn(RoundId) -> I,
) -> HashSet<RoundId> {
    let mut reached = HashSet::new();
    let mut stack = Vec::from_iter(start);
    while let Some(id) = stack.pop() {
        if reached.insert(id) {
            stack.extend(neighbours(id));
        }
    }
    reached
}
