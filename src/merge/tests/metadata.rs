//! Dates, extended attributes and owners in merges.

use super::support::*;
use crate::tree::testing::Tree;
use crate::tree::xattrs::Xattrs;
use crate::tree::{Attribute, Attributes, Entry, File, Mode, Time};

/// Merges what `sides` have made of `base` at one path, in both orders, and checks the result.
#[track_caller]
fn assert_merge(base: Option<Entry>, sides: [Entry; 2], expected: Entry) {
    let mut divergence = Divergence {
        base: base.map_or_else(Tree::new, |entry| tree_with("f", entry)),
        sides: sides.map(|entry| tree_with("f", entry)).to_vec(),
    };
    for _ in 0..2 {
        let outcome = divergence.merge(&plain_policy());
        assert_eq!(outcome.tree, tree_with("f", expected.clone()));
        assert!(outcome.conflicts.is_empty());
        divergence.sides.reverse();
    }
}

fn dated(seconds: i64, nanos: u32, mode: Mode) -> Entry {
    Entry::from(File {
        mtime: Time { seconds, nanos },
        mode,
        ..file("same", 0)
    })
}

fn tagged(tag: u32, value: Option<&[u8]>) -> Entry {
    Entry::Dir(Mode::UNSET, Attributes::NONE.with(tag, value))
}

fn with_xattrs(pairs: &[(&str, &str)]) -> Entry {
    let pairs = pairs
        .iter()
        .map(|&(name, value)| (name.into(), value.into()));
    tagged(
        Attribute::XATTRS,
        Xattrs(pairs.collect()).encode().as_deref(),
    )
}

#[test]
fn a_touch_to_an_earlier_date_survives_a_chmod_and_the_later_of_two_touches_wins() {
    let at = |seconds| dated(seconds, 1, Mode::new(0o644));
    let private = |seconds| dated(seconds, 1, Mode::new(0o600));
    assert_merge(Some(at(50)), [at(10), private(50)], private(10));
    assert_merge(Some(at(50)), [at(10), at(20)], at(20));
}

#[test]
fn the_same_edit_on_two_sides_gets_the_later_date() {
    let at = |seconds| dated(seconds, 1, Mode::new(0o644));
    let base = Entry::from(file("earlier", 0));
    assert_merge(Some(base), [at(10), at(20)], at(20));
}

#[test]
fn separate_copies_get_the_earliest_date_that_no_filesystem_has_distorted() {
    let mode = Mode::new(0o644);
    let original = || dated(10_001, 5, mode);
    let later = dated(20_000, 7, mode);
    let rounded = dated(10_000, 0, mode);
    let shifted_on_fat = dated(10_000 - 3600, 0, Mode::UNSET);
    for copy in [later, rounded, shifted_on_fat] {
        assert_merge(None, [original(), copy], original());
    }
}

#[test]
fn a_directory_that_two_sides_make_gets_the_earlier_date() {
    let at = |seconds| {
        Entry::Dir(
            Mode::UNSET,
            Attributes::of_dir_with_mtime(Time { seconds, nanos: 0 }),
        )
    };
    assert_merge(None, [at(256), at(-1)], at(-1));
    assert_merge(None, [at(2), at(1)], at(1));
}

#[test]
fn extended_attributes_are_merged_name_by_name() {
    let base = with_xattrs(&[("removed", "0"), ("rival", "0"), ("revived", "0")]);
    let first = with_xattrs(&[("added", "1"), ("rival", "1")]);
    let second = with_xattrs(&[("removed", "0"), ("rival", "2"), ("revived", "2")]);
    let merged = with_xattrs(&[("added", "1"), ("rival", "2"), ("revived", "2")]);
    assert_merge(Some(base), [first, second], merged);
}

#[test]
fn malformed_extended_attributes_are_merged_as_one_value() {
    let malformed = || tagged(Attribute::XATTRS, Some(b"\xff"));
    assert_merge(None, [malformed(), with_xattrs(&[("a", "1")])], malformed());
}

#[test]
fn root_yields_to_a_rival_owner_but_can_be_chosen() {
    let owned_by = |name: &str| tagged(Attribute::USER, Some(name.as_bytes()));
    assert_merge(
        None,
        [owned_by("root"), owned_by("alice")],
        owned_by("alice"),
    );
    assert_merge(
        Some(owned_by("alice")),
        [owned_by("root"), owned_by("alice")],
        owned_by("root"),
    );
}
