//! One sync, stopped or cancelled at each of its disk operations in turn.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use refluent::internals::{Operation, SyncError, SyncOptions, SyncReport};
use rustix::io::Errno;

use crate::hooks::NextOperation;
use crate::interruption::{Interruption, count_operations, every_nth_operation, sample_operations};
use crate::sandbox::{HookedSync, ReplicaName, STORE, Sandbox, simulate};
use crate::setups::{self, REPLACEMENT_COUNT, Setup};
use crate::trees::Tree;

/// Checks that wherever the sync after `setup` is interrupted, the next one ends with the tree that
/// it would have made, and no version is lost.
fn interrupt_everywhere(setup: Setup, interruption: Interruption) {
    let expected = simulate(0, |sandbox| {
        let folders = setup(sandbox);
        let trees_before = sandbox.trees(folders);
        sync_and_check(sandbox, folders, &trees_before)
    });
    let operation_count = count_operations(setup);
    assert!(operation_count > 100);

    let mut unfinished_count = 0;
    for number in sample_operations(operation_count) {
        println!("{interruption:?} at operation {number} of {operation_count}");
        simulate(0, |sandbox| {
            let folders = setup(sandbox);
            let trees_before = sandbox.trees(folders);
            let hook = interruption.at(number);
            let sync = sandbox.sync_with_hook(folders, &SyncOptions::default(), hook);
            if !sync.result.as_ref().is_ok_and(SyncReport::is_in_sync) {
                unfinished_count += 1;
            }
            if interruption == Interruption::Cancel {
                assert_cancelled_cleanly(sandbox, folders, &trees_before, &sync);
            }
            assert_eq!(sync_and_check(sandbox, folders, &trees_before), expected);
        });
    }
    assert!(unfinished_count > 0, "no sync ended early");
}

/// Checks that a cancelled sync left no temporary, and that its result says what it did.
fn assert_cancelled_cleanly(
    sandbox: &Sandbox,
    folders: &[ReplicaName],
    trees_before: &[Tree],
    sync: &HookedSync,
) {
    for folder in folders {
        let complete_tree = sandbox.complete_tree(folder);
        assert!(!complete_tree.has_temporaries(), "{folder} has temporaries");
    }
    match &sync.result {
        Err(SyncError::Cancelled) => assert_eq!(sandbox.trees(folders), trees_before),
        Err(error) => panic!("a cancelled sync failed with: {error}"),
        Ok(report) if report.is_in_sync() => {
            sandbox.common_tree(folders);
        }
        Ok(_unfinished) => {}
    }
}

/// Syncs the folders, and returns their common tree. Each must have no temporaries, and must still
/// have all the versions of its tree in `trees_before`, in its tree or kept.
fn sync_and_check(sandbox: &Sandbox, folders: &[ReplicaName], trees_before: &[Tree]) -> Tree {
    sandbox.sync(folders);
    for (folder, tree_before) in folders.iter().zip(trees_before) {
        let complete_tree = sandbox.complete_tree(folder);
        assert!(!complete_tree.has_temporaries(), "{folder} has temporaries");
        let missing = &tree_before.versions() - &complete_tree.versions();
        assert!(missing.is_empty(), "{folder} did not keep {missing:?}");
    }
    sandbox.common_tree(folders)
}

/// Checks that wherever the sync of a folder and the store after `setup` is interrupted, the store
/// stays whole, and the next sync makes it hold what the folder `a` has.
fn interrupt_everywhere_with_store(setup: Setup, interruption: Interruption) {
    let operation_count = count_operations(setup);
    assert!(operation_count > 20);
    for number in 0..operation_count {
        println!("{interruption:?} at operation {number} of {operation_count}");
        simulate(0, |sandbox| {
            let replicas = setup(sandbox);
            let expected = sandbox.tree("a");
            sandbox.sync_with_hook(replicas, &SyncOptions::default(), interruption.at(number));
            sandbox.assert_store_is_whole();
            sandbox.sync(replicas);
            sandbox.sync(&["newcomer", STORE]);
            assert_eq!(sandbox.common_tree(&[replicas[0], "newcomer"]), expected);
        });
    }
}

#[test]
fn a_sync_stopped_at_any_operation_ends_like_an_unbroken_one() {
    interrupt_everywhere(setups::changes_of_every_kind, Interruption::Stop);
}

#[test]
fn a_sync_cancelled_at_any_operation_ends_like_an_unbroken_one() {
    interrupt_everywhere(setups::changes_of_every_kind, Interruption::Cancel);
}

#[test]
fn an_atomic_directory_and_a_merged_file_survive_a_stop_at_any_operation() {
    let setup = setups::atomic_directories_and_a_merged_file;
    interrupt_everywhere(setup, Interruption::Stop);
}

#[test]
fn an_atomic_directory_and_a_merged_file_survive_being_cancelled_at_any_operation() {
    let setup = setups::atomic_directories_and_a_merged_file;
    interrupt_everywhere(setup, Interruption::Cancel);
}

#[test]
fn a_first_sync_stopped_at_any_operation_ends_like_an_unbroken_one() {
    interrupt_everywhere(setups::first_sync, Interruption::Stop);
}

