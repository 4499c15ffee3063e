//! Which round descends from which, as far as their parents tell.
//!
//! A checkpoint also descends from the rounds that it replaced, which the graph does not show.
//! `seen.rs` answers the questions for which that matters.

use std::cmp::Reverse;

use foldhash::HashMap;

use crate::history::round::RoundId;
use crate::tree::Inconsistent;

/// Some rounds, each as its id and the ids of its parents.
pub type Lineage = Vec<(RoundId, Vec<RoundId>)>;

/// The ancestry of some rounds, without their changes.
///
/// It holds the parents of every round that it holds, and has no cycle. Asked about a round that it
/// does not hold, it answers as for one that has no parents.
#[derive(Default)]
pub struct Graph {
    /// The rounds, each after its parents.
    vertices: Vec<Vertex>,
    /// The position of each round in `vertices`.
    positions: HashMap<RoundId, usize>,
    /// Whether any round is marked as a checkpoint.
    has_checkpoints: bool,
}

/// What the graph knows of one round.
struct Vertex {
    id: RoundId,
    parents: Vec<RoundId>,
    parent_positions: Vec<usize>,
    /// The length of the longest line of parents down to an origin, so greater than any parent's.
    height: usize,
    /// Whether some replica has this round as a checkpoint.
    may_be_checkpoint: bool,
}

/// A set of rounds: for each position in [`Graph::vertices`], whether that round is in it.
type Mask = Vec<bool>;

