//! The end of a random scenario: one sync of all replicas, and the promises checked.

use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::nested_rules::{assert_secrets_are_kept, remove_rules_and_secrets};
use super::state::{FOLDER_WITHOUT_XATTRS, Scenario, sync_options};
use crate::random_edits::{OUTSIDE, XATTR_NAMES};
use crate::sandbox::{ReplicaName, STORE, assert_in_sync};
use crate::trees::Tree;

/// The name of a folder that first syncs when everything else is over.
const NEWCOMER: ReplicaName = "newcomer";

/// Drops all ignore rules, syncs all replicas, and checks the result against the ledger.
pub fn finish_and_check(scenario: &Scenario) {
    let sandbox = &scenario.sandbox;
    for folder in scenario.folders {
        sandbox.set_ignore_rules(folder, "");
    }
    let writers_tree = scenario.only_writer.map(|writer| sandbox.tree(writer));
    scenario.look_at_all_folders();
    if scenario.has_nested_rules {
        drop_nested_rules(scenario);
    }
    sync_all(scenario);
    scenario.look_at_all_folders();

    let result = sandbox.tree(scenario.folders[0]);
    scenario.ledger.lock().assert_nothing_is_lost(&result);
    // A role takes deletions back on purpose: a mirror's own, and those of files that are not held.
    if !scenario.has_roles {
        scenario.ledger.lock().assert_deletions_hold(&result);
    }
    if let Some(writers_tree) = writers_tree {
        assert_eq!(result, writers_tree, "the only writer's tree was changed");
    }
    if scenario.has_store {
        assert_in_sync(
            &sandbox
                .try_sync(&[NEWCOMER, STORE], &sync_options())
                .unwrap(),
        );
        let stored = sandbox.tree(NEWCOMER);
        assert_eq!(stored, result, "the store does not hold the result");
    }
    assert_further_sync_does_nothing(scenario);
    for folder in scenario.folders {
        assert_eq!(sandbox.tree(folder), result, "{folder} has not converged");
        assert_folder_is_in_order(scenario, folder);
    }
    assert_metadata_has_converged(scenario, &result);
    assert_eq!(
        sandbox.complete_tree(OUTSIDE),
        Tree::default(),
        "something was written through a symlink"
    );
}

/// Syncs all replicas and removes the ignore files in their directories, until no more arrive.
fn drop_nested_rules(scenario: &Scenario) {
    let replicas = scenario.all_replicas();
    loop {
        scenario
            .diary
            .note("all replicas sync, and drop their rules");
        // What is ignored may be in the way, so this need not bring them into step.
        let report = scenario.sandbox.try_sync(&replicas, &sync_options());
        scenario.record_decisions(replicas[0], &report.unwrap());
        scenario.look_at_all_folders();
        scenario.note_trees(scenario.folders);
        assert_secrets_are_kept(scenario);
        if !remove_rules_and_secrets(scenario) {
            return;
        }
    }
}

/// Checks that one sync of all replicas repairs whatever the faults have left.
fn sync_all(scenario: &Scenario) {
    scenario.diary.note("all replicas sync");
    let replicas = scenario.all_replicas();
    let mut options = sync_options();
    let mut report = scenario.sandbox.try_sync(&replicas, &options).unwrap();
    // With a store, the engine cannot know that every machine is present. It gives up a missing
    // version unasked only if history says that its author is, and cannot have evicted it.
    let may_not_know = scenario.has_lost_authors || scenario.has_roles;
    if scenario.has_store && may_not_know && !report.is_in_sync() {
        scenario.record_decisions(replicas[0], &report);
        options.give_up_missing = true;
        report = scenario.sandbox.try_sync(&replicas, &options).unwrap();
    }
    scenario.record_decisions(replicas[0], &report);
    assert_in_sync(&report);
}

fn assert_further_sync_does_nothing(scenario: &Scenario) {
    let replicas = scenario.all_replicas();
    let report = scenario.sandbox.try_sync(&replicas, &sync_options());
    let report = report.unwrap();
    assert_in_sync(&report);
    for replica in &report.replicas {
        assert!(replica.tally.is_empty(), "a further sync did something");
    }
}

/// Checks that each file in `tree` has the same mtime in all folders, and that each path has the same
/// extended attributes in all that sync those.
fn assert_metadata_has_converged(scenario: &Scenario, tree: &Tree) {
    // A file with a hard link among the kept versions, or a copy of a replica, may keep its own.
    if scenario.ledger.lock().has_hard_links || scenario.has_lost_authors {
        return;
    }
    for (path, node) in &tree.nodes {
        let mut mtimes = BTreeSet::new();
        let mut xattrs = BTreeSet::new();
        for folder in scenario.folders {
            let absolute = scenario.sandbox.path(folder).join(path);
            mtimes.insert(absolute.symlink_metadata().unwrap().mtime());
            if *folder != FOLDER_WITHOUT_XATTRS {
                xattrs.insert(XATTR_NAMES.map(|name| read_xattr(&absolute, name)));
            }
        }
        assert!(
            node.version.is_none() || mtimes.len() == 1,
            "{path:?} has the mtimes {mtimes:?}"
        );
        assert_eq!(xattrs.len(), 1, "{path:?} has the attributes {xattrs:?}");
    }
}

/// Returns the value of an extended attribute, which is one byte long, if there is one.
fn read_xattr(path: &Path, name: &str) -> Option<u8> {
    let mut value = [0_u8];
    rustix::fs::lgetxattr(path, name, &mut value[..]).ok()?;
    Some(value[0])
}

/// Checks that a folder has no temporaries, has kept what it should, and has readable state.
fn assert_folder_is_in_order(scenario: &Scenario, folder: ReplicaName) {
    let complete_tree = scenario.sandbox.complete_tree(folder);
    assert!(!complete_tree.has_temporaries(), "{folder} has temporaries");
    let ledger = scenario.ledger.lock();
    ledger.assert_displaced_versions_are_kept(folder, &complete_tree);
    scenario.sandbox.verify(folder);
}
