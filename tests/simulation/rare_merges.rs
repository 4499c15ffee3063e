//! Merges and undos that random scenarios reach only once in thousands of seeds.

use std::path::Path;

use refluent::internals::{ConflictKind, Prefer, SyncOptions};

use crate::ledger::conflict_copy_path;
use crate::sandbox::{ReplicaName, Sandbox, assert_in_sync, simulate};

const FOLDERS: &[ReplicaName] = &["a", "b"];

/// Returns the name of the conflict copy that `version` gets if it loses the name `f`.
fn copy_of_f(version: &str) -> String {
    conflict_copy_path(Path::new("f"), version).to_string()
}

/// Gives both folders the version `twice`, both at `f` and as the conflict copy of `f`.
fn hold_a_version_under_both_names(sandbox: &Sandbox) {
    sandbox.write("a/stays", "stays", 1);
    sandbox.write("a/f", "winner", 20);
    sandbox.write("b/f", "twice", 10);
    sandbox.sync(FOLDERS);
    sandbox.write("a/f", "twice", 30);
    sandbox.sync(FOLDERS);
    assert_eq!(sandbox.common_tree(FOLDERS).count_names("twice"), 2);
}

/// Each person sees a duplicate, and neither means to drop the version.
#[test]
fn a_version_stays_if_one_folder_drops_its_copy_and_another_its_real_name() {
    simulate(0, |sandbox| {
        hold_a_version_under_both_names(sandbox);
        sandbox.remove(format!("a/{}", copy_of_f("twice")));
        sandbox.write("b/f", "new", 40);
        sandbox.sync(FOLDERS);
        let tree = sandbox.common_tree(FOLDERS);
        assert_eq!(tree.version_at("f"), Some("new"));
        assert_eq!(tree.version_at(copy_of_f("twice")), Some("twice"));
    });
}

/// Here the two changes meet within one folder, when it records its own against what it owes.
#[test]
fn a_version_stays_if_its_copy_is_deleted_while_the_loss_of_its_real_name_is_owed() {
    simulate(0, |sandbox| {
        hold_a_version_under_both_names(sandbox);
        sandbox.write("a/f", "new", 40);
        sandbox.set_ignore_rules("b", "f");
        sandbox.sync(FOLDERS);
        sandbox.set_ignore_rules("b", "");
        // Until a scan has seen the copy again, deleting it would not count as a deletion.
        sandbox.gc("b", 0);
        assert_eq!(sandbox.read("b/f").unwrap(), "twice");

        sandbox.remove(format!("b/{}", copy_of_f("twice")));
        sandbox.sync(FOLDERS);
        let tree = sandbox.common_tree(FOLDERS);
        assert_eq!(tree.version_at("f"), Some("new"));
        assert_eq!(tree.version_at(copy_of_f("twice")), Some("twice"));
    });
}

/// The rounds of `a` and `b` are merged first, which makes a conflict copy. Merging that with the
/// round of `c` discards the copy. It was never on a disk, so the report must name the original.
#[test]
fn a_copy_that_one_merge_makes_and_the_next_discards_is_reported_by_its_real_name() {
    simulate(0, |sandbox| {
        let folders = &["a", "b", "c"];
        sandbox.write("a/f", "old", 1);
        sandbox.sync(&["a", "b", "c", "d"]);
        sandbox.write("a/f", "winner", 20);
        sandbox.write("b/f", "loser", 10);
        // With a round in between, that of `c` is no sibling of the other two.
        sandbox.write("c/unrelated", "a change", 5);
        sandbox.sync(&["c", "d"]);
        sandbox.write(format!("c/{}", copy_of_f("loser")), "preferred", 5);

        let options = SyncOptions {
            prefer: vec![Prefer::Replica(sandbox.target("c"))],
            ..SyncOptions::default()
        };
        let report = sandbox.try_sync(folders, &options).unwrap();
        assert_in_sync(&report);
        assert_eq!(sandbox.common_tree(folders).count_names("loser"), 0);
        let mut discarded_paths = Vec::new();
        for conflict in &report.conflicts {
            let ConflictKind::Overruled { discarded } = &conflict.kind else {
                panic!("{} is reported as keeping its versions", conflict.path);
            };
            discarded_paths.extend(discarded.iter().map(|version| version.path.to_string()));
        }
        assert_eq!(discarded_paths, ["f"]);
    });
}

/// The old copy's files are deleted one by one, and the new copy is made as a whole at the same
/// paths.
#[test]
fn an_atomic_directory_that_loses_again_takes_the_name_of_its_deleted_copy() {
    simulate(0, |sandbox| {
        sandbox.write("a/.refluent.toml", "atomic = ['d']", 1);
        sandbox.write("a/d/f", "old", 1);
        sandbox.sync(FOLDERS);
        sandbox.write("a/d/f", "loser", 10);
        sandbox.write("b/d/f", "winner", 20);
        sandbox.sync(FOLDERS);
        let first_result = sandbox.common_tree(FOLDERS);
        let copy = first_result.dirs()[1];
        assert_eq!(first_result.version_at(copy.join("f")), Some("loser"));

        sandbox.remove(Path::new("a").join(copy));
        sandbox.write("a/d/f", "loser", 30);
        sandbox.write("b/d/f", "second winner", 40);
        sandbox.sync(FOLDERS);
        let tree = sandbox.common_tree(FOLDERS);
        assert_eq!(tree.version_at("d/f"), Some("second winner"));
        assert_eq!(tree.version_at(copy.join("f")), Some("loser"));
    });
}

