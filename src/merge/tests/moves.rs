//! Changes that follow moves, in one merge over a common base.

use super::support::*;
use crate::merge::conflict::Conflict;
use crate::merge::policy::{MergePolicy, Preference};
use crate::merge::record::record;
use crate::merge::repository_reader::NoReader;
use crate::tree::testing::{Edit, Tree, applied, diff, edited};
use crate::tree::{Entry, names};

/// Returns `base` after the edits in `script`, which are words of the form `PATH=TEXT`, `-PATH` or
/// `FROM>TO`.
fn after(base: &Tree, script: &str) -> Tree {
    let parse = |word: &str| {
        if let Some((at, text)) = word.split_once('=') {
            Edit::Put(path(at), file(text, 0).into())
        } else if let Some((from, to)) = word.split_once('>') {
            let (from, to) = (path(from), path(to));
            Edit::Move { from, to }
        } else {
            Edit::Put(path(&word[1..]), Entry::Empty)
        }
    };
    edited(base, &Vec::from_iter(script.split_whitespace().map(parse)))
}

fn merge_with(policy: &MergePolicy<'_>, base: &str, sides: &[&str]) -> Outcome {
    let base = after(&Tree::new(), base);
    let sides = sides.iter().map(|script| after(&base, script)).collect();
    Divergence { base, sides }.merge(policy)
}

/// Asserts that the sides, in either order, merge into exactly the files `expected`.
#[track_caller]
fn assert_merges(base: &str, sides: &[&str], expected: &str) {
    let reversed = Vec::from_iter(sides.iter().rev().copied());
    for sides in [sides, &reversed] {
        let outcome = merge_with(&plain_policy(), base, sides);
        assert_eq!(outcome.tree, after(&Tree::new(), expected), "{sides:?}");
    }
}

const THREE_FILES: &str = "d/a=1 d/b=2 d/c=3";

#[test]
fn an_edit_follows_its_file() {
    assert_merges("f=1", &["f>sub/g", "f=2"], "sub/g=2");
}

#[test]
fn additions_edits_and_deletions_follow_their_directory() {
    let sides = ["d>e", "d/a=edit -d/b", "d/new/f=4"];
    assert_merges(THREE_FILES, &sides, "e/a=edit e/c=3 e/new/f=4");

    let moves = merge_with(&plain_policy(), THREE_FILES, &sides).moves;
    let [only] = &moves.into_effective()[..] else {
        panic!("one move has been followed");
    };
    let carried = Vec::from_iter(only.carried.iter().map(|change| change.path.clone()));
    assert_eq!(carried, ["d/a", "d/b", "d/new"].map(path));
}

#[test]
fn the_mover_may_have_edited_some_files_too() {
    let sides = ["d>e e/a=mine e/b=mine2", "d/c=edit"];
    assert_merges(THREE_FILES, &sides, "e/a=mine e/b=mine2 e/c=edit");
}

#[test]
fn edits_of_one_file_on_both_sides_of_a_move_conflict_at_the_new_path() {
    let outcome = merge_with(&plain_policy(), THREE_FILES, &["d>e e/a=x", "d/a=y"]);
    let [Conflict::Versions { path: at, copy, .. }] = &outcome.conflicts[..] else {
        panic!("{:?}", outcome.conflicts);
    };
    assert_eq!([at, &names::original_path(copy)], [&path("e/a"); 2]);
    assert_eq!(outcome.moves.former_paths(at), [path("d/a")]);
}

#[test]
fn of_two_new_names_the_lesser_stays_unless_a_replica_is_preferred() {
    let sides = ["d>x", "d>y y/a=edit"];
    assert_merges(THREE_FILES, &sides, "x/a=edit x/b=2 x/c=3");

    let policy = MergePolicy {
        preferences: &[Preference::Replica(1)],
        ..plain_policy()
    };
    let outcome = merge_with(&policy, THREE_FILES, &sides);
    assert_eq!(outcome.tree, after(&Tree::new(), "y/a=edit y/b=2 y/c=3"));
    assert_eq!(outcome.moves.into_effective()[0].other_names, [path("x")]);
}

