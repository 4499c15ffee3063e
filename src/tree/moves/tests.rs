//! The move detector, on chosen and on random deltas.

use proptest::prelude::*;

use super::finder::{Move, MoveFinder, MoveRules};
use super::likeness::Likeness;
use super::source_index::SourceIndex;
use crate::tree::delta::Delta;
use crate::tree::entry::{Content, File, Mode, Time};
use crate::tree::testing::{self, Edit, Tree, diff, edited};
use crate::tree::{Attributes, Path};

/// Rules that allow every move, except as the names of paths say.
struct RulesByName<'a>(&'a Delta);

impl RulesByName<'_> {
    fn has_name(&self, position: usize, name: &str) -> bool {
        let mut names = self.0[position].path.names();
        names.any(|other| other == name.as_bytes())
    }
}

impl MoveRules for RulesByName<'_> {
    fn may_leave(&self, position: usize) -> bool {
        !self.has_name(position, "stuck")
    }

    fn may_arrive(&self, position: usize) -> bool {
        !self.has_name(position, "barred")
    }

    fn may_be_renamed(&self, position: usize) -> bool {
        !self.has_name(position, "passenger")
    }

    fn volume(&self, position: usize) -> usize {
        self.has_name(position, "mounted").into()
    }

    fn accepts(&self, candidate: Move) -> bool {
        !self.has_name(candidate.target, "refused")
    }
}

/// Returns the tree with these files. Each is `PATH=CONTENT`, with a `'` for each second of mtime.
fn tree(files: &str) -> Tree {
    let put = |text: &str| {
        let (path, version) = text.split_once('=').unwrap();
        let file = File {
            content: Content::Symlink(version.trim_end_matches('\'').as_bytes().into()),
            mode: Mode::UNSET,
            mtime: Time {
                seconds: version.matches('\'').count() as i64,
                nanos: 0,
            },
            link: None,
            attributes: Attributes::NONE,
        };
        Edit::Put(path.parse().unwrap(), file.into())
    };
    edited(&Tree::new(), &Vec::from_iter(files.split(' ').map(put)))
}

/// Searches for directories, then for files that are alike in everything, then for other files.
fn all_moves(delta: &Delta) -> Vec<Move> {
    let rules = RulesByName(delta);
    let mut finder = MoveFinder::new(delta);
    let mut moves = finder.find_directories(Likeness::Everything, &rules);
    moves.extend(finder.find_files(Likeness::Everything, &rules));
    moves.extend(finder.find_files(Likeness::Content, &rules));
    moves
}

#[track_caller]
fn assert_moves(before: &str, after: &str, expected: &str) {
    let delta = diff(&tree(before), &tree(after));
    let describe =
        |found: Move| format!("{}>{}", delta[found.source].path, delta[found.target].path);
    let moves: Vec<String> = all_moves(&delta).into_iter().map(describe).collect();
    assert_eq!(moves.join(" "), expected);
}

#[test]
fn a_directory_moves_whole_only_if_all_in_it_is_the_same() {
    assert_moves("d/a=1 d/s/b=2", "e/a=1 e/s/b=2", "d>e");
    assert_moves("d/a=1 d/s/b=2", "e/a=3 e/s/b=2", "d/s>e/s");
    assert_moves("d/a=1 d/b=2", "e/a=1 e/c=2", "d/a>e/a d/b>e/c");
    assert_moves("d/a=1", "e/a=1'", "d/a>e/a");
}

#[test]
fn equal_files_are_paired_in_order_and_the_more_alike_first() {
    assert_moves("a=1 b=1", "x=1 y=1 z=1", "a>x b>y");
    assert_moves("a=1 b=1'", "x=1' y=1''", "b>x a>y");
}

#[test]
fn a_file_can_move_over_another_but_a_copy_is_no_move() {
    assert_moves("a=1 b=2", "b=1", "a>b");
    assert_moves("a=1", "a=1 b=1", "");
}

#[test]
fn each_of_the_rules_can_prevent_a_move() {
    assert_moves("d/stuck=1 d/a=2", "e/stuck=1 e/a=2", "d/a>e/a");
    assert_moves("d/barred=1 d/a=2", "e/barred=1 e/a=2", "d/a>e/a");
    assert_moves("passenger=1", "a=1", "");
    assert_moves("d/passenger=1", "e/passenger=1", "d>e");
    assert_moves("d/a=1", "mounted/a=1", "");
    assert_moves("a=1", "refused=1", "");
}

#[test]
fn the_index_gives_the_last_source_without_using_it_up() {
    let mut index = SourceIndex::default();
    index.add("key", 1);
    index.add("key", 2);
    assert_eq!(index.last(&"key"), Some(&2));
    assert_eq!(index.take_first(&"key"), Some(1));
    assert_eq!(index.take_first(&"key"), Some(2));
    assert_eq!(index.last(&"key"), None);
}

proptest! {
    #![proptest_config(testing::config(400))]

    #[test]
    fn moves_join_equal_things_and_share_no_change(
        before in testing::trees(),
        edits in testing::edits(),
    ) {
        let delta = diff(&before, &edited(&before, &edits));
        let mut uses = vec![0; delta.len()];
        for found in all_moves(&delta) {
            let old_top = &delta[found.source].path;
            let new_top = &delta[found.target].path;
            for (source, target) in found.sources().zip(found.targets()) {
                prop_assert_eq!(delta[source].before.value(), delta[target].after.value());
                let moved = delta[source].path.rebase(old_top, new_top);
                prop_assert_eq!(moved.as_ref(), Some(&delta[target].path));
                uses[source] += 1;
                uses[target] += 1;
            }
        }
        prop_assert!(uses.iter().all(|&count| count <= 1));
    }

    #[test]
    fn a_renamed_directory_is_one_move(inside in testing::trees()) {
        let placed_in = |dir: &str| {
            let dir: Path = dir.parse().unwrap();
            let puts = inside.iter().map(|(path, entry)| {
                Edit::Put(path.rebase(&Path::root(), &dir).unwrap(), entry.clone())
            });
            edited(&Tree::new(), &Vec::from_iter(puts))
        };
        let moves = all_moves(&diff(&placed_in("from"), &placed_in("to")));
        let length = inside.len() + 1;
        let whole = Move { source: 0, target: length, length };
        prop_assert_eq!(moves, if inside.is_empty() { vec![] } else { vec![whole] });
    }
}
