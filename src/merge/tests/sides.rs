//! Properties of one merge over a common base.

use std::cell::RefCell;
use std::collections::BTreeMap;

use proptest::collection::vec;

use super::support::*;
use crate::merge::conflict::Conflict;
use crate::merge::policy::{MergePolicy, Preference};
use crate::merge::question::{Answer, Question};
use crate::tree::testing::{self, Edit, Tree, edited, entry_at, part_of};
use crate::tree::{Attributes, Content, Entry, Mode, Path, names};

#[test]
fn the_result_is_a_tree_that_has_every_version_that_a_side_wrote() {
    let atomic = atomic_dirs("b");
    for policy in [plain_policy(), MergePolicy::keep_everything(&atomic)] {
        let with_copies = count_cases(400, divergences(), |divergence| {
            let outcome = divergence.merge(&policy);
            for delta in divergence.deltas() {
                assert_versions_follow(&delta, &outcome.moves, &outcome.tree);
            }
            outcome.has_copies()
        });
        assert!(with_copies > 80, "{with_copies}");
    }
}

#[test]
fn the_order_of_the_sides_does_not_matter() {
    let atomic = atomic_dirs("b");
    let policy = MergePolicy {
        merge_contents: Some(&merge_any_contents),
        ..MergePolicy::keep_everything(&atomic)
    };
    let with_copies = count_cases(400, divergences(), |mut divergence| {
        let outcome = divergence.merge(&policy);
        divergence.sides.reverse();
        assert_eq!(divergence.merge(&policy).tree, outcome.tree);
        divergence.sides.rotate_left(1);
        assert_eq!(divergence.merge(&policy).tree, outcome.tree);
        outcome.has_copies()
    });
    assert!(with_copies > 80, "{with_copies}");
}

#[test]
fn changes_in_separate_subtrees_pass_unchanged() {
    let tops = ["a", "a.b", "b"].map(path);
    let strategy = (testing::trees(), testing::trees());
    let with_several_sides = count_cases(300, strategy, |(base, target)| {
        let side_for = |top: &Path| {
            let mut side = base.clone();
            side.retain(|path, _| !names::is_within(path, top));
            side.extend(part_of(&target, std::slice::from_ref(top), true));
            side
        };
        let sides: Vec<Tree> = tops.iter().map(side_for).collect();
        let active_sides = sides.iter().filter(|side| **side != base).count();

        let outcome = Divergence { base, sides }.merge(&plain_policy());
        assert_eq!(outcome.tree, target);
        assert!(outcome.conflicts.is_empty());
        active_sides > 1
    });
    assert!(with_several_sides > 150, "{with_several_sides}");
}

/// Returns the contents at and below `top`, by their paths from there. A directory has `None`.
fn contents_within(tree: &Tree, top: &Path) -> BTreeMap<Path, Option<Content>> {
    let relative = |(path, entry): (&Path, &Entry)| {
        Some((path.rebase(top, &Path::root())?, entry.content().cloned()))
    };
    tree.iter().filter_map(relative).collect()
}

#[test]
fn an_atomic_directory_and_its_copies_each_come_whole_from_one_side() {
    let atomic = atomic_dirs("/a");
    let policy = MergePolicy::keep_everything(&atomic);
    let dir = path("a");
    let with_copied_dir = count_cases(500, divergences(), |divergence| {
        let outcome = divergence.merge(&policy);
        let mut has_copied_dir = false;
        for (top, entry) in &outcome.tree {
            if entry.is_dir() && without_tags(top) == dir {
                let merged = contents_within(&outcome.tree, top);
                let mut sides = divergence.sides.iter();
                assert!(sides.any(|side| contents_within(side, &dir) == merged));
                has_copied_dir |= *top != dir;
            }
        }
        has_copied_dir
    });
    assert!(with_copied_dir > 50, "{with_copied_dir}");
}