/// The way from the tree of one round to the tree of another, along first parents.
#[derive(Debug, Default)]
pub struct Route {
    /// The rounds to undo first, the newest first.
    pub undo: Vec<RoundId>,
    /// The round at which the way turns, or `None` if that is the empty tree before every origin.
    pub fork: Option<RoundId>,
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
        self.vertices.reserve(lineage.len());
        self.positions.reserve(lineage.len());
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
                    let below_visits = tasks.len();
                    tasks.extend(parents.iter().copied().map(Task::Visit));
                    tasks.insert(below_visits, Task::Insert(id, parents));
                }
                Task::Insert(id, parents) => self.insert(id, parents),
            }
        }
        Ok(())
    }

    fn insert(&mut self, id: RoundId, parents: Vec<RoundId>) {
        let parent_positions: Vec<usize> = self.positions_of(&parents).collect();
        let heights = parent_positions
            .iter()
            .map(|&parent| self.vertices[parent].height + 1);
        let height = heights.max().unwrap_or(0);
        self.positions.insert(id, self.vertices.len());
        self.vertices.push(Vertex {
            id,
            parents,
            parent_positions,
            height,
            may_be_checkpoint: false,
        });
    }

    /// Notes that some replica has the round `id` as a checkpoint.
    pub fn mark_checkpoint(&mut self, id: RoundId) {
        if let Some(&position) = self.positions.get(&id) {
            self.vertices[position].may_be_checkpoint = true;
            self.has_checkpoints = true;
        }
    }

    /// Whether [`Graph::mark_checkpoint`] has been called for a round.
    pub fn may_be_checkpoint(&self, id: RoundId) -> bool {
        self.vertex(id)
            .is_some_and(|vertex| vertex.may_be_checkpoint)
    }

    pub fn contains(&self, id: RoundId) -> bool {
        self.positions.contains_key(&id)
    }

    /// Returns all rounds, each after its parents.
    pub fn ids(&self) -> impl Iterator<Item = RoundId> {
        self.vertices.iter().map(|vertex| vertex.id)
    }

    /// Returns the parents of a round. Its changes lead from the tree of the first.
    pub fn parents(&self, id: RoundId) -> &[RoundId] {
        match self.vertex(id) {
            Some(vertex) => &vertex.parents,
            None => &[],
        }
    }

    /// Returns the parent from whose tree the round's changes lead.
    pub fn first_parent(&self, id: RoundId) -> Option<RoundId> {
        self.parents(id).first().copied()
    }

    /// Whether a round has no parents.
    pub fn is_origin(&self, id: RoundId) -> bool {
        self.parents(id).is_empty()
    }

    /// Returns a number that is 0 for an origin, and greater for a round than for its parents.
    pub fn height(&self, id: RoundId) -> usize {
        self.vertex(id).map_or(0, |vertex| vertex.height)
    }

    /// Returns the rounds `ids` and all their ancestors, each after its parents.
    pub fn ancestry(&self, ids: &[RoundId]) -> Vec<RoundId> {
        self.ancestry_beyond(ids, &[])
    }

    /// Returns the [ancestry](Graph::ancestry) of `ids`, without that of `known`.
    pub fn ancestry_beyond(&self, ids: &[RoundId], known: &[RoundId]) -> Vec<RoundId> {
        let wanted = self.ancestry_mask(ids);
        let unwanted = self.ancestry_mask(known);
        self.ids_where(|position| wanted[position] && !unwanted[position])
    }

    /// Returns the rounds that are `id`, or descend from it.
    pub fn descendants(&self, id: RoundId) -> Vec<RoundId> {
        let mask = self.descendants_mask(id);
        self.ids_where(|position| mask[position])
    }

    /// Returns those of `ids` that are not ancestors of any of the others, sorted.
    pub fn heads(&self, ids: &[RoundId]) -> Vec<RoundId> {
        let mut parents = Vec::new();
        for &id in ids {
            parents.extend_from_slice(self.parents(id));
        }
        let ancestors = self.ancestry_mask(&parents);
        let mut heads = ids.to_vec();
        heads.retain(|id| self.positions.get(id).is_none_or(|&at| !ancestors[at]));
        heads.sort();
        heads.dedup();
        heads
    }

    /// Returns the latest rounds that are in the ancestry of both `first` and `second`, sorted.
    pub fn latest_common(&self, first: &[RoundId], second: &[RoundId]) -> Vec<RoundId> {
        let in_first = self.ancestry_mask(first);
        let in_second = self.ancestry_mask(second);
        let is_common = |position: usize| in_first[position] && in_second[position];
        let mut has_common_child = vec![false; self.vertices.len()];
        for (position, vertex) in self.vertices.iter().enumerate() {
            if is_common(position) {
                for &parent in &vertex.parent_positions {
                    has_common_child[parent] = true;
                }
            }
        }
        let mut latest = self.ids_where(|at| is_common(at) && !has_common_child[at]);
        latest.sort();
        latest
    }

    /// Returns the rounds in the ancestry of `ids` that may be checkpoints.
    pub fn checkpoints_of(&self, ids: &[RoundId]) -> Vec<RoundId> {
        let ancestry = self.ancestry_mask(ids);
        self.ids_where(|at| ancestry[at] && self.vertices[at].may_be_checkpoint)
    }

    /// Whether each of `ids` is an origin, or descends from all of `ancestors`.
    pub fn all_descend_from(&self, ids: &[RoundId], ancestors: &[RoundId]) -> bool {
        let mut positions: Vec<usize> = self.positions_of(ids).collect();
        positions.retain(|&position| !self.vertices[position].parents.is_empty());
        self.heads(ancestors).into_iter().all(|ancestor| {
            let descendants = self.descendants_mask(ancestor);
            positions.iter().all(|&position| descendants[position])
        })
    }

    /// Whether the histories of `ids` differ only in rounds that come after all their checkpoints.
    ///
    /// Then no checkpoint hides a round that only some of them have, and the graph alone tells what
    /// each has seen.
    pub fn differ_only_after_checkpoints(&self, ids: &[RoundId]) -> bool {
        if !self.has_checkpoints {
            return true;
        }
        let checkpoints = self.checkpoints_of(ids);
        if checkpoints.is_empty() {
            return true;
        }
        let mut not_in_all = Vec::new();
        for &id in ids {
            not_in_all.extend(self.ancestry_beyond(ids, &[id]));
        }
        let has_checkpoint = not_in_all.iter().any(|&id| self.may_be_checkpoint(id));
        !has_checkpoint && self.all_descend_from(&not_in_all, &checkpoints)
    }

    /// Returns a sample of the rounds: those of the greatest [height](Graph::height), and then
    /// older ones at exponentially growing gaps.
    ///
    /// A replica that is told that we have these can leave their ancestry out of what it sends.
    pub fn sample_rounds(&self) -> Vec<RoundId> {
        let mut highest_first: Vec<(usize, &RoundId)> = Vec::new();
        highest_first.extend(self.vertices.iter().map(|it| (it.height, &it.id)));
        highest_first.sort_unstable_by_key(|&item| Reverse(item));
        let mut sample = Vec::new();
        let mut position = 0;
        while let Some(&(_, &id)) = highest_first.get(position) {
            sample.push(id);
            position += position / 2 + 1;
        }
        sample
    }

    /// Returns `tip` and its ancestors, each before its parents.
    pub fn newest_first(&self, tip: RoundId) -> Vec<RoundId> {
        let mut ids = self.ancestry(&[tip]);
        ids.sort_by_cached_key(|&id| std::cmp::Reverse((self.height(id), id)));
        ids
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
        route.fork = from;
        route.redo.reverse();
        route
    }

    /// Returns the latest round that the first parents of all of `ids` lead to, if there is one.
    pub fn fork_of(&self, ids: &[RoundId]) -> Option<RoundId> {
        let mut fork = ids.first().copied();
        for &id in ids {
            fork = self.find_route(fork, Some(id)).fork;
        }
        fork
    }

    /// Returns the rounds whose changes build the tree of `id`: an origin first, and `id` last.
    pub fn first_parent_line(&self, id: RoundId) -> Vec<RoundId> {
        let empty_tree = None;
        self.find_route(empty_tree, Some(id)).redo
    }

    fn vertex(&self, id: RoundId) -> Option<&Vertex> {
        let position = self.positions.get(&id)?;
        Some(&self.vertices[*position])
    }

    /// Returns the positions of those of `ids` that the graph holds.
    fn positions_of(&self, ids: &[RoundId]) -> impl Iterator<Item = usize> {
        ids.iter().filter_map(|id| self.positions.get(id).copied())
    }

    /// Returns the rounds whose positions pass `test`, each after its parents.
    fn ids_where(&self, test: impl Fn(usize) -> bool) -> Vec<RoundId> {
        let positions = (0..self.vertices.len()).filter(|&position| test(position));
        positions.map(|at| self.vertices[at].id).collect()
    }

    fn ancestry_mask(&self, ids: &[RoundId]) -> Mask {
        let mut mask = vec![false; self.vertices.len()];
        for position in self.positions_of(ids) {
            mask[position] = true;
        }
        for (position, vertex) in self.vertices.iter().enumerate().rev() {
            if mask[position] {
                for &parent in &vertex.parent_positions {
                    mask[parent] = true;
                }
            }
        }
        mask
    }

    fn descendants_mask(&self, id: RoundId) -> Mask {
        let mut mask = Mask::with_capacity(self.vertices.len());
        for vertex in &self.vertices {
            let has_marked_parent = vertex.parent_positions.iter().any(|&parent| mask[parent]);
            mask.push(has_marked_parent || vertex.id == id);
        }
        mask
    }
}
