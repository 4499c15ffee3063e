//! Properties of history, checked against a model that keeps every tree and every set of ancestors.

use std::collections::{HashMap, HashSet};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::history::checkpoint::{build_checkpoint, find_round_to_checkpoint};
use crate::history::graph::{Graph, Lineage};
use crate::history::loaded::{History, RoundSource, TreeView};
use crate::history::round::{Note, Round, RoundId};
use crate::tree::testing::{Edit, Tree, config, diff, edited, edits, part_of, paths};
use crate::tree::{Delta, Inconsistent, Path};

/// A history in which everything is spelled out.
#[derive(Clone, Debug, Default)]
struct Model {
    /// The ids, each after those of its parents.
    order: Vec<RoundId>,
    rounds: HashMap<RoundId, Round>,
    trees: HashMap<RoundId, Tree>,
    /// For each round, itself and all that it descends from.
    ancestries: HashMap<RoundId, HashSet<RoundId>>,
}

/// Generates histories with branches and merges, and now and then a second origin.
fn models() -> impl Strategy<Value = Model> {
    // A parent is given by how many rounds ago it was made.
    let parents = prop_oneof![
        10 => Just(vec![0]),
        6 => vec(0..4_usize, 1..=3),
        1 => Just(Vec::new()),
    ];
    vec((parents, edits()), 1..12).prop_map(|rounds| {
        let mut model = Model::default();
        model.add(&[], &[]);
        for (parent_ages, edits) in rounds {
            model.add(&parent_ages, &edits);
        }
        model
    })
}

impl Model {
    fn add(&mut self, parent_ages: &[usize], edits: &[Edit]) {
        let mut parents = Vec::new();
        for age in parent_ages {
            parents.push(self.order[self.order.len().saturating_sub(age + 1)]);
        }
        parents.sort();
        parents.dedup();

        let mut before = Tree::new();
        let mut after = Tree::new();
        if let Some(first) = parents.first() {
            before = self.trees[first].clone();
            after = edited(&before, edits);
        }
        let salt = [self.order.len() as u8; 16];
        let round = Round::new(parents, Some(salt), diff(&before, &after), Note::at(0));

        let id = round.id();
        let mut ancestry = HashSet::from([id]);
        for parent in round.parents() {
            ancestry.extend(&self.ancestries[parent]);
        }
        self.order.push(id);
        self.rounds.insert(id, round);
        self.trees.insert(id, after);
        self.ancestries.insert(id, ancestry);
    }

    fn pick(&self, index: &Index) -> RoundId {
        *index.get(&self.order)
    }

    fn newest(&self) -> RoundId {
        *self.order.last().unwrap()
    }

    fn parents(&self, id: RoundId) -> &[RoundId] {
        self.rounds[&id].parents()
    }

    fn descends_from(&self, later: RoundId, earlier: RoundId) -> bool {
        self.ancestries[&later].contains(&earlier)
    }

    /// Returns the lineage in the order of ids, which has nothing to do with ancestry.
    fn lineage(&self) -> Lineage {
        let mut lineage = Lineage::new();
        for &id in &self.order {
            lineage.push((id, self.parents(id).to_vec()));
        }
        lineage.sort();
        lineage
    }

    /// Returns a history that has the graph, and has loaded no round.
    fn history(&self) -> History {
        let mut history = History::default();
        history.graph.extend(self.lineage()).unwrap();
        history
    }

    /// Whether every line of parents from `start` down to an origin runs through `through`.
    fn all_lines_cross(&self, start: RoundId, through: RoundId) -> bool {
        let parents = self.parents(start);
        let crosses = |&parent: &RoundId| self.all_lines_cross(parent, through);
        start == through || (!parents.is_empty() && parents.iter().all(crosses))
    }

    /// Whether `id` has a parent that is not an origin.
    fn has_grandparent(&self, id: RoundId) -> bool {
        let parents = self.parents(id);
        parents.iter().any(|&id| !self.parents(id).is_empty())
    }

    /// Puts a checkpoint in the place of `target`, and returns it. The past stays, unreferenced.
    fn checkpoint(&mut self, target: RoundId) -> Round {
        let read = |id| Ok::<_, Inconsistent>(self.rounds[&id].clone());
        let checkpoint = build_checkpoint(&self.history().graph, target, read).unwrap();
        self.rounds.insert(target, checkpoint.clone());
        checkpoint
    }
}

impl RoundSource for Model {
    type Error = Inconsistent;

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Inconsistent> {
        Ok(ids.iter().rev().map(|id| self.rounds[id].clone()).collect())
    }

    fn look_up(&self, paths: &[Path], deep: bool) -> Result<(TreeView, Delta), Inconsistent> {
        let found = part_of(&self.trees[&self.newest()], paths, deep);
        Ok((self.newest().into(), creations(&found)))
    }
}

fn creations(tree: &Tree) -> Delta {
    diff(&Tree::new(), tree)
}

