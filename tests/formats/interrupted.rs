//! The fixture `interrupted`: a sync and a restore that were killed while they changed files.

use crate::fixture::Fixture;
use crate::harness::{Tree, conformance};

#[test]
fn commands_that_only_read_leave_the_recovery_for_later() {
    let fixture = Fixture::unpack("interrupted");
    for folder in ["A", "B", "C"] {
        for command in ["status", "log", "conflicts", "verify"] {
            fixture.run_read_only(&format!("{command} {folder}"), 0);
        }
        fixture.assert_log_is_as_released(folder);
    }
    fixture.run_read_only("sync -n A B C", 0);
    let status = fixture.run("status B");
    status.says("Owed").says("read-only/4");
}

fn the_interrupted_sync_is_finished() {
    let fixture = Fixture::unpack("interrupted");
    let world = &fixture.world;
    let expected: Tree = world.tree("A");
    world.sync("A B").conflicts(0);
    assert_eq!(world.converged("A B"), expected);
    assert_eq!(world.mode("A/read-only"), 0o555);
    assert_eq!(world.mode("B/read-only"), 0o555);

    let displaced = [
        "deleted after the checkpoint",
        "deleted before the checkpoint",
        "first draft",
        "old 1",
        "old 2",
        "old 3",
        "old 4",
    ];
    assert_eq!(world.kept("B"), displaced);
    // The index of kept versions lists them all, those from before the kill too.
    let verified = fixture.run("verify --json B").exits(0).json();
    assert_eq!(verified["kept"], displaced.len());
    fixture.assert_log_has_released_rounds("B");
}

fn the_interrupted_restore_is_finished() {
    let fixture = Fixture::unpack("interrupted");
    let world = &fixture.world;
    world.sync("A C").conflicts(0);
    let tree = world.converged("A C");
    assert_eq!(tree["report.txt"], "first draft");
    assert!(tree.keys().all(|path| !path.contains("recovered")));
    // The version that the restore displaced was still under a temporary name.
    assert!(world.kept("C").contains(&"second draft".to_owned()));
    fixture.assert_verified("A C");
}

conformance![
    the_interrupted_sync_is_finished,
    the_interrupted_restore_is_finished,
];
