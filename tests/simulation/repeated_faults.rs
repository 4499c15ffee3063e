//! A sync that is interrupted, and then meets a second obstacle before it has been cleared up.
//!
//! What the sync itself wrote or displaced must never pass for a person's work.

use refluent::internals::SyncOptions;
use rustix::io::Errno;

use crate::hooks::{NextOperation, PROCESS_DIED};
use crate::interruption::{Interruption, count_operations};
use crate::sandbox::{ReplicaName, Sandbox, simulate};
use crate::setups::{
    Setup, changes_in_an_atomic_directory, changes_in_one_directory, changes_under_a_setgid_root,
};

const FOLDERS: &[ReplicaName] = &["a", "b"];

/// Runs a sync whose process dies at the operation with this `number`.
fn sync_and_stop_at(sandbox: &Sandbox, number: usize) {
    let stop = Interruption::Stop.at(number);
    sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), stop);
}

/// Syncs once while `b` ignores `d`, and once more after that.
fn sync_with_and_without_ignoring_d(sandbox: &Sandbox) {
    sandbox.set_ignore_rules("b", "/d");
    sandbox.sync(FOLDERS);
    sandbox.set_ignore_rules("b", "");
    sandbox.sync(FOLDERS);
}

#[test]
fn a_temporary_is_cleared_even_if_its_directory_has_since_been_ignored() {
    for number in 0..count_operations(changes_under_a_setgid_root) {
        simulate(0, |sandbox| {
            changes_under_a_setgid_root(sandbox);
            let expected = sandbox.tree("a");
            sync_and_stop_at(sandbox, number);
            sync_with_and_without_ignoring_d(sandbox);
            assert_eq!(sandbox.common_tree(FOLDERS), expected, "stop at {number}");
        });
    }
}

/// Replaces the directory `a/d` with a file.
fn a_file_in_place_of_a_directory(sandbox: &Sandbox) -> &'static [ReplicaName] {
    sandbox.write("a/d/below/removed", "old", 1);
    sandbox.write("a/stays", "stays", 1);
    sandbox.sync(FOLDERS);
    sandbox.remove("a/d");
    sandbox.write("a/d", "first", 2);
    sandbox.clock.tick();
    FOLDERS
}

#[test]
fn a_file_that_a_stopped_sync_put_in_place_of_a_directory_is_not_taken_for_an_edit() {
    for number in 0..count_operations(a_file_in_place_of_a_directory) {
        simulate(0, |sandbox| {
            a_file_in_place_of_a_directory(sandbox);
            sync_and_stop_at(sandbox, number);
            sandbox.write("a/d", "second", 3);
            let expected = sandbox.tree("a");
            sync_with_and_without_ignoring_d(sandbox);
            assert_eq!(sandbox.common_tree(FOLDERS), expected, "stop at {number}");
        });
    }
}

/// Checks that wherever two operations fail close together in the sync after `setup`, the next sync
/// gives both folders the tree of `a`.
fn fail_twice_everywhere(setup: Setup) {
    for first in 0..count_operations(setup) {
        for second in [first + 1, first + 2] {
            simulate(0, |sandbox| {
                setup(sandbox);
                let expected = sandbox.tree("a");
                let hook = move |operation: &NextOperation<'_>| {
                    if [first, second].contains(&operation.number) {
                        return Err(Errno::IO);
                    }
                    Ok(())
                };
                sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), hook);
                sandbox.sync(FOLDERS);
                let tree = sandbox.common_tree(FOLDERS);
                assert_eq!(tree, expected, "failures at {first} and {second}");
            });
        }
    }
}

#[test]
fn a_replaced_file_does_not_come_back_after_two_failures_in_a_row() {
    fail_twice_everywhere(changes_in_one_directory);
}

#[test]
fn the_old_tree_of_an_atomic_directory_does_not_come_back_after_two_failures_in_a_row() {
    fail_twice_everywhere(changes_in_an_atomic_directory);
}

/// Adds the file `a/d/added`, and runs a sync whose process dies as soon as `b` has that. The new
/// version of `d/replaced` is then still a temporary.
fn stop_with_content_staged(sandbox: &Sandbox) {
    sandbox.write("a/d/added", "added", 2);
    let onlooker = sandbox.clone();
    let hook = move |_: &NextOperation<'_>| {
        if onlooker.read("b/d/added").is_some() {
            return Err(PROCESS_DIED);
        }
        Ok(())
    };
    sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), hook);
    assert_eq!(sandbox.read("b/d/replaced").unwrap(), "old");
    assert!(sandbox.complete_tree("b/d").has_temporaries());
}

#[test]
fn a_temporary_that_cannot_be_cleared_from_an_ignored_directory_stops_nothing_and_never_spreads() {
    let mut left_count = 0;
    for number in 0..count_operations(changes_under_a_setgid_root) {
        simulate(0, |sandbox| {
            changes_under_a_setgid_root(sandbox);
            stop_with_content_staged(sandbox);
            sandbox.write("a/other", "other", 3);
            let expected = sandbox.tree("a");

            sandbox.set_ignore_rules("b", "/d");
            let hook = move |operation: &NextOperation<'_>| {
                if operation.number == number {
                    return Err(Errno::ACCESS);
                }
                Ok(())
            };
            sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), hook);
            let has_arrived = sandbox.read("b/other").is_some();
            if has_arrived && sandbox.complete_tree("b/d").has_temporaries() {
                left_count += 1;
            }

            sandbox.set_ignore_rules("b", "");
            sandbox.sync(FOLDERS);
            assert_eq!(
                sandbox.common_tree(FOLDERS),
                expected,
                "failure at {number}"
            );
            assert!(!sandbox.complete_tree("b").has_temporaries());
        });
    }
    assert!(left_count > 0, "no sync went on past such a temporary");
}