#[test]
fn a_first_sync_cancelled_at_any_operation_ends_like_an_unbroken_one() {
    interrupt_everywhere(setups::first_sync, Interruption::Cancel);
}

#[test]
fn many_replacements_survive_a_stop_at_any_operation() {
    interrupt_everywhere(setups::many_replacements, Interruption::Stop);
}

#[test]
fn many_replacements_survive_being_cancelled_at_any_operation() {
    interrupt_everywhere(setups::many_replacements, Interruption::Cancel);
}

#[test]
fn ignored_files_go_along_with_a_rename_that_is_stopped_at_any_operation() {
    let setup = setups::a_rename_with_ignored_files;
    for number in every_nth_operation(2, count_operations(setup)) {
        println!("a stop at operation {number}");
        simulate(0, |sandbox| {
            let folders = setup(sandbox);
            let stop = Interruption::Stop.at(number);
            sandbox.sync_with_hook(folders, &SyncOptions::default(), stop);
            sandbox.sync(folders);
            for name in [".env", ".venv/.gitignore", ".venv/lib/x"] {
                assert!(sandbox.read(format!("b/e/{name}")).is_some(), "{name}");
                assert!(sandbox.read(format!("a/e/{name}")).is_none(), "{name}");
            }
            assert!(!sandbox.path("a/d").exists() && !sandbox.path("b/d").exists());
        });
    }
}

#[test]
fn an_upload_stopped_at_any_operation_leaves_a_store_that_is_whole() {
    interrupt_everywhere_with_store(setups::upload, Interruption::Stop);
}

#[test]
fn an_upload_cancelled_at_any_operation_leaves_a_store_that_is_whole() {
    interrupt_everywhere_with_store(setups::upload, Interruption::Cancel);
}

#[test]
fn a_download_cancelled_at_any_operation_gives_up_no_content() {
    interrupt_everywhere_with_store(setups::download, Interruption::Cancel);
}

/// Replaces one file and deletes another, in the folder `a`.
fn a_replacement_and_a_deletion(sandbox: &Sandbox) -> &'static [ReplicaName] {
    let folders = &["a", "b"];
    for path in ["a/replaced", "a/d/removed", "a/stays"] {
        sandbox.write(path, "old", 1);
    }
    sandbox.sync(folders);
    sandbox.write("a/replaced", "new", 2);
    sandbox.remove("a/d");
    sandbox.clock.tick();
    folders
}

#[test]
fn an_edit_before_any_operation_survives_even_if_the_sync_stops_just_after() {
    let operation_count = count_operations(a_replacement_and_a_deletion);
    for edit_at in sample_operations(operation_count) {
        for stop_at in [edit_at + 2, edit_at + 5, usize::MAX] {
            println!("an edit at operation {edit_at}, and a stop at {stop_at}");
            simulate(0, |sandbox| edit_and_stop(sandbox, edit_at, stop_at));
        }
    }
}

/// Edits the files that a sync is displacing in `b`, stops the sync, and checks that the edits
/// survive.
fn edit_and_stop(sandbox: &Sandbox, edit_at: usize, stop_at: usize) {
    let folders = a_replacement_and_a_deletion(sandbox);
    let person = sandbox.clone();
    let mut stop = Interruption::Stop.at(stop_at);
    let hook = move |operation: &NextOperation<'_>| {
        if operation.number == edit_at {
            // Of equal length and with the old mtime, so that no stat after a rename shows it.
            person.write("b/replaced", "on1", 1);
            person.write("b/d/removed", "on2", 1);
        }
        stop(operation)
    };
    sandbox.sync_with_hook(folders, &SyncOptions::default(), hook);
    sandbox.sync(folders);
    let versions = sandbox.tree("a").versions();
    assert!(versions.contains("on1") && versions.contains("on2"));
}

#[test]
fn changes_whose_flush_failed_are_not_saved_as_done() {
    simulate(0, |sandbox| {
        let folders = setups::many_replacements(sandbox);
        let onlooker = sandbox.clone();
        let late_writes = Arc::new(AtomicUsize::new(0));
        let counter = late_writes.clone();
        // Once every old version is kept, two writes are left: the flush, and then the transaction.
        let fail_flush = move |operation: &NextOperation<'_>| {
            let kept = Tree::complete(&onlooker.path("b/.refluent/kept"));
            let is_applied = kept.count_names("old") == REPLACEMENT_COUNT;
            if !is_applied || operation.kind == Operation::Access {
                return Ok(());
            }
            match counter.fetch_add(1, Ordering::SeqCst) {
                0 => Err(Errno::IO),
                _ => Ok(()),
            }
        };
        let sync = sandbox.sync_with_hook(folders, &SyncOptions::default(), fail_flush);

        let report = sync.result.unwrap();
        let failure = report.replicas[1].skipped.as_ref().unwrap().to_string();
        assert!(failure.contains("finish changing it"), "{failure}");
        let write_count = late_writes.load(Ordering::SeqCst);
        assert_eq!(write_count, 1, "the transaction was committed");
        sandbox.sync(folders);
    });
}
