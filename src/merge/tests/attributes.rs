//! Tagged attributes in merges.

use proptest::collection::vec;
use proptest::prelude::*;

use super::support::*;
use crate::merge::policy::MergePolicy;
use crate::tree::testing::Tree;
use crate::tree::{Attribute, Attributes, Entry, File, Mode, names};

/// Returns attributes with a value of one byte for each of these tags.
fn attributes(values: impl IntoIterator<Item = (u32, u8)>) -> Attributes {
    let list = values.into_iter().map(|(tag, byte)| Attribute {
        tag,
        value: vec![byte],
    });
    Attributes::new(list.collect()).unwrap()
}

/// Returns the tree with the one file `f`.
fn tree_with_file(text: &str, seconds: i64, values: &[(u32, u8)]) -> Tree {
    let tagged = File {
        attributes: attributes(values.iter().copied()),
        ..file(text, seconds)
    };
    tree_with("f", tagged)
}

#[test]
fn each_tag_is_merged_by_itself_against_the_base() {
    // For each of three tags, its value if it has one.
    let values = || vec(prop::option::of(0..3_u8), 3);
    let strategy = (any::<bool>(), values(), vec(values(), 2..=3));
    let with_rival_values = count_cases(400, strategy, |(is_dir, base, sides)| {
        let tree_of = |values: &Vec<Option<u8>>| {
            let tagged = (0..).zip(values);
            let set: Vec<_> = tagged
                .filter_map(|(tag, byte)| Some((tag, (*byte)?)))
                .collect();
            if is_dir {
                tree_with("f", Entry::Dir(Mode::UNSET, attributes(set)))
            } else {
                tree_with_file("same", 0, &set)
            }
        };
        let mut expected = base.clone();
        let mut has_rival_values = false;
        for tag in 0..3 {
            let mut changed: Vec<Option<u8>> = sides.iter().map(|side| side[tag]).collect();
            changed.retain(|value| *value != base[tag]);
            if let Some(greatest) = changed.iter().max() {
                expected[tag] = *greatest;
                has_rival_values |= changed.iter().any(|value| value != greatest);
            }
        }

        let divergence = Divergence {
            base: tree_of(&base),
            sides: sides.iter().map(tree_of).collect(),
        };
        let outcome = divergence.merge(&plain_policy());
        assert_eq!(outcome.tree, tree_of(&expected));
        assert!(outcome.conflicts.is_empty());
        has_rival_values
    });
    assert!(with_rival_values > 100, "{with_rival_values}");
}

#[test]
fn an_edit_and_a_new_attribute_from_different_sides_both_arrive() {
    let divergence = Divergence {
        base: tree_with_file("base", 0, &[(1, 0)]),
        sides: vec![
            tree_with_file("edited", 1, &[(1, 0)]),
            tree_with_file("base", 0, &[(1, 0), (2, 0)]),
        ],
    };
    let expected = tree_with_file("edited", 1, &[(1, 0), (2, 0)]);
    assert_eq!(divergence.merge(&plain_policy()).tree, expected);
}

#[test]
fn the_winner_and_the_conflict_copy_each_keep_their_own_value() {
    let divergence = Divergence {
        base: tree_with_file("base", 0, &[(1, 0), (2, 0)]),
        sides: vec![
            tree_with_file("winner", 2, &[(1, 1), (2, 0)]),
            tree_with_file("loser", 1, &[(1, 9), (2, 0)]),
        ],
    };
    let tree = divergence.merge(&plain_policy()).tree;
    let copy = names::copy_path(&path("f"), &content("loser"), 0);
    assert_eq!(tree[&path("f")], divergence.sides[0][&path("f")]);
    assert_eq!(tree[&copy], divergence.sides[1][&path("f")]);
}

#[test]
fn merged_contents_get_the_attributes_of_all_sides() {
    let policy = MergePolicy {
        merge_contents: Some(&merge_any_contents),
        ..plain_policy()
    };
    let divergence = Divergence {
        base: tree_with_file("base", 0, &[(1, 0)]),
        sides: vec![
            tree_with_file("one", 1, &[(1, 0), (2, 0)]),
            tree_with_file("two", 2, &[(1, 0), (3, 0)]),
        ],
    };
    let tree = divergence.merge(&policy).tree;
    assert_eq!(tree.len(), 1);
    let expected = attributes([(1, 0), (2, 0), (3, 0)]);
    assert_eq!(*tree[&path("f")].attributes(), expected);
}

#[test]
fn a_directory_whose_deletion_is_undone_keeps_its_attributes() {
    let dir = Entry::Dir(Mode::new(0o750), attributes([(1, 0)]));
    let base = tree_with("d", dir.clone());
    let mut filled = base.clone();
    filled.insert(path("d/new"), file("new", 0).into());

    let sides = vec![Tree::new(), filled.clone()];
    let outcome = Divergence { base, sides }.merge(&plain_policy());
    assert_eq!(outcome.tree, filled);
}

#[test]
fn attributes_that_are_too_many_together_come_from_one_side() {
    let limit = Attributes::MAX_COUNT as u32;
    let full_from = |first_tag: u32| {
        let values: Vec<_> = (first_tag..first_tag + limit).map(|tag| (tag, 0)).collect();
        tree_with_file("same", 0, &values)
    };
    for sides in [[full_from(0), full_from(1)], [full_from(1), full_from(0)]] {
        let divergence = Divergence {
            base: Tree::new(),
            sides: sides.into(),
        };
        assert_eq!(divergence.merge(&plain_policy()).tree, full_from(1));
    }
}
