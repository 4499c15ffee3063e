//! Properties of history, checked against a model that keeps every tree and every set of ancestors.

use std::collections::{HashMap, HashSet};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::history::fold::Fold;
use crate::history::graph::{Graph, Lineage};
use crate::history::line::Line;
use crate::history::loaded::{History, RoundSource, TreeView};
use crate::history::round::{Note, Round, RoundId};
use crate::history::writers::PathWriters;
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
        for round in self.rounds.values().filter(|round| round.is_checkpoint()) {
            history.graph.mark_checkpoint(round.id());
        }
        history
    }

    /// Folds all but the rounds that `recent` picks, the `pinned` ones and what those need. Returns
    /// how many rounds are gone.
    fn fold(&mut self, recent: &[Index], pinned: &[Index]) -> usize {
        let graph = self.history().graph;
        let recent: Vec<RoundId> = recent.iter().map(|pick| self.pick(pick)).collect();
        let pinned: Vec<RoundId> = pinned.iter().map(|pick| self.pick(pick)).collect();
        let fold = Fold::new(&graph, &[self.newest()], &pinned, |id| recent.contains(&id));
        assert!(recent.iter().chain(&pinned).all(|&id| fold.stays(id)));

        let read = |id| Ok::<_, Inconsistent>(self.rounds[&id].clone());
        for checkpoint in fold.build_checkpoints(read).unwrap() {
            assert!(!recent.contains(&checkpoint.id()));
            self.rounds.insert(checkpoint.id(), checkpoint);
        }
        self.order.retain(|&id| fold.stays(id));
        self.rounds.retain(|&id, _| fold.stays(id));
        fold.removed().len()
    }

    /// Returns the writers of the tree of a round.
    fn writers(&self, id: RoundId) -> Vec<PathWriters> {
        let mut history = self.history();
        let ids = history.graph.first_parent_line(id);
        Line::of(&history.rounds(self, &ids).unwrap())
            .unwrap()
            .writers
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
        prop_assert_eq!(HashSet::from_iter(graph.ancestry(&ids)), ancestry);
        prop_assert_eq!(graph.heads(&ids), heads);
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
    fn folding_keeps_the_trees_and_the_writers_of_what_stays(
        original in models(),
        folds in vec(picks_for_folding(), 1..3),
    ) {
        let mut model = original.clone();
        for (recent, pinned) in &folds {
            model.fold(recent, pinned);
        }
        let mut history = model.history();
        for &id in &model.order {
            let tree = history.between(&model, &TreeView::default(), &id.into()).unwrap();
            prop_assert_eq!(tree, creations(&model.trees[&id]));
            prop_assert_eq!(model.writers(id), original.writers(id));
        }
    }

    #[test]
    fn folding_changes_nothing_about_what_a_round_has_seen(
        mut model in models(),
        folds in vec(picks_for_folding(), 1..3),
        picks: [Index; 2],
    ) {
        for (recent, pinned) in &folds {
            model.fold(recent, pinned);
        }
        let ids = picks.map(|pick| model.pick(&pick));
        let [first, second] = ids.map(|id| &model.ancestries[&id]);
        let mut history = model.history();
        let unseen = history.unseen(&model, &ids).unwrap();
        for round in first | second {
            prop_assert_eq!(unseen[0].has_seen(round.short()), first.contains(&round));
            prop_assert_eq!(unseen[1].has_seen(round.short()), second.contains(&round));
        }

        let mut latest = Vec::from_iter(first & second);
        let common = latest.clone();
        latest.retain(|&id| common.iter().all(|&it| it == id || !model.descends_from(it, id)));
        latest.sort();
        let reachable = history.graph.ancestry(&ids);
        let found = history.common_ancestors(&model, &ids[..1], &ids[1..]).unwrap();
        if found.is_some() || latest.iter().all(|id| reachable.contains(id)) {
            prop_assert_eq!(found, Some(latest));
        }
    }

    #[test]
    fn a_history_of_any_shape_folds_into_its_origins_and_one_round(mut model in models()) {
        model.fold(&[], &[]);
        let mut others = model.order.clone();
        others.retain(|&id| id != model.newest() && !model.parents(id).is_empty());
        prop_assert_eq!(others, []);
        prop_assert_eq!(model.fold(&[], &[]), 0);
    }
}

/// Generates the rounds that are recent, and those that are pinned.
fn picks_for_folding() -> impl Strategy<Value = (Vec<Index>, Vec<Index>)> {
    (vec(any::<Index>(), 0..2), vec(any::<Index>(), 0..3))
}
