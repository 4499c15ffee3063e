//! People and other machines that act at the worst moment of a sync.

use std::path::Path;

use refluent::internals::{Event, SyncOptions};

use crate::hooks::{NextOperation, PROCESS_DIED};
use crate::ledger::conflict_copy_path;
use crate::sandbox::{ReplicaName, STORE, Sandbox, assert_in_sync, simulate};
use crate::setups::{self, Setup};
use crate::trees::Tree;

const FOLDERS: &[ReplicaName] = &["a", "b"];

/// For each operation of the sync after `setup`, makes `edit` just before it, syncs once more, and
/// gives `check` the tree that the folders must then have in common.
fn edit_before_every_operation(setup: Setup, edit: fn(&Sandbox), check: fn(&Tree)) {
    for edit_at in 0.. {
        println!("an edit at operation {edit_at}");
        let was_edited = simulate(0, |sandbox| {
            let folders = setup(sandbox);
            let person = sandbox.clone();
            let hook = move |operation: &NextOperation<'_>| {
                if operation.number == edit_at {
                    edit(&person);
                }
                Ok(())
            };
            let sync = sandbox.sync_with_hook(folders, &SyncOptions::default(), hook);
            if sync.operation_count <= edit_at {
                return false;
            }
            sandbox.sync(folders);
            check(&sandbox.common_tree(folders));
            true
        });
        if !was_edited {
            assert!(edit_at > 20);
            return;
        }
    }
}

/// The new name shares the changed mode, though its step asked for the old one. If that passed for
/// what the step made, only the first name would be seen to change, and the folders would differ.
#[test]
fn a_chmod_that_races_with_a_new_hard_link_reaches_both_names() {
    let setup: Setup = |sandbox| {
        sandbox.write("a/first", "text", 1);
        sandbox.chmod("a/first", 0o644);
        sandbox.sync(FOLDERS);
        sandbox.hard_link("a/first", "a/second");
        sandbox.clock.tick();
        FOLDERS
    };
    let edit = |sandbox: &Sandbox| sandbox.chmod("b/first", 0o600);
    let check = |tree: &Tree| {
        assert_eq!(tree.nodes[Path::new("first")].mode, 0o600);
        assert_eq!(tree.version_at("second"), Some("text"));
    };
    edit_before_every_operation(setup, edit, check);
}

/// A scan can see the version at both names. If it then lost the real name, it would get no new
/// copy, since history still has the old one; and the next scan would find that one deleted.
#[test]
fn a_conflict_copy_that_is_moved_onto_its_original_during_a_scan_is_not_lost() {
    let setup: Setup = |sandbox| {
        sandbox.write("a/f", "winner", 20);
        sandbox.write("b/f", "promoted", 10);
        sandbox.sync(FOLDERS);
        sandbox.clock.tick();
        sandbox.sync(FOLDERS);
        sandbox.write("a/f", "a later edit", 30);
        // This makes the scan read the file, which it does after it has looked at every name.
        sandbox.write("b/f", "overwritten", 25);
        sandbox.clock.tick();
        FOLDERS
    };
    let edit = |sandbox: &Sandbox| {
        let copy = conflict_copy_path(Path::new("f"), "promoted");
        sandbox.rename(format!("b/{copy}"), "b/f");
    };
    let check = |tree: &Tree| assert_eq!(tree.count_names("promoted"), 1, "{tree:?}");
    edit_before_every_operation(setup, edit, check);
}

/// Until a scan that has seen the file is saved, only the state's note of steps in doubt tells the
/// delivered version from a person's edit. `gc` scans, and saves the state but not that scan.
#[test]
fn a_version_that_a_stopped_sync_delivered_is_not_taken_for_an_edit_after_a_collection() {
    simulate(0, |sandbox| {
        sandbox.write("a/f", "first", 1);
        sandbox.sync(FOLDERS);
        sandbox.write("a/f", "second", 2);
        let onlooker = sandbox.clone();
        let stop_once_delivered = move |_: &NextOperation<'_>| {
            if onlooker.read("b/f").as_deref() == Some("second") {
                return Err(PROCESS_DIED);
            }
            Ok(())
        };
        let sync = sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), stop_once_delivered);
        assert!(!sync.result.is_ok_and(|report| report.is_in_sync()));

        // A scan that finds a change is saved only by a sync.
        sandbox.write("b/unrelated", "a change", 2);
        sandbox.gc("b", 0);
        // The folder moves on to a later round without a look at the file.
        sandbox.set_ignore_rules("b", "f");
        sandbox.write("a/f", "third", 3);
        sandbox.sync(FOLDERS);
        sandbox.set_ignore_rules("b", "");

        assert!(sandbox.sync(FOLDERS).conflicts.is_empty());
        let tree = sandbox.common_tree(FOLDERS);
        assert_eq!(tree.outline(), "f=third unrelated=a change");
    });
}

#[test]
fn an_edit_just_after_a_file_got_its_name_is_not_taken_for_the_synced_version() {
    simulate(0, |sandbox| {
        let folders = setups::many_replacements(sandbox);
        let person = sandbox.clone();
        let edit_once_delivered = move |_: &NextOperation<'_>| {
            if person.read("b/0/f").unwrap() == "new" {
                person.write("b/0/f", "own", 2);
                // The edit is now old enough for its stat to be trusted.
                person.clock.tick();
            }
            Ok(())
        };
        let sync = sandbox.sync_with_hook(folders, &SyncOptions::default(), edit_once_delivered);
        assert_in_sync(&sync.result.unwrap());
        sandbox.sync(folders);
        assert_eq!(sandbox.read("a/0/f").unwrap(), "own");
    });
}

#[test]
fn a_sync_that_outlasts_a_collection_publishes_nothing_and_the_next_one_does() {
    simulate(0, |sandbox| {
        let replicas = &["a", STORE];
        for text in ["1", "2"] {
            sandbox.write("a/f", text, 1);
            sandbox.clock.tick();
            sandbox.sync(replicas);
        }
        sandbox.write("a/g", "new", 1);

        // The event comes on the sync's own thread, after it has read the heads. The first
        // collection marks objects for deletion, and the second deletes them.
        let collect_before_commit = |event: Event| {
            if matches!(event, Event::Applying) {
                for _ in 0..2 {
                    sandbox.clock.advance_hours(2);
                    sandbox.gc(STORE, 1);
                }
            }
        };
        let options = SyncOptions::default();
        let result = sandbox.sync_in_env(sandbox.env(), replicas, &options, &collect_before_commit);
        let report = result.unwrap();
        let failure = report.replicas[1].skipped.as_ref().unwrap().to_string();
        assert!(failure.contains("collected during"), "{failure}");

        sandbox.assert_store_is_whole();
        sandbox.sync(replicas);
        sandbox.sync(&["b", STORE]);
        sandbox.common_tree(FOLDERS);
    });
}
