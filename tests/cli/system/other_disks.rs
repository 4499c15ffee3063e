//! Another disk in the place of one that was synced, and the same disk in another place.

use super::{Mount, shell};
use crate::harness::World;

/// XFS tells its UUID, ext4 its `f_fsid`, and a FUSE filesystem nothing.
const KINDS: [&str; 3] = ["xfs", "ext4", "exfat"];

const FILES: [(&str, &str); 4] = [("d/1", "one"), ("d/2", "two"), ("d/3", "three"), ("f", "0")];

#[test]
#[ignore = "needs root, XFS and exFAT"]
fn another_disk_at_a_mount_point_is_left_alone_until_it_joins() {
    for kind in KINDS {
        let w = World::new();
        let first = Mount::image(&w, "first.img", kind, "A/d");
        w.start("A B", &FILES);
        drop(first);

        let second = Mount::image(&w, "second.img", kind, "A/d");
        w.put("A/d/1", "a stranger's");
        w.run("sync A B")
            .exits(1)
            .says("A: d: what is mounted here is not the filesystem");
        w.expect_files("B", &FILES);
        assert_eq!(w.tree("A/d").len(), 1);
        drop(second);

        let first = Mount::image(&w, "first.img", kind, "A/d");
        w.remove("A/d/3");
        w.sync("A B");
        assert!(!w.exists("B/d/3"), "{kind}");
        drop(first);

        let _second = Mount::image(&w, "second.img", kind, "A/d");
        w.sync("--join A B");
        let files = w.converged("A B");
        assert_eq!(files["d/2"], "two");
        for version in ["one", "a stranger's"] {
            assert!(files.values().any(|text| text == version), "{files:?}");
        }
    }
}

#[test]
#[ignore = "needs root and XFS"]
fn a_disk_with_most_of_the_same_files_is_another_all_the_same() {
    let w = World::new();
    let first = Mount::image(&w, "first.img", "xfs", "A/d");
    w.start("A B", &FILES);
    drop(first);
    let _backup = Mount::image(&w, "backup.img", "xfs", "A/d");
    shell(&w, "cp -a B/d/1 B/d/2 A/d");
    w.run("sync A B").exits(1);
    w.expect_files("B", &FILES);
}

#[test]
#[ignore = "needs root, XFS and exFAT"]
fn the_same_disk_on_another_device_keeps_its_deletions() {
    for kind in KINDS {
        let w = World::new();
        let inner = Mount::image(&w, "inner.img", kind, "A/d");
        let root = Mount::image(&w, "root.img", kind, "here");
        w.start("A here/B", &FILES);
        drop((inner, root));

        // In this order, each gets the loop device that the other had.
        let _root = Mount::image(&w, "root.img", kind, "there");
        let _inner = Mount::image(&w, "inner.img", kind, "A/d");
        w.remove("A/d/1");
        w.remove("there/B/d/2");
        w.sync("A there/B");
        w.expect_files("A there/B", &FILES[2..]);
    }
}

#[test]
#[ignore = "needs root and exFAT"]
fn a_file_that_gets_the_inode_number_of_a_deleted_one_is_not_taken_for_that() {
    let w = World::new();
    let stick = Mount::image(&w, "stick.img", "exfat", "stick");
    // They have one size and one time, as if they came out of an archive.
    for number in 10..90 {
        w.put_at(&format!("A/{number}"), &number.to_string(), 1_262_347_200);
    }
    w.sync("A stick/B");
    w.sync("A stick/B");
    for number in (10..90).step_by(4) {
        w.remove(&format!("stick/B/{number}"));
    }
    let expected = w.tree("stick/B");
    drop(stick);

    // Each mount numbers the files anew.
    let _stick = Mount::image(&w, "stick.img", "exfat", "stick");
    w.sync("A stick/B");
    assert_eq!(w.converged("A stick/B"), expected);
}

#[test]
#[ignore = "needs root and exFAT"]
fn a_copy_onto_a_stick_that_was_cut_short_deletes_nothing() {
    let w = World::synced("A B", &FILES);
    let _stick = Mount::image(&w, "stick.img", "exfat", "stick");
    shell(&w, "cp -r A stick/A; rm stick/A/d/2");
    w.sync("A stick/A").says("d/2: missing or incomplete");
    w.expect_files("A stick/A", &FILES);
}

#[test]
#[ignore = "needs root and exFAT"]
fn a_filesystem_that_wants_both_times_gets_the_date_of_a_file() {
    let w = World::new();
    let _stick = Mount::image(&w, "stick.img", "exfat", "stick");
    w.put_at("A/photo", "1", 1_262_347_200);
    w.sync("A stick/B");
    assert_eq!(shell(&w, "stat -c %Y stick/B/photo"), "1262347200");
}
