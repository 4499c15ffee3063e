//! Mount points, full disks, power cuts, shared blocks and bit rot.

use super::{Mount, shell};
use crate::harness::{World, wait_for};
use crate::interruptions::LARGE;

const ABC: &str = "A B C";

#[test]
#[ignore = "needs root and ext4"]
fn an_unmounted_filesystem_is_not_a_deletion_and_nothing_is_written_in_its_place() {
    let w = World::new();
    let mount = Mount::image(&w, "disk.img", "ext4", "A/d");
    w.start(ABC, &[("d/f", "1"), ("d/g", "2")]);
    drop(mount);
    w.put("B/d/new", "3");
    w.run("sync A B C")
        .exits(1)
        .says("A: d: a filesystem was mounted here and is gone");
    assert!(w.tree("A/d").is_empty() && w.tree("C/d").len() == 3);
    w.remove("A/d");
    w.run("sync A B C").exits(1);
    let (mount, files) = (
        Mount::image(&w, "disk.img", "ext4", "A/d"),
        [("d", "/"), ("d/f", "1"), ("d/g", "2"), ("d/new", "3")],
    );
    w.sync(ABC);
    w.expect(ABC, &files);
    drop(mount);
    w.sync("--join A B C");
    w.expect(ABC, &files);
}

#[test]
#[ignore = "needs root and tmpfs"]
fn steps_work_across_a_mount_point() {
    let w = World::synced(
        ABC,
        &[
            ("d/edited", "0"),
            ("d/deleted", "1"),
            ("moved", "2"),
            ("tree/f", "3"),
        ],
    );
    let _mount = Mount::tmpfs(&w, "B/d", "8m");
    w.sync(ABC);
    w.put("A/d/edited", "edit");
    w.put("A/d/new/f", "4");
    w.remove("A/d/deleted");
    w.rename("A/moved", "A/d/moved");
    w.rename("A/tree", "A/d/tree");
    w.sync(ABC).conflicts(0);
    w.expect(
        ABC,
        &[
            ("d", "/"),
            ("d/edited", "edit"),
            ("d/new", "/"),
            ("d/new/f", "4"),
            ("d/moved", "2"),
            ("d/tree", "/"),
            ("d/tree/f", "3"),
        ],
    );
    assert_eq!(w.kept("B"), ["0", "1", "2", "3"]);
}

#[test]
#[ignore = "needs root and tmpfs"]
fn a_full_disk_is_named_and_needs_no_repair() {
    // With no room at all the state cannot be written; with some, the content cannot.
    for spare in [0, 8, 40, 500] {
        let w = World::new();
        let _disk = Mount::tmpfs(&w, "disk", "4m");
        w.start("A disk/B", &[("small", "0"), ("gone", "1"), ("mine", "2")]);
        w.put("A/small", "edit");
        w.put("A/large", &"x".repeat(1 << 20));
        w.remove("A/gone");
        w.put("disk/B/mine", "3");
        shell(
            &w,
            &format!("cat /dev/zero > disk/filler || truncate -s -{spare}K disk/filler"),
        );
        let mut expected = w.tree("A");
        let run = w.run("sync A disk/B").says("No space left on device");
        assert!(
            [1, 3].contains(&run.code) && !w.exists("disk/B/large"),
            "{run:?}"
        );
        w.remove("disk/filler");
        w.sync("A disk/B").conflicts(0);
        expected.insert("mine".into(), "3".into());
        assert_eq!(w.converged("A disk/B"), expected);
    }
}

#[test]
#[ignore = "needs root and ext4"]
fn a_nearly_full_disk_is_not_spent_on_empty_directories() {
    let w = World::new();
    let _disk = Mount::image(&w, "disk.img", "ext4", "disk");
    let paths: Vec<String> = (0..300)
        .map(|n| format!("{n}/a/b/c/d/e/f/g/h/file"))
        .collect();
    paths
        .iter()
        .for_each(|path| w.put(&format!("A/{path}"), "0"));
    w.sync("A disk/B");
    paths
        .iter()
        .for_each(|path| w.put(&format!("A/{path}"), "edit"));
    // Enough for the new versions and the state, but not for the directories of all the old ones.
    let fill = "cat /dev/zero > disk/filler || truncate -s -$((1800 * $(stat -fc %S disk))) disk/filler; sync -f disk";
    shell(&w, fill);
    w.run("sync A disk/B").says("No space left on device");
    assert!(
        paths
            .iter()
            .any(|path| w.read(&format!("disk/B/{path}")) == "edit")
    );
    w.remove("disk/filler");
    w.sync("A disk/B").conflicts(0);
    assert!(
        w.converged("A disk/B")
            .values()
            .all(|content| content != "0")
    );
    assert_eq!(w.kept("disk/B"), ["0"; 300]);
}

