//! Stores in a directory. The system suite has those in S3.

mod collecting;
mod damage;
mod encryption;
mod meeting;

use std::collections::BTreeMap;
use std::fs;

use crate::harness::World;

/// Objects by key.
pub type Objects = BTreeMap<String, Vec<u8>>;

pub fn objects(w: &World, dir: &str) -> Objects {
    let files = w.tree(dir).into_iter().filter(|(_, value)| value != "/");
    files
        .map(|(key, _)| (key.clone(), fs::read(w.path(dir).join(key)).unwrap()))
        .collect()
}

pub fn size(w: &World, dir: &str) -> usize {
    objects(w, dir).values().map(Vec::len).sum()
}

/// It does not compress.
pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    blake3::Hasher::new()
        .update(&seed.to_le_bytes())
        .finalize_xof()
        .fill(&mut bytes);
    bytes
}

pub fn put_noise(w: &World, path: &str, seed: u64, length: usize) {
    w.put(path, "");
    fs::write(w.path(path), noise(seed, length)).unwrap();
}

/// Runs both so that each has read the heads of `S` before the other publishes.
pub fn at_once(w: &World, first: impl FnOnce(), second: impl FnOnce()) {
    w.copy("S/heads", "heads-before");
    first();
    w.rename("S/heads", "heads-first");
    w.rename("heads-before", "S/heads");
    second();
    w.copy("heads-first/.", "S/heads");
    w.remove("heads-first");
}

/// A and B, which have met through the store S.
pub fn through_a_store(files: &[(&str, &str)]) -> World {
    let w = World::synced("A store:S", files);
    w.sync("B store:S");
    w
}

/// What a machine that has only the store gets.
#[track_caller]
pub fn expect_in_store(w: &World, like: &str) {
    let newcomer = (0..)
        .map(|n| format!("new-{n}"))
        .find(|name| !w.exists(name))
        .unwrap();
    w.sync(&format!("{newcomer} store:S"));
    assert_eq!(w.tree(&newcomer), w.tree(like));
}
