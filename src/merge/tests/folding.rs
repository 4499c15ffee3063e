//! Merges in histories that have been folded, by this release or by that of format 1.

use std::collections::BTreeMap;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use super::support::*;
use super::world::{Turn, World, turns};
use crate::format::round::RoundV1;
use crate::history::{Fold, History, Round, RoundId};
use crate::merge::policy::{MergePolicy, Preference};
use crate::tree::testing::{Edit, Tree, diff};
use crate::tree::{Attributes, Content, Entry, Inconsistent, Mode, Path};

/// Which old rounds a fold happens to keep.
#[derive(Clone, Debug)]
struct Spared {
    recent: Vec<Index>,
    pinned: Vec<Index>,
}

/// Generates turns, of which some are followed by a fold.
fn turns_with_folds() -> impl Strategy<Value = Vec<(Turn, Option<Spared>)>> {
    let picks = || vec(any::<Index>(), 0..3);
    let spared = (picks(), picks()).prop_map(|(recent, pinned)| Spared { recent, pinned });
    let folds = vec(prop::option::weighted(0.3, spared), 40);
    (turns(), turns(), folds).prop_map(|(first, second, folds)| {
        let turns = first.into_iter().chain(second);
        turns.zip(folds).collect()
    })
}

/// Folds all of the world's history but what is `spared`. Returns how many rounds are gone.
fn fold(world: &mut World, spared: &Spared) -> usize {
    let rounds = world.all_rounds();
    let ids: Vec<RoundId> = world.history.graph.ids().collect();
    let pick = |picks: &[Index]| Vec::from_iter(picks.iter().map(|pick| *pick.get(&ids)));
    let [recent, pinned] = [pick(&spared.recent), pick(&spared.pinned)];

    let is_recent = |id| recent.contains(&id);
    let fold = Fold::new(&world.history.graph, &world.rounds, &pinned, is_recent);
    let read = |id| Ok::<_, Inconsistent>(rounds[&id].clone());
    let checkpoints = fold.build_checkpoints(read).unwrap();
    let mut folded = History::default();
    for &id in ids.iter().filter(|&&id| fold.stays(id)) {
        let checkpoint = checkpoints.iter().find(|round| round.id() == id);
        folded
            .add(checkpoint.unwrap_or(&rounds[&id]).clone())
            .unwrap();
    }
    let removed = fold.removed().len();
    world.history = folded;
    removed
}

/// Returns `edits` without moves, and with all modes and attributes alike.
///
/// Those are what a common ancestor helps with, and folding may take that away. With other modes, a
/// merge would have another id, and so later ones would be made in another order.
fn plain(edits: &[Edit]) -> Vec<Edit> {
    let plain_edit = |edit: &Edit| {
        let Edit::Put(path, entry) = edit else {
            return None;
        };
        let entry = match entry {
            Entry::Empty => Entry::Empty,
            Entry::Dir(..) => Entry::Dir(Mode::new(0o755), Attributes::NONE),
            Entry::File(old) => file("any", old.mtime.seconds).into(),
        };
        Some(Edit::Put(path.clone(), entry))
    };
    edits.iter().filter_map(plain_edit).collect()
}

/// Returns the content at each path of `tree`. A directory has `None`.
fn contents(tree: Tree) -> BTreeMap<Path, Option<Content>> {
    let entries = tree.into_iter();
    let contents = entries.map(|(path, entry)| (path, entry.content().cloned()));
    contents.collect()
}

#[test]
fn folding_any_part_of_history_changes_no_later_choice_of_content() {
    let atomic = atomic_dirs("b");
    for policy in [plain_policy(), MergePolicy::keep_everything(&atomic)] {
        let folded_with_conflicts = count_cases(100, turns_with_folds(), |turns| {
            let mut whole = World::new();
            let mut folded = World::new();
            let mut removed = 0;
            for (turn, spared) in turns {
                for world in [&mut whole, &mut folded] {
                    world.edit(turn.editor, &plain(&turn.edits));
                    world.sync(&turn.syncing, &policy);
                }
                let replica = turn.syncing[0];
                assert_eq!(
                    contents(folded.tree(replica)),
                    contents(whole.tree(replica))
                );
                removed += spared.map_or(0, |spared| fold(&mut folded, &spared));
            }
            let expected = contents(whole.converge(&policy));
            assert_eq!(contents(folded.converge(&policy)), expected);
            removed > 10 && !whole.conflicts.is_empty()
        });
        assert!(folded_with_conflicts > 70, "{folded_with_conflicts}");
    }
}

#[test]
fn nothing_is_lost_in_folded_histories_with_moves() {
    let policy = plain_policy();
    let folded = count_cases(150, turns_with_folds(), |turns| {
        let mut world = World::new();
        let mut removed = 0;
        for (turn, spared) in turns {
            world.edit(turn.editor, &turn.edits);
            world.sync(&turn.syncing, &policy);
            removed += spared.map_or(0, |spared| fold(&mut world, &spared));
        }
        world.assert_nothing_is_lost(&policy);
        removed > 10
    });
    assert!(folded > 100, "{folded}");
}

