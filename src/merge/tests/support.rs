//! Merging whole trees, and other helpers for the tests.

use std::cell::{Cell, RefCell};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use crate::config::patterns::{Pattern, touched_dirs};
use crate::merge::conflict::Conflict;
use crate::merge::followed_moves::FollowedMoves;
use crate::merge::policy::{MergePolicy, ReplicaChanges};
use crate::merge::sides::merge_sides;
use crate::tree::testing::{self, Edit, Tree, applied, diff, edited, part_of};
use crate::tree::{
    Attributes, Change, Content, Delta, Entry, File, Inconsistent, Mode, Path, Time, names,
};

/// Runs `property` on so many generated `cases`, and returns how often it returned true.
///
/// A property asserts what must hold, and returns whether the case was an interesting one. The
/// caller checks the count, so that no test passes for want of conflicts.
pub fn count_cases<S: Strategy>(
    cases: u32,
    strategy: S,
    property: impl Fn(S::Value) -> bool,
) -> u32 {
    let interesting = Cell::new(0);
    let outcome = TestRunner::new(testing::config(cases)).run(&strategy, |case| {
        interesting.set(interesting.get() + u32::from(property(case)));
        Ok(())
    });
    if let Err(failure) = outcome {
        panic!("{failure}");
    }
    interesting.get()
}

/// A base tree, and what each side has made of it.
#[derive(Clone, Debug)]
pub struct Divergence {
    pub base: Tree,
    pub sides: Vec<Tree>,
}

/// A merged tree, and the conflicts on the way to it.
pub struct Outcome {
    pub tree: Tree,
    pub conflicts: Vec<Conflict>,
    pub moves: FollowedMoves,
}

/// Generates a base with two to four sides.
pub fn divergences() -> impl Strategy<Value = Divergence> {
    (testing::trees(), vec(testing::edits(), 2..=4)).prop_map(|(base, edits_by_side)| {
        let sides = edits_by_side.iter().map(|edits| edited(&base, edits));
        Divergence {
            sides: sides.collect(),
            base,
        }
    })
}

impl Divergence {
    pub fn deltas(&self) -> Vec<Delta> {
        let sides = self.sides.iter();
        sides.map(|side| diff(&self.base, side)).collect()
    }

    /// Merges the sides, each as one replica. Panics unless the result is a valid tree.
    pub fn merge(&self, policy: &MergePolicy<'_>) -> Outcome {
        let deltas = self.deltas();
        let replica_changes: Vec<ReplicaChanges> = (deltas.iter().cloned().enumerate())
            .map(|(replica, delta)| ReplicaChanges { replica, delta })
            .collect();
        let moves = RefCell::default();
        let policy = MergePolicy {
            followed_moves: Some(&moves),
            ..*policy
        };
        let merged = merge_sides(&deltas, &replica_changes, &policy, &mut reader(&self.base));
        let merged = merged.unwrap();
        Outcome {
            tree: applied(&self.base, &merged.delta),
            conflicts: merged.conflicts,
            moves: moves.into_inner(),
        }
    }
}

impl Outcome {
    pub fn has_copies(&self) -> bool {
        let mut conflicts = self.conflicts.iter();
        conflicts.any(|conflict| matches!(conflict, Conflict::Versions { .. }))
    }
}

/// Returns the function by which a merge reads `base`.
pub fn reader(base: &Tree) -> impl FnMut(&[Path], bool) -> Result<Delta, Inconsistent> {
    |paths, deep| Ok(diff(&Tree::new(), &part_of(base, paths, deep)))
}

/// Returns the policy that keeps everything, and knows no atomic directory.
pub fn plain_policy() -> MergePolicy<'static> {
    MergePolicy::keep_everything(&|_| Vec::new())
}

/// Returns the function by which a merge finds the atomic directories that match `pattern`.
pub fn atomic_dirs(pattern: &str) -> impl Fn(&Delta) -> Vec<Path> + use<> {
    let patterns = [Pattern::try_from(pattern.to_owned()).unwrap()];
    move |delta| touched_dirs(&patterns, delta)
}

/// Asserts that each version that `delta` writes is in `tree`, at its path or in a conflict copy.
pub fn assert_versions_survive(delta: &Delta, tree: &Tree) {
    assert_versions_follow(delta, &FollowedMoves::default(), tree);
}

/// Does as [`assert_versions_survive`], but a version may have gone along with one of `moves`.
///
/// A version that `delta` has only moved may also have been replaced by a change that followed it.
pub fn assert_versions_follow(delta: &Delta, moves: &FollowedMoves, tree: &Tree) {
    for change in delta.iter().filter(|change| change.is_command()) {
        let Some(content) = change.after.content() else {
            continue;
        };
        let survives = tree.iter().any(|(path, entry)| {
            let path = without_tags(path);
            let is_its_path =
                path == change.path || moves.former_paths(&path).contains(&change.path);
            entry.content() == Some(content) && is_its_path
        });
        let is_removed_elsewhere =
            |other: &Change| other.after.is_empty() && other.before.content() == Some(content);
        let was_only_moved = !moves.is_empty() && delta.iter().any(is_removed_elsewhere);
        assert!(survives || was_only_moved, "{change:?} is not in {tree:#?}");
    }
}

/// Returns `path` with the conflict tag taken off each of its names.
pub fn without_tags(path: &Path) -> Path {
    let names = path.names().map(names::original_name);
    names.fold(Path::root(), |dir, name| dir.join(name).unwrap())
}

pub fn path(text: &str) -> Path {
    text.parse().unwrap()
}

pub fn content(text: &str) -> Content {
    Content::Regular {
        hash: blake3::hash(text.as_bytes()).into(),
        size: text.len() as u64,
    }
}

/// Returns a file that holds `text`, and was written at this second.
pub fn file(text: &str, seconds: i64) -> File {
    File {
        content: content(text),
        mode: Mode::new(0o644),
        mtime: Time { seconds, nanos: 0 },
        link: None,
        attributes: Attributes::NONE,
    }
}

/// Returns the tree with one entry, and the directories above it.
pub fn tree_with(at: &str, entry: impl Into<Entry>) -> Tree {
    edited(&Tree::new(), &[Edit::Put(path(at), entry.into())])
}

/// A content merger that always succeeds, with a result that depends on the order of `versions`.
pub fn merge_any_contents(_: &Path, _: &File, versions: &[&File]) -> Option<Content> {
    let contents: Vec<&Content> = versions.iter().map(|file| &file.content).collect();
    Some(content(&format!("{contents:?}")))
}
