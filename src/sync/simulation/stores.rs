//! A store in the story: machines that publish at once, collection beside them, and rollbacks.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::platform::faults::WORLD;
use crate::replica::{GcResult, ProblemKind};
use crate::sync::simulation::invitee;

pub type Heads = BTreeMap<PathBuf, Vec<u8>>;

pub fn is_store(root: &Path) -> bool {
    root.ends_with("store")
}

pub fn heads(store: &Path) -> Heads {
    let paths = fs::read_dir(store.join("heads"))
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path());
    paths
        .map(|path| (path.clone(), fs::read(path).unwrap()))
        .collect()
}

pub fn add_heads(heads: &Heads) {
    heads
        .iter()
        .for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
}

/// Returns those that were there.
pub fn replace_heads(store: &Path, new: &Heads) -> Heads {
    let old = heads(store);
    old.keys().for_each(|path| fs::remove_file(path).unwrap());
    add_heads(new);
    old
}

/// With no retention.
pub fn collect(store: &Path, grace_hours: u32) -> GcResult {
    crate::ops::gc(&invitee(store), Some(0), grace_hours, &super::connector()).unwrap()
}

pub fn pass_hours(hours: i64) {
    WORLD.with_borrow_mut(|world| world.as_mut().unwrap().now += hours * 3600);
}

/// No head names content that is missing, unless it lists it as owed.
pub fn check(store: &Path) {
    let problems = crate::ops::verify(&invitee(store), &super::connector())
        .unwrap()
        .problems;
    assert!(
        problems
            .iter()
            .all(|problem| matches!(problem.trouble, ProblemKind::Owed | ProblemKind::Headless)),
        "{problems:?}"
    );
}