fn put(at: &str) -> Edit {
    Edit::Put(path(at), file("any", 0).into())
}

fn delete(at: &str) -> Edit {
    Edit::Put(path(at), Entry::Empty)
}

/// Each merge removes the version from one of its paths, and no person has removed it from any.
#[test]
fn a_version_stays_if_two_merges_each_give_it_another_name() {
    let rename = |to: &str| Edit::Move {
        from: path("f"),
        to: path(to),
    };
    let mut world = World::new();
    world.edit(0, &[put("f")]);
    world.converge(&plain_policy());
    world.edit(0, &[rename("x")]);
    world.edit(1, &[rename("y")]);
    world.sync(&[0, 2], &plain_policy());
    world.sync(&[1, 3], &plain_policy());
    for (pair, favourite, name) in [([0, 1], 0, "x"), ([2, 3], 3, "y")] {
        let policy = MergePolicy {
            preferences: &[Preference::Replica(favourite)],
            ..plain_policy()
        };
        world.sync(&pair, &policy);
        assert_eq!(Vec::from_iter(world.tree(favourite).keys()), [&path(name)]);
    }
    world.assert_nothing_is_lost(&plain_policy());
}

#[test]
fn a_conflict_copy_that_two_merges_make_stays_deleted_once_a_person_deletes_it() {
    let policy = plain_policy();
    let mut world = World::new();
    world.edit(0, &[put("f")]);
    world.edit(1, &[put("f")]);
    world.sync(&[0, 2], &policy);
    world.sync(&[1, 3], &policy);
    world.edit(2, &[put("other")]);
    world.sync(&[0, 1], &policy);
    world.sync(&[2, 3], &policy);

    let copy = world.tree(0).into_keys().next_back().unwrap();
    world.edit(0, &[Edit::Put(copy, Entry::Empty)]);
    let paths = Vec::from_iter(world.converge(&policy).into_keys());
    assert_eq!(paths, [path("f"), path("other")]);
}

/// Returns a world in which replica 0 has deleted `gone` and edited `edited`, while replica 1 has
/// added `new`. Replica 2 is at the round where the two parted.
fn two_sites() -> World {
    let mut world = World::new();
    world.edit(0, &[put("gone"), put("edited")]);
    world.converge(&plain_policy());
    world.edit(0, &[delete("gone"), put("edited")]);
    world.edit(1, &[put("new")]);
    world
}

#[test]
fn two_sites_that_have_each_folded_everything_merge_as_if_they_had_not() {
    let mut world = two_sites();
    world.rounds[2] = world.rounds[0];
    world.rounds[3] = world.rounds[1];
    let nothing = Spared {
        recent: Vec::new(),
        pinned: Vec::new(),
    };
    world.edit(0, &[]);
    world.edit(1, &[]);
    fold(&mut world, &nothing);
    let paths = Vec::from_iter(world.converge(&plain_policy()).into_keys());
    assert_eq!(paths, [path("edited"), path("new")]);
}

/// Returns the history of [`two_sites`], with the rounds of replicas 0 and 1 as the checkpoints that
/// format 1 would have made of them. The round where they parted is there if `has_ancestor`.
fn with_checkpoints_of_format_1(world: &mut World, has_ancestor: bool) -> History {
    let rounds = world.all_rounds();
    let origin = world.history.graph.first_parent_line(world.rounds[0])[0];
    let mut history = History::default();
    history.add(rounds[&origin].clone()).unwrap();
    if has_ancestor {
        history.add(rounds[&world.rounds[2]].clone()).unwrap();
    }
    for replica in [0, 1] {
        let tree = diff(&Tree::new(), &world.tree(replica));
        let replaced = vec![world.rounds[2].short()];
        let round = &rounds[&world.rounds[replica]];
        let checkpoint = Round::checkpoint(round, vec![origin], tree, replaced);
        history.add(RoundV1::from(&checkpoint).into()).unwrap();
    }
    history
}

#[test]
fn checkpoints_of_format_1_merge_exactly_if_the_common_round_is_at_hand() {
    let mut world = two_sites();
    world.history = with_checkpoints_of_format_1(&mut world, true);
    world.sync(&[0, 1], &plain_policy());
    let paths = Vec::from_iter(world.tree(0).into_keys());
    assert_eq!(paths, [path("edited"), path("new")]);
}

#[test]
fn checkpoints_of_format_1_otherwise_keep_all_that_either_holds() {
    let mut world = two_sites();
    let held = [0, 1].map(|replica| diff(&Tree::new(), &world.tree(replica)));
    world.history = with_checkpoints_of_format_1(&mut world, false);
    world.sync(&[0, 1], &plain_policy());
    for creations in held {
        assert_versions_survive(&creations, &world.tree(0));
    }
}