#[test]
fn a_move_stands_against_the_deletion_of_what_moved() {
    assert_merges(THREE_FILES, &["d>e", "-d"], "e/a=1 e/b=2 e/c=3");
    assert_merges("f=1", &["f>g", "-f"], "g=1");
}

#[test]
fn two_directories_that_are_moved_into_each_other_keep_every_file_once() {
    assert_merges("p/f=1 q/g=2", &["p>q/p", "q>p/q"], "q/p/f=1 q/p/q/g=2");
}

#[test]
fn moves_within_moves_are_all_followed() {
    let base = "d/a=1 d/b=2 d/s/c=3 q/z=4";
    let sides = ["d>q/e", "d/s>d/t d/a>d/x", "d/s/c=edit d/a=edit2", "q>r"];
    assert_merges(base, &sides, "r/e/x=edit2 r/e/b=2 r/e/t/c=edit r/z=4");
}

#[test]
fn files_follow_one_by_one_if_the_new_name_of_their_directory_is_taken() {
    let sides = ["d>e", "d/a=edit e/own=4"];
    assert_merges(THREE_FILES, &sides, "e/a=edit e/b=2 e/c=3 e/own=4");
}

#[test]
fn what_is_in_doubt_is_a_deletion_and_a_creation() {
    // The file is empty, or has a twin.
    assert_merges("f=", &["f>g", "f=2"], "f=2 g=");
    assert_merges("f=1 t=1", &["f>g t>u", "f=2"], "f=2 g=1 u=1");
    // A program has set it aside.
    assert_merges("f=1", &["f>f~", "f=2"], "f=2 f~=1");
    assert_merges("log=1", &["log>log.1", "log=2"], "log=2 log.1=1");
    // Fewer than half of the files went along.
    assert_merges(THREE_FILES, &["d/a>e/a -d", "d/new=4"], "d/new=4 e/a=1");
}

#[test]
fn an_atomic_directory_that_is_renamed_still_comes_whole_from_one_side() {
    let atomic = atomic_dirs("d");
    let policy = MergePolicy::keep_everything(&atomic);
    let followed = merge_with(&policy, THREE_FILES, &["d>e", "d/a=edit"]);
    assert_eq!(followed.tree, after(&Tree::new(), "e/a=edit e/b=2 e/c=3"));

    let contested = merge_with(&policy, THREE_FILES, &["d>e e/b=mine", "d/a=edit"]);
    assert!(contested.has_copies());
    assert_eq!(contested.tree.len(), 8);
}

/// Returns the tree of the round that a replica records, if it owes `owed` and has made `changes`.
fn recorded(owed: &str, changes: &str) -> Tree {
    let agreed = after(&Tree::new(), THREE_FILES);
    let [round, disk] = [owed, changes].map(|script| after(&agreed, script));
    let [owed, changes] = [&round, &disk].map(|tree| diff(&agreed, tree));
    let recorded = record(&owed, &changes, &[], &NoReader, &mut reader(&agreed)).unwrap();
    applied(&round, &recorded.delta)
}

#[test]
fn a_file_that_is_still_owed_follows_a_directory_that_a_person_renames() {
    let expected = after(&Tree::new(), "e/a=1 e/b=2 e/c=3 e/owed=4");
    assert_eq!(recorded("d/owed=4", "d>e"), expected);
}

#[test]
fn half_a_move_that_a_stopped_sync_has_made_deletes_nothing() {
    let expected = after(&Tree::new(), "e/a=1 e/b=2 e/c=3");
    assert_eq!(recorded("d>e", "-d/a"), expected);
    assert_eq!(recorded("d>e", "d>e -e/a"), expected);
}
