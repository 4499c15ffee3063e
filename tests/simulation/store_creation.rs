//! Two machines that make one store at the same moment.

use refluent::internals::SyncOptions;

use crate::hooks::{NextOperation, PROCESS_DIED};
use crate::sandbox::{STORE, Sandbox, simulate};

/// For each operation of the first sync of `a`, lets `b` sync just before it. If `b_dies_at` that
/// many operations, it does not finish.
fn race_at_every_operation(b_dies_at: impl Fn(usize) -> usize) {
    for b_starts_at in 0.. {
        let b_dies_at = b_dies_at(b_starts_at);
        let has_raced = simulate(b_starts_at as u64, |sandbox| {
            sandbox.write("a/from-a", "a", 1);
            sandbox.write("b/from-b", "b", 1);
            let other_machine = sandbox.clone();
            let hook = move |operation: &NextOperation<'_>| {
                if operation.number == b_starts_at {
                    sync_b_until(&other_machine, b_dies_at);
                }
                Ok(())
            };
            let sync = sandbox.sync_with_hook(&["a", STORE], &SyncOptions::default(), hook);
            if sync.operation_count <= b_starts_at {
                return false;
            }
            // Objects that were written under a marker that has been replaced would be foreign.
            sandbox.assert_store_is_whole();
            let join = SyncOptions {
                join: b_dies_at != usize::MAX,
                ..SyncOptions::default()
            };
            sandbox.try_sync(&["b", STORE], &join).unwrap();
            sandbox.sync(&["a", STORE]);
            sandbox.sync(&["b", STORE]);
            sandbox.common_tree(&["a", "b"]);
            assert!(sandbox.path("a/from-b").exists() && sandbox.path("b/from-a").exists());
            true
        });
        if !has_raced {
            assert!(b_starts_at > 20);
            return;
        }
    }
}

fn sync_b_until(sandbox: &Sandbox, dies_at: usize) {
    let hook = move |operation: &NextOperation<'_>| match operation.number < dies_at {
        true => Ok(()),
        false => Err(PROCESS_DIED),
    };
    let sync = sandbox.sync_with_hook(&["b", STORE], &SyncOptions::default(), hook);
    assert!(sync.result.is_ok() || sync.operation_count > dies_at);
}

#[test]
fn a_machine_that_makes_the_store_meanwhile_ends_up_in_the_same_one() {
    race_at_every_operation(|_| usize::MAX);
}

#[test]
fn a_machine_that_dies_while_it_makes_the_store_holds_nobody_up() {
    // Both then stop at about the same step of making the store.
    race_at_every_operation(|b_starts_at| b_starts_at + 1);
}
