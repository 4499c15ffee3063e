//! The fixture `folders`: history, a checkpoint, kept versions, merge bases and an owed step.

use crate::fixture::Fixture;
use crate::harness::conformance;

const FOLDERS: [&str; 4] = ["A", "B", "C", "backup"];

#[test]
fn commands_that_only_read_change_no_byte() {
    let fixture = Fixture::unpack("folders");
    for folder in FOLDERS {
        for command in ["status", "log", "conflicts", "verify"] {
            fixture.run_read_only(&format!("{command} {folder}"), 0);
        }
    }
    fixture.run_read_only("undo -n A B", 0).says("report.txt");
    fixture.run_read_only("sync -n A B C", 0).says("notes.md");
}

#[test]
fn history_and_the_agreed_trees_read_as_they_did() {
    let fixture = Fixture::unpack("folders");
    for folder in FOLDERS {
        fixture.assert_log_is_as_released(folder);
        let status = fixture.run(&format!("status {folder}")).exits(0);
        status.says("No changes here");
    }
    let conflicts = fixture.run("conflicts B").exits(0);
    conflicts.says("by A on fixture").says("by B on fixture");
    let status = fixture.run("status B").exits(0);
    status.says("/tmp/refluent-fixtures/folders/C");
}

fn edits_spread_and_old_rounds_keep_their_ids() {
    let fixture = Fixture::unpack("folders");
    let world = &fixture.world;
    world.sync("A B").says("Nothing to do");
    world.put("B/report.txt", "fourth draft");
    world.sync("A B D").conflicts(0);
    assert_eq!(world.converged("A D")["report.txt"], "fourth draft");
    fixture.assert_has_unusual_files("D");
    fixture.assert_log_has_released_rounds("A");
    fixture.assert_log_has_released_rounds("B");
    fixture.assert_verified("A B D");
}

fn an_owed_step_is_done_once_its_path_is_no_longer_ignored() {
    let fixture = Fixture::unpack("folders");
    let world = &fixture.world;
    world.remove("B/.refluent/ignore");
    let status = fixture.run_read_only("status --json B", 0).json();
    assert_eq!(status["owed"][0]["path"], "owed.txt");
    world.sync("A B").conflicts(0);
    assert_eq!(world.converged("A B")["owed.txt"], "B ignores this");
}

fn latecomers_catch_up_and_deletions_stay() {
    let fixture = Fixture::unpack("folders");
    let world = &fixture.world;
    world.put("C/from-c.txt", "new on C");
    world.put("backup/from-backup.txt", "new on the backup");
    world.sync("A backup").conflicts(0);
    world.sync("A C backup").conflicts(0);
    let tree = world.converged("A C backup");
    assert_eq!(tree["report.txt"], "third draft");
    assert_eq!(tree["from-c.txt"], "new on C");
    assert_eq!(tree["from-backup.txt"], "new on the backup");
    assert!(!tree.contains_key("deleted-early.txt"));
    assert!(!tree.contains_key("deleted-late.txt"));
}

fn the_last_sync_is_undone_from_kept_versions() {
    let fixture = Fixture::unpack("folders");
    let world = &fixture.world;
    fixture.run("undo B A").exits(0);
    for folder in ["A", "B"] {
        let tree = world.tree(folder);
        assert_eq!(tree["report.txt"], "second draft");
        assert_eq!(tree["deleted-late.txt"], "deleted after the checkpoint");
    }
}

fn text_is_merged_against_a_stored_base() {
    let fixture = Fixture::unpack("folders");
    let world = &fixture.world;
    // After these edits, the version that they both start from is only among the merge bases.
    world.put("A/notes.md", "ONE\nTWO\nthree\nfour\nFIVE\n");
    world.put("B/notes.md", "ONE\ntwo\nthree\nFOUR\nFIVE\n");
    world.sync("A B");
    assert_eq!(world.read("A/notes.md"), "ONE\nTWO\nthree\nFOUR\nFIVE\n");
    assert_eq!(world.read("B/notes.md"), "ONE\nTWO\nthree\nFOUR\nFIVE\n");
}

conformance![
    edits_spread_and_old_rounds_keep_their_ids,
    an_owed_step_is_done_once_its_path_is_no_longer_ignored,
    latecomers_catch_up_and_deletions_stay,
    the_last_sync_is_undone_from_kept_versions,
    text_is_merged_against_a_stored_base,
];

#[test]
fn kept_versions_are_restored_and_a_conflict_is_resolved() {
    let fixture = Fixture::unpack("folders");
    let world = &fixture.world;
    fixture.run("restore B/deleted-late.txt").exits(0);
    fixture.run("restore B/report.txt").exits(0);
    fixture.run("resolve B/disputed.txt --keep B").exits(0);
    world.sync("A B").conflicts(0);
    let tree = world.tree("A");
    assert_eq!(tree["deleted-late.txt"], "deleted after the checkpoint");
    assert_eq!(tree["report.txt"], "second draft");
    assert_eq!(tree["disputed.txt"], "from B");
    assert!(!tree.keys().any(|path| path.contains(".conflict-")));
    fixture.assert_verified("A B");
}

#[test]
fn collecting_obeys_the_retention_and_folds_old_rounds() {
    let fixture = Fixture::unpack("folders");
    let world = &fixture.world;
    let kept = world.kept("B");
    fixture.run("gc B").exits(0).says("Dropped 0 kept versions");
    assert_eq!(world.kept("B"), kept);

    // History waits for every peer, and C is behind.
    fixture.run("forget C B").exits(0);
    let collected = fixture.run("gc --json --retention-days 0 B").exits(0);
    assert_eq!(collected.json()["versions"], kept.len());
    assert_eq!(collected.json()["rounds"], 4);
    assert!(world.kept("B").is_empty());
    fixture.assert_verified("B");

    // The new checkpoint also stands for the rounds that the old one replaced.
    world.put("backup/.refluent/ignore", "owed.txt");
    world.sync("B backup").conflicts(0);
    assert!(!world.exists("B/deleted-early.txt"));
    assert_eq!(world.tree("backup"), world.tree("B"));
}