#[test]
#[ignore = "needs root and ext4"]
fn after_a_power_cut_no_torn_file_spreads() {
    for (count, moment) in [
        (3, None),
        (200, None),
        (200, Some("B/new/0")),
        (3, Some("B/new/0")),
        (200, Some("staging")),
    ] {
        let w = World::new();
        let disk = Mount::image(&w, "disk.img", "ext4", "B");
        (0..count).for_each(|n| w.put(&format!("A/old/{n}"), "0"));
        w.sync("A B");
        for n in 0..count {
            w.put(&format!("A/old/{n}"), &format!("edit {n}"));
            w.put(&format!("A/new/{n}"), &format!("new {n}"));
        }
        w.put("A/large", &"x".repeat(LARGE / 4));
        w.put("B/written-here", "not flushed by whoever wrote it");
        let mut child = w.command("sync A B").spawn().unwrap();
        if let Some(moment) = moment {
            let staging = || {
                std::fs::read_dir(w.path("B/.refluent/stage"))
                    .unwrap()
                    .flatten()
                    .any(|entry| entry.file_name().to_string_lossy().contains("-new-"))
            };
            wait_for(moment, || {
                w.exists("B/new/0") || (moment == "staging" && staging())
            });
            child.kill().unwrap();
        }
        assert!(child.wait().unwrap().success() || moment.is_some());
        // Another program's fsync commits the journal: names reach the disk, and unflushed data does not.
        shell(
            &w,
            "touch B/.refluent/other; sync B/.refluent/other; cp disk.img cut.img",
        );
        drop(disk);
        let _disk = Mount::image(&w, "cut.img", "ext4", "B");
        let mut expected = w.tree("A");
        assert!(moment.is_some() || w.tree("B") == expected);
        expected.insert(
            "written-here".into(),
            "not flushed by whoever wrote it".into(),
        );
        w.sync("A B").conflicts(0);
        assert_eq!(w.converged("A B"), expected);
    }
}

/// The killed sync has flushed none of its renames. Whatever saves them as done must flush them.
#[test]
#[ignore = "needs root and ext4"]
fn a_power_cut_after_a_recovery_undoes_no_edit_on_an_inner_filesystem() {
    const FILE_COUNT: usize = 1000;
    let w = World::new();
    let disk = Mount::image(&w, "disk.img", "ext4", "B/d");
    // The kernel must not make the renames durable by itself in the meantime.
    shell(&w, "mount -o remount,commit=600,noauto_da_alloc B/d");
    let write_all = |content: &str| {
        for number in 0..FILE_COUNT {
            w.put(&format!("A/d/{number}"), content);
        }
    };
    write_all("old");
    w.sync("A B");
    write_all("edit");
    let expected = w.tree("A");

    let mut child = w.command("sync A B").spawn().unwrap();
    wait_for("the first rename", || w.read("B/d/0") == "edit");
    child.kill().unwrap();
    assert!(!child.wait().unwrap().success(), "the sync was not killed");
    // This recovers, and takes no further step that would need a flush.
    w.run("gc B").exits(0);
    shell(&w, "cp disk.img cut.img");
    drop(disk);

    let _disk = Mount::image(&w, "cut.img", "ext4", "B/d");
    w.sync("A B").conflicts(0);
    assert_eq!(w.converged("A B"), expected);
}

#[test]
#[ignore = "needs root and XFS"]
fn copies_share_blocks_where_the_filesystem_can() {
    let w = World::new();
    let _disk = Mount::image(&w, "disk.img", "xfs", "disk");
    w.put("disk/A/large", &"x".repeat(LARGE));
    let used = || {
        shell(&w, "sync -f disk; df -k --output=used disk | tail -1")
            .parse::<usize>()
            .unwrap()
            * 1024
    };
    let before = used();
    w.sync("disk/A disk/B disk/C");
    assert!(used().saturating_sub(before) < LARGE / 4);
    assert_eq!(w.converged("disk/A disk/B disk/C").len(), 1);
}

#[test]
#[ignore = "needs root and ext4"]
fn bit_rot_is_reported_and_does_not_spread() {
    let w = World::new();
    let disk = Mount::image(&w, "disk.img", "ext4", "A");
    w.start("A B", &[("f", "precious content")]);
    // The stat of a file is trusted once the clock has moved past it.
    std::thread::sleep(std::time::Duration::from_millis(30));
    w.sync("A B");
    drop(disk);
    let rot = "grep -abo 'precious content' disk.img | cut -d: -f1 | while read at; do printf P | dd of=disk.img bs=1 seek=$at conv=notrunc; done";
    shell(&w, rot);
    let _disk = Mount::image(&w, "disk.img", "ext4", "A");
    w.run("verify A")
        .exits(1)
        .says("f: damaged: its content changed although its size and times did not");
    w.sync(ABC);
    assert_eq!(
        ["A/f", "B/f", "C/f"].map(|path| w.read(path)),
        ["Precious content", "precious content", "precious content"]
    );
}
