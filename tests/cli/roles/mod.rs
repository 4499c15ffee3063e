//! Replicas that differ on purpose: each role, changing roles, and holding only a part.

mod archive;
mod changing;
mod evicting;
mod metadata;
mod receiving;
mod selecting;
mod sending;

use crate::harness::{REACH, Reach, Run, World, untagged};

const ABC: &str = "A B C";

/// Makes a test of each scenario for local and remote replicas, and for ones that meet through a store.
macro_rules! everywhere {
    ($($scenario:ident),* $(,)?) => {
        use crate::harness::conformance;
        conformance!($($scenario),*);
        conformance!(store: Store, $($scenario)*);
    };
}
use everywhere;

/// Returns the other replica of a sync that is about `replica` alone.
fn partner_of(replica: &str) -> &'static str {
    match REACH.get() {
        Reach::Store => "store:S-ABC",
        _ if replica == "A" => "B C",
        _ => "A",
    }
}

/// Syncs `replica` with its partner, with these `flags`.
fn sync_one(w: &World, replica: &str, flags: &str) -> Run {
    w.run(&format!("sync {replica} {} {flags}", partner_of(replica)))
}

/// Returns three replicas that hold `files`, of which B has this `role`.
fn with_role(role: &str, files: &[(&str, &str)]) -> World {
    let w = World::synced(ABC, files);
    sync_one(&w, "B", &format!("--role B={role}")).exits(0);
    w
}

/// Checks that each of `replicas` has just these files, and that a further sync changes nothing.
/// Conflict copies are written with `TAG` for their tag.
#[track_caller]
fn expect_settled(w: &World, replicas: &str, expected: &[(&str, &str)]) {
    let mut expected: Vec<(String, String)> = expected
        .iter()
        .map(|&(path, text)| (path.into(), text.into()))
        .collect();
    expected.sort();
    for _ in 0..2 {
        for replica in replicas.split(' ') {
            let files = w
                .tree(replica)
                .into_iter()
                .filter(|(_, value)| value != "/");
            let mut files: Vec<(String, String)> =
                files.map(|(path, text)| (untagged(&path), text)).collect();
            files.sort();
            assert_eq!(files, expected, "on {replica}");
        }
        let run = w.sync(ABC);
        assert!(run.stdout.starts_with("Nothing to do"), "{}", run.stdout);
    }
    for replica in replicas.split(' ') {
        w.run(&format!("verify {replica}")).exits(0);
    }
}

/// Writes more files into `dir` than the guard takes for harmless.
fn put_many(w: &World, dir: &str) {
    for number in 0..120 {
        w.put(&format!("{dir}/{number}"), &format!("file {number}"));
    }
}
