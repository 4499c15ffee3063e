//! Seeded inputs over a namespace so small that changes collide.

use fastrand::Rng;
use refluent_algebra::{CanonicalSet, Command, Filesystem, Path, Value};

use crate::brute::{self, Cmd, Tree};

pub const NODES: [&str; 7] = ["a", "a/a", "a/a/a", "a/a/b", "a/b", "a/b/a", "a.b"];

pub fn seeds(count: u64) -> impl Iterator<Item = Rng> {
    (0..count).map(Rng::with_seed)
}

pub fn path(text: &str) -> Path {
    text.parse().unwrap()
}

pub fn value(rng: &mut Rng) -> Value<u8> {
    [
        Value::Empty,
        Value::Empty,
        Value::Dir,
        Value::Dir,
        Value::File(0),
        Value::File(rng.u8(..3)),
    ][rng.usize(..6)]
}

pub fn command(rng: &mut Rng) -> Cmd {
    Command::new(path(rng.choice(NODES).unwrap()), value(rng), value(rng))
}

/// Gives some nodes new values, and mends the tree around them.
pub fn mutated(rng: &mut Rng, tree: &Tree, edits: usize) -> Tree {
    let mut tree = tree.clone();
    for _ in 0..edits {
        let (node, value) = (path(rng.choice(NODES).unwrap()), value(rng));
        if value != Value::Dir {
            tree.retain(|other, _| *other != node && !brute::above(&node, other));
        }
        if value != Value::Empty {
            tree.extend(
                NODES
                    .map(path)
                    .into_iter()
                    .filter(|p| brute::above(p, &node))
                    .map(|p| (p, Value::Dir)),
            );
            tree.insert(node, value);
        }
    }
    tree
}

pub fn tree(rng: &mut Rng) -> Tree {
    let edits = rng.usize(..7);
    mutated(rng, &Tree::new(), edits)
}

pub fn filesystem(tree: &Tree) -> Filesystem<u8> {
    let mut filesystem = Filesystem::new();
    for (path, value) in tree {
        filesystem
            .apply(&Command::new(path.clone(), Value::Empty, *value))
            .unwrap();
    }
    filesystem
}

pub fn changes(rng: &mut Rng, base: &Tree) -> CanonicalSet<u8> {
    let edits = rng.usize(..4);
    filesystem(base).diff(&filesystem(&mutated(rng, base, edits)))
}

/// A filesystem, and what two to four replicas did to it.
pub fn replicas(rng: &mut Rng) -> (Tree, Vec<CanonicalSet<u8>>) {
    let base = tree(rng);
    let sets = (0..rng.usize(2..5)).map(|_| changes(rng, &base)).collect();
    (base, sets)
}
