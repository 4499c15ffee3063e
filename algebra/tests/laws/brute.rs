//! The paper's definitions, word for word and with no care for cost. They share no logic with the crate.

use std::collections::{BTreeMap, BTreeSet};

use refluent_algebra::{CanonicalSet, Command, Path, Value};

pub type Cmd = Command<u8>;
pub type Set = BTreeSet<Cmd>;
pub type Tree = BTreeMap<Path, Value<u8>>;

pub fn set(commands: &CanonicalSet<u8>) -> Set {
    commands.iter().cloned().collect()
}

pub fn above(upper: &Path, lower: &Path) -> bool {
    upper.depth() < lower.depth() && upper.names().zip(lower.names()).all(|(a, b)| a == b)
}

pub fn precedes(s: &Cmd, t: &Cmd) -> bool {
    use Value::{Dir, Empty, File};
    match (s.before, s.after, t.before, t.after) {
        (Dir | File(_), Empty, Dir, File(_) | Empty) => s.path.parent().unwrap() == t.path,
        (Empty | File(_), Dir, Empty, File(_) | Dir) => t.path.parent().unwrap() == s.path,
        _ => false,
    }
}

fn chained(set: &[Cmd], from: &Cmd, to: &Cmd) -> bool {
    from == to
        || set
            .iter()
            .any(|next| precedes(from, next) && chained(set, next, to))
}

pub fn is_canonical(set: &[Cmd]) -> bool {
    set.iter().enumerate().all(|(i, s)| {
        s.before != s.after
            && set.iter().enumerate().all(|(j, t)| {
                (i == j || s.path != t.path)
                    && (!above(&s.path, &t.path) || chained(set, s, t) || chained(set, t, s))
            })
    })
}

pub fn conflict(s: &Cmd, t: &Cmd) -> bool {
    let buries = |s: &Cmd, t: &Cmd| {
        above(&s.path, &t.path) && s.after != Value::Dir && t.after != Value::Empty
    };
    (s.path == t.path && s != t) || buries(s, t) || buries(t, s)
}

pub fn is_tree(tree: &Tree) -> bool {
    tree.keys()
        .all(|path| path.depth() == 1 || tree.get(&path.parent().unwrap()) == Some(&Value::Dir))
}

/// The tree after the sequence, or `None` if it breaks.
pub fn run<'a>(tree: &Tree, sequence: impl IntoIterator<Item = &'a Cmd>) -> Option<Tree> {
    let mut tree = tree.clone();
    for command in sequence {
        let found = tree
            .insert(command.path.clone(), command.after)
            .unwrap_or(Value::Empty);
        tree.retain(|_, value| *value != Value::Empty);
        if found != command.before || !is_tree(&tree) {
            return None;
        }
    }
    Some(tree)
}

pub fn union(sets: &[CanonicalSet<u8>]) -> Vec<Cmd> {
    sets.iter()
        .flatten()
        .cloned()
        .collect::<Set>()
        .into_iter()
        .collect()
}

/// Every subset with at most one command on each node.
pub fn subsets(commands: &[Cmd]) -> Vec<Vec<Cmd>> {
    commands
        .chunk_by(|a, b| a.path == b.path)
        .fold(vec![vec![]], |subsets, node| {
            let grown = node
                .iter()
                .flat_map(|c| subsets.iter().map(move |s| [s, &[c.clone()][..]].concat()));
            grown.chain(subsets.iter().cloned()).collect()
        })
}

pub fn maximal(sets: impl Iterator<Item = Set>) -> BTreeSet<Set> {
    let mut sets: Vec<Set> = sets.collect();
    sets.sort_by_key(|set| std::cmp::Reverse(set.len()));
    let mut maximal = BTreeSet::new();
    for set in sets {
        if !maximal.iter().any(|larger| set.is_subset(larger)) {
            maximal.insert(set);
        }
    }
    maximal
}

/// The maximal canonical subsets of the union.
pub fn mergers(sets: &[CanonicalSet<u8>]) -> BTreeSet<Set> {
    maximal(
        subsets(&union(sets))
            .into_iter()
            .filter(|subset| is_canonical(subset))
            .map(Set::from_iter),
    )
}