/// A file that is absent when it stops being ignored leaves the agreed tree and is owed again. The
/// merge of that with the folder's own changes must start from the tree without the file.
#[test]
fn an_atomic_directory_can_change_while_a_file_in_it_stops_being_ignored() {
    simulate(0, |sandbox| {
        sandbox.write("a/.refluent.toml", "atomic = ['d']", 1);
        sandbox.write("a/d/ignored", "comes back", 1);
        sandbox.write("a/d/edited", "old", 1);
        sandbox.sync(FOLDERS);
        sandbox.set_ignore_rules("b", "ignored");
        sandbox.sync(FOLDERS);

        sandbox.remove("b/d/ignored");
        sandbox.write("b/d/edited", "new", 2);
        sandbox.set_ignore_rules("b", "");
        sandbox.sync(FOLDERS);
        let versions = sandbox.common_tree(FOLDERS).versions();
        assert!(versions.contains("comes back") && versions.contains("new"));
    });
}

/// The file that the directory replaced cannot come back, so the directory stays, and must not be
/// emptied.
#[test]
fn an_undo_that_skips_a_path_leaves_what_is_below_it() {
    simulate(0, |sandbox| {
        sandbox.write("a/stays", "stays", 1);
        sandbox.write("a/x", "kept nowhere", 1);
        sandbox.sync(FOLDERS);
        sandbox.remove("a/x");
        sandbox.write("a/x/inner", "inner", 2);
        sandbox.write("a/added", "added", 2);
        sandbox.sync(FOLDERS);
        // Collecting would also drop the history that the undo needs.
        sandbox.remove("b/.refluent/kept");

        let report = sandbox.undo(FOLDERS, &SyncOptions::default()).unwrap();
        assert_in_sync(&report);
        let tree = sandbox.common_tree(FOLDERS);
        assert_eq!(tree.outline(), "stays=stays x=dir x/inner=inner");
    });
}

/// The undo would remove the directory, but a file that it skips is still in there.
#[test]
fn an_undo_that_skips_a_file_leaves_the_directory_that_holds_it() {
    simulate(0, |sandbox| {
        let all_folders = &["a", "b", "c"];
        sandbox.write("a/stays", "stays", 1);
        sandbox.sync(all_folders);
        sandbox.write("a/d/f", "first", 2);
        sandbox.write("a/added", "added", 2);
        sandbox.sync(all_folders);
        // `b` hears of an edit whose content only the absent `c` has.
        sandbox.write("c/d/f", "only on c", 3);
        sandbox.set_ignore_rules("b", "f");
        sandbox.sync(&["b", "c"]);
        sandbox.set_ignore_rules("b", "");

        sandbox.undo(FOLDERS, &SyncOptions::default()).unwrap();
        sandbox.sync(all_folders);
        let tree = sandbox.common_tree(all_folders);
        assert_eq!(tree.outline(), "d=dir d/f=only on c stays=stays");
    });
}

/// To choose a name is a change, so it is concurrent with a deletion that it does not know of.
#[test]
fn a_file_that_one_group_deletes_stays_if_another_has_given_its_directory_another_name() {
    simulate(0, |sandbox| {
        let folders = &["a", "b", "c", "d"];
        sandbox.write("a/old/f", "deleted", 1);
        sandbox.write("a/old/g", "stays", 1);
        sandbox.sync(folders);
        sandbox.rename("a/old", "a/x");
        sandbox.rename("b/old", "b/y");
        sandbox.sync(&["a", "c"]);
        sandbox.sync(&["b", "d"]);
        for (pair, favourite) in [(["a", "b"], "b"), (["c", "d"], "c")] {
            let options = SyncOptions {
                prefer: vec![Prefer::Replica(sandbox.target(favourite))],
                ..SyncOptions::default()
            };
            assert_in_sync(&sandbox.try_sync(&pair, &options).unwrap());
        }
        sandbox.remove("b/y/f");
        sandbox.sync(folders);
        let tree = sandbox.common_tree(folders);
        assert_eq!(tree.version_at("x/f"), Some("deleted"));
        assert!(tree.count_names("stays") > 0);
    });
}

/// Nothing says that the ignored file under the new name is the one that was once synced.
#[test]
fn an_outdated_ignored_file_that_has_gone_along_is_a_new_file_once_it_is_synced_again() {
    simulate(0, |sandbox| {
        sandbox.write("a/old/f", "outdated", 1);
        sandbox.write("a/old/g", "other", 1);
        sandbox.sync(FOLDERS);
        sandbox.set_ignore_rules("b", "f");
        sandbox.write("a/old/f", "latest", 2);
        sandbox.rename("a/old", "a/new");
        let dry_run = SyncOptions {
            dry_run: true,
            ..SyncOptions::default()
        };
        let preview = sandbox.try_sync(FOLDERS, &dry_run).unwrap();
        let report = sandbox.sync(FOLDERS);
        assert_eq!(report.replicas[1].done, preview.replicas[1].done);
        assert!(!sandbox.path("b/old").exists());
        assert_eq!(sandbox.read("b/new/f").unwrap(), "outdated");

        sandbox.set_ignore_rules("b", "");
        sandbox.sync(FOLDERS);
        let tree = sandbox.common_tree(FOLDERS);
        assert_eq!(tree.version_at("new/f"), Some("latest"));
        assert_eq!(tree.count_names("outdated"), 1);
    });
}