#[test]
fn merging_two_edits_keeps_an_atomic_directory_that_a_third_side_put_there() {
    let atomic = atomic_dirs("notes");
    let policy = MergePolicy {
        merge_contents: Some(&merge_any_contents),
        ..MergePolicy::keep_everything(&atomic)
    };
    let divergence = Divergence {
        base: tree_with("notes", file("base", 0)),
        sides: vec![
            tree_with("notes", file("one edit", 1)),
            tree_with("notes", file("another edit", 2)),
            tree_with("notes/inside", file("the only copy", 3)),
        ],
    };
    let outcome = divergence.merge(&policy);
    assert_versions_survive(&divergence.deltas()[2], &outcome.tree);
}

#[test]
fn every_change_of_a_preferred_replica_wins() {
    let policy = MergePolicy {
        preferences: &[Preference::Replica(1)],
        // A change that follows a move wins at another path.
        follows_moves: false,
        ..plain_policy()
    };
    let with_overruled = count_cases(300, divergences(), |divergence| {
        let outcome = divergence.merge(&policy);
        for change in divergence.deltas()[1].iter() {
            if change.is_command() {
                let merged = entry_at(&outcome.tree, &change.path);
                assert_eq!(merged.value(), change.after.value());
            }
        }
        let mut conflicts = outcome.conflicts.iter();
        conflicts.any(|conflict| matches!(conflict, Conflict::Overruled { .. }))
    });
    assert!(with_overruled > 40, "{with_overruled}");
}

#[test]
fn an_answer_that_is_taken_back_leaves_no_trace() {
    let strategy = (divergences(), vec(0..2_usize, 2));
    let with_two_questions = count_cases(300, strategy, |(divergence, choices)| {
        // Gives `first_answers`, last first, and from then on always the same answer.
        let merge_answering = |first_answers: Vec<Answer>| {
            let remaining = RefCell::new(first_answers);
            let ask = |_: &Question| {
                let next = remaining.borrow_mut().pop();
                next.unwrap_or(Answer::Choose(choices[0]))
            };
            let policy = MergePolicy {
                ask: Some(&ask),
                ..plain_policy()
            };
            let tree = divergence.merge(&policy).tree;
            (tree, remaining.into_inner())
        };
        let (tree, unused) = merge_answering(vec![Answer::Back, Answer::Choose(choices[1])]);
        if !unused.is_empty() {
            return false;
        }
        assert_eq!(tree, merge_answering(Vec::new()).0);
        true
    });
    assert!(with_two_questions > 40, "{with_two_questions}");
}

#[test]
fn answering_keep_both_to_everything_is_the_same_as_not_being_asked() {
    let policy = MergePolicy {
        ask: Some(&|_| Answer::KeepBoth),
        ..plain_policy()
    };
    let with_copies = count_cases(200, divergences(), |divergence| {
        let outcome = divergence.merge(&policy);
        assert_eq!(outcome.tree, divergence.merge(&plain_policy()).tree);
        outcome.has_copies()
    });
    assert!(with_copies > 40, "{with_copies}");
}

#[test]
fn a_directory_stays_closed_if_another_side_put_something_in_it() {
    let dir_with_mode = |bits| Entry::Dir(Mode::new(bits), Attributes::NONE);
    let base = tree_with("d", dir_with_mode(0o700));
    let secret = Edit::Put(path("d/secret"), file("secret", 0).into());
    let sides = vec![
        tree_with("d", dir_with_mode(0o755)),
        edited(&base, &[secret]),
    ];
    let outcome = Divergence { base, sides }.merge(&plain_policy());
    assert_eq!(outcome.tree[&path("d")], dir_with_mode(0o700));
    assert!(matches!(outcome.conflicts[..], [Conflict::Opening { .. }]));
}

#[test]
fn a_version_stays_if_one_side_drops_it_and_another_its_conflict_copy() {
    let version = file("twice", 0);
    let copy = names::copy_path(&path("f"), &version.content, 0);
    let only_original = tree_with("f", version.clone());
    let only_copy = Tree::from([(copy, Entry::from(version))]);
    let mut base = only_original.clone();
    base.extend(only_copy.clone());

    let sides = vec![only_original, only_copy.clone()];
    let outcome = Divergence { base, sides }.merge(&plain_policy());
    assert_eq!(outcome.tree, only_copy);
}
