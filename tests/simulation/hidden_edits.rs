//! An edit that a stopped sync has left under a temporary name must survive whatever comes next.

use std::fs;

use refluent::internals::SyncOptions;

use crate::hooks::{NextOperation, PROCESS_DIED};
use crate::interruption::count_operations;
use crate::sandbox::{ReplicaName, Sandbox, assert_in_sync, simulate};
use crate::setups::{
    Setup, changes_in_an_atomic_directory, changes_in_one_directory, changes_under_a_setgid_root,
};

const FOLDERS: &[ReplicaName] = &["a", "b"];

/// Runs a sync in which somebody edits `b/d/replaced` before the operation with this `number`. Its
/// process dies as soon as that file has been replaced.
fn edit_and_stop_once_replaced(sandbox: &Sandbox, number: usize) {
    let person = sandbox.clone();
    let hook = move |operation: &NextOperation<'_>| {
        if person.read("b/d/replaced").as_deref() == Some("new") {
            return Err(PROCESS_DIED);
        }
        if operation.number == number {
            person.write("b/d/replaced", "edit", 3);
        }
        Ok(())
    };
    sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), hook);
}

/// Runs a sync in which somebody writes to the atomic directory `b/d` before the operation with
/// this `number`, and again while the new tree has that name. Its process dies as soon as the old
/// tree is back.
fn edit_both_trees_and_stop(sandbox: &Sandbox, number: usize) {
    let person = sandbox.clone();
    let mut has_edited_new_tree = false;
    let hook = move |operation: &NextOperation<'_>| {
        let is_new_tree = person.read("b/d/replaced").as_deref() == Some("new");
        if is_new_tree && !has_edited_new_tree {
            person.write("b/d/second", "edit", 3);
            has_edited_new_tree = true;
        } else if !is_new_tree && has_edited_new_tree {
            return Err(PROCESS_DIED);
        } else if operation.number == number {
            person.write("b/d/first", "first", 3);
        }
        Ok(())
    };
    sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), hook);
}

/// Calls `interrupt` with the number of each operation of the sync after `setup`. Wherever that
/// leaves the version `edit` only in a temporary, it calls `check`.
fn with_each_hidden_edit(setup: Setup, interrupt: fn(&Sandbox, usize), check: fn(&Sandbox)) {
    let mut hidden_count = 0;
    for number in 0..count_operations(setup) {
        simulate(0, |sandbox| {
            setup(sandbox);
            interrupt(sandbox, number);
            let has_edited = sandbox.complete_tree("b").versions().contains("edit");
            if has_edited && !sandbox.tree("b").versions().contains("edit") {
                println!("an edit at operation {number}");
                hidden_count += 1;
                check(sandbox);
            }
        });
    }
    assert!(hidden_count > 0, "no edit ended up in a temporary");
}

/// Syncs, and checks that both folders then show the version `edit`.
fn sync_and_find_edit(sandbox: &Sandbox) {
    sandbox.sync(FOLDERS);
    assert!(sandbox.common_tree(FOLDERS).versions().contains("edit"));
}

/// Syncs, and checks that `b` has set the version `edit` aside, and says where.
fn sync_and_find_unclaimed_edit(sandbox: &Sandbox) {
    let report = sandbox.sync(FOLDERS);
    let unclaimed = sandbox.complete_tree("b/.refluent/unclaimed");
    assert!(unclaimed.versions().contains("edit"));
    let note = report.replicas[1].problems[0].kind.to_string();
    assert!(note.contains(".refluent/unclaimed"), "{note}");
}

#[test]
fn an_edit_survives_if_recovery_cannot_find_it() {
    let setup = changes_under_a_setgid_root;
    with_each_hidden_edit(setup, edit_and_stop_once_replaced, |sandbox| {
        sandbox.rename("b/d", "b/e");
        sandbox.set_ignore_rules("b", "/e");
        sandbox.sync(FOLDERS);
        sandbox.set_ignore_rules("b", "");
        sync_and_find_edit(sandbox);
    });
}

#[test]
fn an_edit_survives_in_an_ignored_part_of_an_atomic_directory_that_is_swapped() {
    let setup = changes_under_a_setgid_root;
    with_each_hidden_edit(setup, edit_and_stop_once_replaced, |sandbox| {
        sandbox.write("b/.refluent/config.toml", "atomic = ['e']", 3);
        sandbox.write("b/e/synced", "before", 3);
        sandbox.rename("b/d", "b/e/ignored");
        sandbox.set_ignore_rules("b", "/e/ignored");
        sandbox.sync(FOLDERS);
        sandbox.write("a/e/synced", "after", 4);
        sandbox.sync(FOLDERS);
        sandbox.set_ignore_rules("b", "");
        sync_and_find_edit(sandbox);
    });
}

#[test]
fn an_edit_in_the_new_tree_of_an_atomic_directory_survives_the_exchange_back() {
    let setup = changes_in_an_atomic_directory;
    with_each_hidden_edit(
        setup,
        edit_both_trees_and_stop,
        sync_and_find_unclaimed_edit,
    );
}

#[test]
fn an_edit_in_an_old_tree_is_set_aside_and_reported_after_a_move_to_another_disk() {
    let setup = changes_in_an_atomic_directory;
    with_each_hidden_edit(setup, edit_and_stop_once_replaced, |sandbox| {
        sandbox.copy_folder("b", "copy");
        sandbox.remove("b");
        sandbox.rename("copy", "b");
        sync_and_find_unclaimed_edit(sandbox);
    });
}

/// Damages the state of `b`, and runs the sync that rebuilds it.
fn damage_state_and_repair(sandbox: &Sandbox) {
    fs::write(sandbox.path("b/.refluent/state.db"), "damaged").unwrap();
    let join = SyncOptions {
        join: true,
        ..SyncOptions::default()
    };
    assert_in_sync(&sandbox.try_sync(FOLDERS, &join).unwrap());
}

#[test]
fn an_edit_in_a_tree_is_synced_by_the_sync_that_rebuilds_the_state() {
    let setup = changes_in_an_atomic_directory;
    with_each_hidden_edit(setup, edit_and_stop_once_replaced, |sandbox| {
        damage_state_and_repair(sandbox);
        assert!(sandbox.common_tree(FOLDERS).versions().contains("edit"));
    });
}

#[test]
fn an_edit_is_set_aside_and_reported_if_the_state_has_to_be_rebuilt() {
    let setup = changes_in_one_directory;
    with_each_hidden_edit(setup, edit_and_stop_once_replaced, |sandbox| {
        damage_state_and_repair(sandbox);
        sync_and_find_unclaimed_edit(sandbox);

        sandbox.remove("b/.refluent/unclaimed");
        fs::create_dir(sandbox.path("b/.refluent/unclaimed")).unwrap();
        assert!(sandbox.sync(FOLDERS).replicas[1].problems.is_empty());
    });
}
