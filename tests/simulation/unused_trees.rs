//! The new tree of an atomic directory that never got its real name must not pass for a person's
//! work.

use std::fs;
use std::path::{Path, PathBuf};

use refluent::internals::{Operation, SyncOptions};
use rustix::io::Errno;

use crate::hooks::{NextOperation, PROCESS_DIED};
use crate::interruption::{Interruption, count_operations};
use crate::sandbox::{ReplicaName, Sandbox, simulate};
use crate::setups::{changes_in_an_atomic_directory, changes_under_a_setgid_root};

const FOLDERS: &[ReplicaName] = &["a", "b"];

/// Returns the temporary in which `b` has a tree that is ready to be exchanged.
fn staged_tree(sandbox: &Sandbox) -> Option<PathBuf> {
    ["b/.refluent/stage", "b"].into_iter().find_map(|place| {
        let mut entries = fs::read_dir(sandbox.path(place)).unwrap();
        entries.find_map(|entry| {
            let name = entry.unwrap().file_name().into_string().unwrap();
            name.contains("-tree-").then(|| Path::new(place).join(name))
        })
    })
}

/// Runs a sync whose process dies just before the exchange. Returns where the new tree is.
fn stop_before_the_exchange(sandbox: &Sandbox) -> PathBuf {
    let watched = sandbox.clone();
    let hook = move |_: &NextOperation<'_>| match staged_tree(&watched) {
        Some(_) => Err(PROCESS_DIED),
        None => Ok(()),
    };
    sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), hook);
    assert_eq!(sandbox.read("b/d/replaced").unwrap(), "old");
    staged_tree(sandbox).unwrap()
}

#[test]
fn an_unused_tree_is_cleared_without_a_word() {
    simulate(0, |sandbox| {
        changes_in_an_atomic_directory(sandbox);
        let expected = sandbox.tree("a");
        stop_before_the_exchange(sandbox);
        let report = sandbox.sync(FOLDERS);
        assert!(report.replicas[1].problems.is_empty());
        assert_eq!(sandbox.common_tree(FOLDERS), expected);
    });
}

#[test]
fn a_deleted_ignored_file_does_not_come_back_from_an_unused_tree() {
    simulate(0, |sandbox| {
        changes_in_an_atomic_directory(sandbox);
        let expected = sandbox.tree("a");
        sandbox.set_ignore_rules("b", "/d/secret");
        sandbox.write("b/d/secret", "secret", 3);
        stop_before_the_exchange(sandbox);
        sandbox.remove("b/d/secret");
        sandbox.sync(FOLDERS);
        assert_eq!(sandbox.common_tree(FOLDERS), expected);
    });
}

/// The release that writes state format 1 builds its tree in the slot, so it can leave half of one.
#[test]
fn a_half_built_tree_does_not_spread() {
    simulate(0, |sandbox| {
        changes_in_an_atomic_directory(sandbox);
        let expected = sandbox.tree("a");
        let tree = stop_before_the_exchange(sandbox);
        sandbox.write(tree.join("replaced"), "ne", 2);
        sandbox.sync(FOLDERS);
        assert_eq!(sandbox.common_tree(FOLDERS), expected);
    });
}

#[test]
fn a_new_tree_that_was_exchanged_back_does_not_spread() {
    simulate(0, |sandbox| {
        changes_in_an_atomic_directory(sandbox);
        sandbox.set_ignore_rules("b", "/d/secret");
        sandbox.write("b/d/secret", "secret", 3);
        let person = sandbox.clone();
        let mut was_exchanged = false;
        let hook = move |_: &NextOperation<'_>| {
            if person.read("b/d/replaced").as_deref() == Some("new") {
                was_exchanged = true;
            } else if was_exchanged {
                return Err(PROCESS_DIED);
            } else if staged_tree(&person).is_some() {
                person.write("b/d/edited", "edit", 3);
            }
            Ok(())
        };
        sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), hook);
        assert!(staged_tree(sandbox).is_some());
        sandbox.remove("b/d/secret");
        sandbox.sync(FOLDERS);
        assert!(!sandbox.common_tree(FOLDERS).versions().contains("secret"));
    });
}

#[test]
fn an_old_tree_that_is_half_removed_does_not_spread() {
    let setup = |sandbox: &Sandbox| {
        changes_in_an_atomic_directory(sandbox);
        sandbox.set_ignore_rules("b", "/d/secret");
        sandbox.write("b/d/secret", "secret", 3);
        FOLDERS
    };
    let mut half_count = 0;
    for number in 0..count_operations(setup) {
        simulate(0, |sandbox| {
            setup(sandbox);
            let expected = sandbox.tree("a");
            let hook = Interruption::Stop.at(number);
            sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), hook);
            if has_kept_an_old_version(sandbox) {
                println!("a stop at operation {number}");
                half_count += 1;
                sandbox.remove("b/d/secret");
                sandbox.sync(FOLDERS);
                assert_eq!(sandbox.common_tree(FOLDERS), expected);
            }
        });
    }
    assert!(half_count > 0);
}

fn has_kept_an_old_version(sandbox: &Sandbox) -> bool {
    let kept = "b/.refluent/kept";
    sandbox.path(kept).exists() && sandbox.complete_tree(kept).versions().contains("old")
}

#[test]
fn a_half_built_tree_on_an_inner_filesystem_is_set_aside_there() {
    simulate(0, |sandbox| {
        // As on an inner filesystem, the temporaries are made among people's files.
        changes_under_a_setgid_root(sandbox);
        sandbox.write("b/.refluent/config.toml", "atomic = ['d']", 3);
        let expected = sandbox.tree("a");
        let tree = stop_before_the_exchange(sandbox);
        sandbox.write(tree.join("sub/half"), "ne", 2);

        let unclaimed = sandbox.path("b/.refluent/unclaimed");
        let mut has_refused = false;
        let hook = move |operation: &NextOperation<'_>| {
            if unclaimed.exists() && operation.kind == Operation::Grow && !has_refused {
                has_refused = true;
                return Err(Errno::XDEV);
            }
            Ok(())
        };
        sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), hook);
        assert_eq!(sandbox.tree("a"), expected);
        assert_eq!(sandbox.read("b/d/replaced").unwrap(), "new");
        let mut links = fs::read_dir(sandbox.path("b/.refluent/unclaimed")).unwrap();
        let link = links.next().unwrap().unwrap().path();
        assert!(link.is_symlink());
        assert_eq!(fs::read_to_string(link.join("sub/half")).unwrap(), "ne");
    });
}
