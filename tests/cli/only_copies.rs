//! Files that only one replica has, and that another moves to a path which that one does not hold.

use crate::harness::{World, conformance};
use crate::moves::PROJECT;

/// Returns replicas of which only B has `d/x.iso`. `blind` has heard of it, but ignores it. A has
/// then renamed `d` to `archive`, which B ignores.
fn renamed_out_of_sight(replicas: &str, blind: &str, files: &[(&str, &str)]) -> World {
    let w = World::synced(replicas, files);
    w.put(&format!("{blind}/.refluent/ignore"), "*.iso");
    w.put("B/.refluent/ignore", "/archive");
    w.put("B/d/x.iso", "precious");
    w.sync(&format!("B {blind}"));
    w.rename("A/d", "A/archive");
    w
}

fn the_only_copy_of_a_moved_file_stays_until_another_replica_has_it() {
    let atomic = [
        PROJECT,
        &[(".refluent.toml", "atomic = ['/d', '/archive']")],
    ]
    .concat();
    for (files, is_atomic) in [(PROJECT, false), (&atomic, true)] {
        let w = renamed_out_of_sight("A B", "A", files);
        for arguments in ["-n A B", "A B"] {
            let run = w.run(&format!("sync {arguments}")).exits(0);
            run.says("d/x.iso: moved elsewhere");
        }
        w.sync("A B");
        assert_eq!(w.read("B/d/x.iso"), "precious");
        assert_eq!(w.exists("B/d/a"), is_atomic);

        w.put("B/d/x.iso", "edited");
        w.sync("A B").conflicts(0);
        assert_eq!(w.read("B/d/x.iso"), "edited");

        w.remove("A/.refluent/ignore");
        assert!(w.run("sync -n A B").stdout.contains("B: would delete"));
        w.sync("A B");
        assert_eq!(
            [w.read("A/archive/a"), w.read("A/archive/x.iso")],
            ["1", "edited"]
        );
        assert!(!w.exists("B/d"));
    }
}

conformance![the_only_copy_of_a_moved_file_stays_until_another_replica_has_it];

#[test]
fn the_only_copy_of_a_moved_file_outlives_a_go_between_and_being_given_up() {
    let w = renamed_out_of_sight("A B C", "C", PROJECT);
    w.run("sync A C").exits(1);
    w.sync("B C");
    assert_eq!(w.read("B/d/x.iso"), "precious");

    w.sync("--give-up-missing A C");
    w.sync("A B C");
    assert_eq!(w.read("A/archive/x.iso"), "precious");
    assert!(!w.exists("B/d"));
}

#[test]
fn an_only_copy_goes_without_a_note_in_the_sync_that_passes_it_on() {
    let w = renamed_out_of_sight("A B C", "C", PROJECT);
    w.run("sync A C").exits(1);
    for arguments in ["-n A B", "A B"] {
        let run = w.run(&format!("sync {arguments}")).exits(0);
        assert!(!run.stdout.contains("stays"), "{}", run.stdout);
    }
    assert_eq!(w.read("A/archive/x.iso"), "precious");
    assert!(!w.exists("B/d"));
}

#[test]
fn an_only_copy_is_not_replaced_by_what_takes_its_old_path() {
    let w = renamed_out_of_sight("A B", "A", PROJECT);
    w.put("B/next/x.iso", "second");
    w.put("B/next/other", "4");
    w.sync("A B");
    w.rename("A/next", "A/d");
    w.run("sync A B").exits(1).says("d/x.iso: the only copy");
    let both = [w.read("B/d/x.iso"), w.read("B/next/x.iso")];
    assert_eq!(both, ["precious", "second"]);

    w.remove("A/.refluent/ignore");
    w.sync("A B");
    assert_eq!(w.read("A/archive/x.iso"), "precious");
    assert_eq!([w.read("A/d/x.iso"), w.read("B/d/x.iso")], ["second"; 2]);
}

#[test]
fn a_file_does_not_replace_the_directory_of_an_only_copy() {
    let w = renamed_out_of_sight("A B", "A", PROJECT);
    w.sync("A B");
    w.put("A/d", "-> archive");
    w.run("sync A B").exits(1).says("d: the only copy");
    assert_eq!(w.read("B/d/x.iso"), "precious");
}

#[test]
fn an_edit_arrives_although_a_copy_of_the_old_version_is_ignored_by_all_in_the_sync() {
    let w = World::synced("A B C", PROJECT);
    w.put("B/.refluent/ignore", "backup");
    w.put("C/.refluent/ignore", "backup");
    w.put_at("A/backup/a", "1", 10);
    w.put("A/d/a", "edit");
    w.sync("A C");
    w.sync("B C");
    assert_eq!(w.read("B/d/a"), "edit");
}

#[test]
fn a_given_up_version_is_found_among_the_kept_versions_of_a_replica_that_owes_it() {
    let w = World::synced("A B C", PROJECT);
    w.put("B/.refluent/ignore", "/archive");
    w.put("C/.refluent/ignore", "/d/b");
    w.put("B/d/b", "precious");
    w.sync("B C");
    w.rename("A/d/b", "A/archive");
    w.run("sync A C").exits(1);
    w.put("A/d/b", "/");
    w.run("sync A C").exits(1);
    w.sync("B C");
    assert!(w.kept("B").contains(&"precious".to_owned()));

    w.sync("--give-up-missing A C");
    w.sync("A B C");
    assert_eq!(w.read("A/archive"), "precious");
}
