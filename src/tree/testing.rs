//! Random trees and edits for property tests, and a plain model of what a delta does.
//!
//! Names, contents and times come from small sets, so that independent edits often collide.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU32;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use refluent_algebra::Path;

use crate::tree::attributes::{Attribute, Attributes};
use crate::tree::delta::{Change, Delta, DeltaBuilder};
use crate::tree::entry::{Content, Entry, File, LinkGroup, Mode, Time};
use crate::tree::names;

/// A whole tree. No entry is empty, and the parent of each is the root or a directory in the map.
pub type Tree = BTreeMap<Path, Entry>;

/// One thing that a person does to a tree. Any edit can be made to any tree.
#[derive(Clone, Debug)]
pub enum Edit {
    /// Puts an entry at a path, and directories above it where there are none. An empty entry
    /// deletes.
    Put(Path, Entry),
    /// Moves what is at and below `from`, if there is anything and the two paths are not nested.
    Move { from: Path, to: Path },
}

/// Returns the settings for a property that tries the same `cases` on every run, and writes no
/// file.
pub fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Generates paths of one to three names. `a.b` sorts after `a/b` by name, but before it by byte.
pub fn paths() -> impl Strategy<Value = Path> {
    let name = select(&["a", "a.b", "b"][..]);
    vec(name, 1..=3).prop_map(|names| Path::parse(names.join("/")).unwrap())
}

/// Generates entries of every kind, some with attributes.
pub fn entries() -> impl Strategy<Value = Entry> {
    let dirs = (modes(), attributes()).prop_map(|(mode, attributes)| Entry::Dir(mode, attributes));
    prop_oneof![2 => Just(Entry::Empty), 1 => dirs, 4 => files().prop_map(Entry::from)]
}

/// Generates up to five edits.
pub fn edits() -> impl Strategy<Value = Vec<Edit>> {
    let puts = (paths(), entries()).prop_map(|(path, entry)| Edit::Put(path, entry));
    let moves = (paths(), paths()).prop_map(|(from, to)| Edit::Move { from, to });
    vec(prop_oneof![5 => puts, 1 => moves], 0..=5)
}

/// Generates small trees.
pub fn trees() -> impl Strategy<Value = Tree> {
    vec(edits(), 0..=4).prop_map(|batches| edited(&Tree::new(), &batches.concat()))
}

fn files() -> impl Strategy<Value = File> {
    let parts = (
        0..6_u8,
        modes(),
        -1..3_i64,
        prop::bool::weighted(0.1),
        attributes(),
    );
    parts.prop_map(|(version, mode, seconds, is_linked, attributes)| {
        let mut file = File {
            content: Content::Regular {
                hash: blake3::hash(&[version]).into(),
                size: u64::from(version) * 100,
            },
            mode,
            mtime: Time { seconds, nanos: 7 },
            link: None,
            attributes,
        };
        if version == 0 {
            file.content = Content::Symlink(b"target"[..].into());
            file.mode = Mode::UNSET;
        } else if is_linked {
            file.link = Some(LinkGroup(NonZeroU32::MIN));
        }
        file
    })
}

fn modes() -> impl Strategy<Value = Mode> {
    select(vec![Mode::new(0o755), Mode::new(0o700), Mode::UNSET])
}

fn attributes() -> impl Strategy<Value = Attributes> {
    let values_by_tag = prop::collection::btree_map(127..130_u32, vec(0..2_u8, 0..2), 1..3);
    let some = values_by_tag.prop_map(|values| {
        let list = values
            .into_iter()
            .map(|(tag, value)| Attribute { tag, value });
        Attributes::new(list.collect()).unwrap()
    });
    prop_oneof![4 => Just(Attributes::NONE), 1 => some]
}

/// Returns `tree` as it is after `edits`.
pub fn edited(tree: &Tree, edits: &[Edit]) -> Tree {
    let mut tree = tree.clone();
    for edit in edits {
        match edit {
            Edit::Put(path, entry) => put(&mut tree, path, entry),
            Edit::Move { from, to } => move_subtree(&mut tree, from, to),
        }
    }
    tree
}

fn put(tree: &mut Tree, path: &Path, entry: &Entry) {
    if !entry.is_dir() {
        tree.retain(|other, _| !names::is_within(other, path));
    }
    if entry.is_empty() {
        return;
    }
    for dir in names::ancestors(path) {
        if !dir.is_root() && !entry_at(tree, &dir).is_dir() {
            tree.insert(dir, Entry::Dir(Mode::new(0o755), Attributes::NONE));
        }
    }
    tree.insert(path.clone(), entry.clone());
}

fn move_subtree(tree: &mut Tree, from: &Path, to: &Path) {
    if !tree.contains_key(from) || names::is_within(from, to) || names::is_within(to, from) {
        return;
    }
    let before = tree.clone();
    put(tree, from, &Entry::Empty);
    put(tree, to, &Entry::Empty);
    for (path, entry) in &before {
        if let Some(moved) = path.rebase(from, to) {
            put(tree, &moved, entry);
        }
    }
}

/// Returns what `tree` has at `path`.
pub fn entry_at(tree: &Tree, path: &Path) -> Entry {
    tree.get(path).cloned().unwrap_or(Entry::Empty)
}

/// Returns what `tree` has at any of `paths`, and with `deep` also what it has below them.
pub fn part_of(tree: &Tree, paths: &[Path], deep: bool) -> Tree {
    let mut part = tree.clone();
    part.retain(|path, _| {
        let is_below = paths.iter().any(|top| top.is_above(path));
        paths.contains(path) || (deep && is_below)
    });
    part
}

/// Returns the delta from one tree to the other, found by comparing them at every path.
pub fn diff(before: &Tree, after: &Tree) -> Delta {
    let all_paths: BTreeSet<&Path> = before.keys().chain(after.keys()).collect();
    let mut builder = DeltaBuilder::default();
    for path in all_paths {
        if before.get(path) != after.get(path) {
            let change = Change {
                path: path.clone(),
                before: entry_at(before, path),
                after: entry_at(after, path),
            };
            builder.push(change).unwrap();
        }
    }
    builder.finish()
}

/// Returns `tree` as it is after `delta`. Panics if the delta does not fit, or leaves no tree.
pub fn applied(tree: &Tree, delta: &Delta) -> Tree {
    let mut tree = tree.clone();
    for change in delta.iter() {
        assert_eq!(entry_at(&tree, &change.path), change.before, "{change:?}");
        if change.after.is_empty() {
            tree.remove(&change.path);
        } else {
            tree.insert(change.path.clone(), change.after.clone());
        }
    }
    for path in tree.keys() {
        let parent = path.parent().unwrap();
        let has_parent = parent.is_root() || entry_at(&tree, &parent).is_dir();
        assert!(has_parent, "{path} is in no directory");
    }
    tree
}
