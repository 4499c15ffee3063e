//! The first sync of a copy of a replica whose copying was cut short.

use refluent::internals::SyncOptions;

use crate::interruption::{Interruption, count_operations, sample_operations};
use crate::sandbox::{ReplicaName, STORE, Sandbox, simulate};

const FILES: [&str; 5] = ["d/1", "d/e/2", "3", "4", "5"];

/// Makes a `copy` of `A` that lacks some files, and in which a person has edited one.
fn copy_cut_short(sandbox: &Sandbox) -> &'static [ReplicaName] {
    for path in FILES {
        sandbox.write(format!("A/{path}"), path, 1);
    }
    sandbox.sync(&["A", STORE]);
    sandbox.copy_folder("A", "copy");
    sandbox.remove("copy/d/e");
    sandbox.remove("copy/3");
    sandbox.write("copy/4", "edit", 2);
    &["A", "copy", STORE]
}

#[test]
fn a_copy_that_was_cut_short_deletes_nothing_wherever_its_first_sync_is_stopped() {
    for number in sample_operations(count_operations(copy_cut_short)) {
        simulate(0, |sandbox| {
            let replicas = copy_cut_short(sandbox);
            let hook = Interruption::Stop.at(number);
            sandbox.sync_with_hook(replicas, &SyncOptions::default(), hook);
            sandbox.sync(replicas);
            let versions = sandbox.common_tree(&["A", "copy"]).versions();
            assert!(
                versions.iter().eq(["3", "5", "d/1", "d/e/2", "edit"]),
                "{number}: {versions:?}"
            );
        });
    }
}
