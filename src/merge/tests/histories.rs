//! Properties of replicas that edit, and sync in changing groups.

use proptest::prelude::*;

use super::support::*;
use super::world::{REPLICAS, Turn, World, turns};
use crate::merge::policy::MergePolicy;
use crate::tree::testing::{self, Tree};

/// Generates turns whose first eight leave replicas 0 and 1 with two merge bases.
fn criss_cross_turns() -> impl Strategy<Value = Vec<Turn>> {
    turns().prop_map(|mut turns| {
        let pairs = [[0, 1], [2, 3], [0, 2], [1, 3]];
        for (two_turns, [first, second]) in turns.chunks_mut(2).zip(pairs) {
            two_turns[0].editor = first;
            two_turns[0].syncing = vec![first];
            two_turns[1].editor = second;
            two_turns[1].syncing = vec![first, second];
        }
        turns
    })
}

#[test]
fn a_version_stays_until_a_person_removes_it_even_in_criss_cross_histories() {
    let atomic = atomic_dirs("b");
    for policy in [plain_policy(), MergePolicy::keep_everything(&atomic)] {
        let criss_crossed_with_conflicts = count_cases(60, criss_cross_turns(), |turns| {
            let mut world = World::new();
            for turn in turns {
                world.edit(turn.editor, &turn.edits);
                world.sync(&turn.syncing, &policy);
            }
            world.assert_nothing_is_lost(&policy);
            world.has_criss_crossed && !world.conflicts.is_empty()
        });
        assert!(
            criss_crossed_with_conflicts > 25,
            "{criss_crossed_with_conflicts}"
        );
    }
}

#[test]
fn edits_that_follow_one_another_never_conflict() {
    let policy = plain_policy();
    let with_real_merges = count_cases(60, turns(), |turns| {
        let mut world = World::new();
        let mut last_editor = 0;
        let mut expected = Tree::new();
        let mut has_merged = false;
        for turn in turns {
            world.sync(&[last_editor, turn.editor], &policy);
            world.edit(turn.editor, &turn.edits);
            expected = world.tree(turn.editor);
            last_editor = turn.editor;

            // A round that changes nothing makes history diverge, with no concurrent edit.
            world.edit(turn.syncing[0], &[]);
            let rounds_before = world.rounds;
            world.sync(&turn.syncing, &policy);
            has_merged |= !rounds_before.contains(&world.rounds[turn.syncing[0]]);
        }
        assert_eq!(world.converge(&policy), expected);
        assert!(world.conflicts.is_empty(), "{:?}", world.conflicts);
        has_merged
    });
    assert!(with_real_merges > 30, "{with_real_merges}");
}

#[test]
fn groups_that_settle_one_conflict_apart_reach_the_same_round() {
    let policy = plain_policy();
    let strategy = (testing::edits(), testing::edits());
    let with_conflicts = count_cases(150, strategy, |(first_edits, second_edits)| {
        let mut world = World::new();
        world.edit(0, &first_edits);
        world.edit(1, &second_edits);
        world.sync(&[0, 2], &policy);
        world.sync(&[1, 3], &policy);
        world.sync(&[0, 1], &policy);
        world.sync(&[3, 2], &policy);
        assert_eq!(world.rounds, [world.rounds[0]; REPLICAS]);
        !world.conflicts.is_empty()
    });
    assert!(with_conflicts > 15, "{with_conflicts}");
}