proptest! {
    #![proptest_config(config(150))]

    #[test]
    fn ancestry_and_heads_follow_parents(model in models(), picks in vec(any::<Index>(), 0..5)) {
        let graph = model.history().graph;
        let ids: Vec<RoundId> = picks.iter().map(|pick| model.pick(pick)).collect();

        let mut ancestry = HashSet::new();
        let mut heads = Vec::new();
        for &id in &ids {
            ancestry.extend(&model.ancestries[&id]);
            if !ids.iter().any(|&other| other != id && model.descends_from(other, id)) {
                heads.push(id);
            }
            for &parent in model.parents(id) {
                prop_assert!(graph.height(parent) < graph.height(id));
            }
        }
        heads.sort();
        heads.dedup();
        prop_assert_eq!(&graph.ancestry(ids.clone()), &ancestry);
        prop_assert_eq!(&graph.needed_for(ids.clone()), &ancestry);
        prop_assert_eq!(graph.heads(ids), heads);
    }

    #[test]
    fn a_missing_parent_or_a_cycle_is_refused(model in models(), pick: Index) {
        let picked = model.pick(&pick);
        let mut incomplete = model.lineage();
        incomplete.retain(|(id, _)| *id != picked);
        let is_parent = incomplete.iter().any(|(_, parents)| parents.contains(&picked));
        prop_assert_eq!(Graph::default().extend(incomplete.clone()).is_err(), is_parent);

        let mut rewired = incomplete;
        rewired.push((picked, vec![model.newest()]));
        let has_cycle = model.descends_from(model.newest(), picked);
        prop_assert_eq!(Graph::default().extend(rewired).is_err(), has_cycle);
    }

    #[test]
    fn between_gives_the_difference_of_any_two_trees(
        model in models(),
        picks: [Index; 2],
        own_edits in [edits(), edits()],
    ) {
        let ids = picks.map(|pick| model.pick(&pick));
        let trees = [0, 1].map(|end| edited(&model.trees[&ids[end]], &own_edits[end]));
        let views = [0, 1].map(|end| TreeView {
            round: Some(ids[end]),
            delta: diff(&model.trees[&ids[end]], &trees[end]),
        });
        let mut history = model.history();
        let found = history.between(&model, &views[0], &views[1]).unwrap();
        prop_assert_eq!(found, diff(&trees[0], &trees[1]));
        let whole = history.between(&model, &TreeView::default(), &views[1]).unwrap();
        prop_assert_eq!(whole, creations(&trees[1]));

        // The route has no detour.
        let route = history.graph.find_route(Some(ids[0]), Some(ids[1]));
        prop_assert!(route.undo.iter().all(|id| !route.redo.contains(id)));
    }

    #[test]
    fn look_up_reads_part_of_any_tree(
        model in models(),
        pick: Index,
        wanted in vec(paths(), 0..4),
        deep: bool,
    ) {
        let id = model.pick(&pick);
        let found = model.history().look_up(&model, &id.into(), &wanted, deep).unwrap();
        prop_assert_eq!(found, creations(&part_of(&model.trees[&id], &wanted, deep)));
    }

    #[test]
    fn the_round_to_checkpoint_is_the_newest_that_qualifies(
        model in models(),
        peers in vec(any::<Index>(), 0..2),
        old_count in 0..16_usize,
    ) {
        let at = model.newest();
        let peer_rounds: Vec<RoundId> = peers.iter().map(|pick| model.pick(pick)).collect();
        let is_old = |id| model.order.iter().take(old_count).any(|&old| old == id);
        let qualifies = |&id: &RoundId| {
            let has_passed = |&peer: &RoundId| {
                model.descends_from(at, peer) && model.descends_from(peer, id)
            };
            model.all_lines_cross(at, id)
                && peer_rounds.iter().all(has_passed)
                && model.has_grandparent(id)
                && is_old(id)
        };
        let expected = model.order.iter().copied().rfind(qualifies);
        let found = find_round_to_checkpoint(&model.history().graph, at, &peer_rounds, is_old);
        prop_assert_eq!(found, expected);
    }

    #[test]
    fn checkpoints_keep_every_tree_and_remember_what_they_replace(
        mut model in models(),
        first: Index,
    ) {
        for target in [model.pick(&first), model.newest()] {
            if !model.has_grandparent(target) {
                continue;
            }
            let checkpoint = model.checkpoint(target);
            prop_assert_eq!(checkpoint.id(), target);
            prop_assert_eq!(checkpoint.delta(), &creations(&model.trees[&target]));

            let mut past: Vec<RoundId> = model.ancestries[&target].iter().copied().collect();
            past.retain(|&id| id != target && !model.parents(id).is_empty());
            past.sort();
            let short_ids: Vec<_> = past.iter().map(|id| id.short()).collect();
            prop_assert_eq!(checkpoint.replaced_rounds(), &short_ids[..]);

            let mut history = model.history();
            for &id in &model.order {
                let found = history.between(&model, &id.into(), &target.into()).unwrap();
                prop_assert_eq!(found, diff(&model.trees[&id], &model.trees[&target]));
            }

            // A replica at a replaced round is behind the checkpoint, which still needs none of
            // them.
            history.graph.set_replaced_ancestors(target, past.clone());
            prop_assert_eq!(history.graph.heads([&past[..], &[target]].concat()), [target]);
            let needed = history.graph.needed_for([target]);
            prop_assert!(past.iter().all(|id| !needed.contains(id)));
        }
    }
}
