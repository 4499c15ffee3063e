//! Dates, extended attributes and owners, on filesystems that cannot hold them and between users.

use std::os::unix::fs::MetadataExt;

use super::{Mount, shell};
use crate::dates::{DATE, expect_date};
use crate::harness::{BINARY, World};
use crate::xattrs::{self, SHARED_SETTING};

const ABC: &str = "A B C";

fn sync_owners_on(w: &World, replicas: &str) {
    for replica in replicas.split(' ') {
        w.put(&format!("{replica}/.refluent/config.toml"), "owners = true");
    }
}

/// Sets the access time too, without which the exFAT driver drops an mtime.
fn touch_on_fuse(w: &World, path: &str, seconds: i64) {
    shell(w, &format!("touch -d @{seconds} {path}"));
    assert_eq!(w.stat(path).mtime(), seconds);
}

#[track_caller]
fn expect_owner(w: &World, replicas: &str, path: &str, expected: &str) {
    for replica in replicas.split(' ') {
        let owner = shell(w, &format!("stat -c %U:%G {replica}/{path}"));
        assert_eq!(owner, expected, "{replica}/{path}");
    }
}

#[test]
#[ignore = "needs root and exFAT"]
fn times_that_exfat_rounds_clamps_or_shifts_are_no_change() {
    let w = World::new();
    let stick = Mount::image(&w, "stick.img", "exfat", "B");
    w.put_at("A/d/f", "1", DATE as u64);
    w.put_at("A/ancient", "2", 1000);
    w.sync(ABC);
    drop(stick);
    let _stick = Mount::image(&w, "stick.img", "exfat", "B");
    touch_on_fuse(&w, "B/d/f", DATE - 1 + 7200);
    w.sync(ABC).says("Nothing to do");

    let inode = w.stat("A/d").ino();
    w.rename("B/d", "B/e");
    w.sync(ABC);
    assert_eq!(w.stat("A/e").ino(), inode);
    expect_date(&w, "A C", "e/f", DATE);
    expect_date(&w, "A C", "ancient", 1000);

    touch_on_fuse(&w, "B/e/f", DATE + 99);
    w.sync(ABC);
    w.converged(ABC);
    expect_date(&w, ABC, "e/f", DATE + 99);
}

#[test]
#[ignore = "needs root and exFAT"]
fn exfat_passes_on_attributes_and_owners() {
    let w = World::new();
    let _stick = Mount::image(&w, "stick.img", "exfat", "B");
    w.start(ABC, &[SHARED_SETTING, ("d/f", "1"), ("d/g", "2")]);
    sync_owners_on(&w, "A C");
    shell(&w, "chown -R daemon:bin A/d");
    xattrs::set(&w, "A/d", "user.tag", "x");
    xattrs::set(&w, "A/d/f", "user.tag", "x");
    w.sync("A B");
    w.put("B/d/f", "edit");
    w.rename("B/d", "B/e");
    w.sync("B C");
    w.sync(ABC);
    w.converged(ABC);
    for path in ["e", "e/f"] {
        xattrs::expect(&w, "A C", path, "tag=x");
        expect_owner(&w, "A C", path, "daemon:bin");
    }
}

#[test]
#[ignore = "needs root and ext4"]
fn attributes_that_are_too_large_for_a_filesystem_or_for_us_stop_nothing() {
    let w = World::new();
    let _roomy = Mount::tmpfs(&w, "A", "64M");
    let _ext4 = Mount::image(&w, "disk.img", "ext4", "B");
    w.start("A B", &[SHARED_SETTING, ("f", "1")]);
    let large = "x".repeat(40_000);
    xattrs::set(&w, "A/f", "user.large", &large);
    xattrs::set(&w, "A/f", "trusted.secret", "1");
    w.sync("A B");
    xattrs::set(&w, "B/f", "user.small", "1");
    w.sync("A B");
    w.converged("A B");
    xattrs::expect(&w, "A", "f", &format!("large={large} small=1"));
    assert!(!shell(&w, "getfattr -m - B/f").contains("trusted"));

    xattrs::set(&w, "A/f", "user.larger", &large);
    w.sync("A B").says("more than 64 KiB");
    w.put("A/f", "edit");
    w.sync("A B").says("more than 64 KiB");
    assert_eq!(w.read("B/f"), "edit");
    xattrs::expect(&w, "B", "f", "small=1");
}

#[test]
#[ignore = "needs root"]
fn an_ordinary_user_gives_attributes_to_a_read_only_file_and_syncs_no_owners() {
    let w = World::synced("A B", &[SHARED_SETTING, ("f", "1")]);
    w.chmod("A/f", 0o444);
    w.sync("A B");
    w.put("A/new", "2");
    w.chmod("A/new", 0o444);
    xattrs::set(&w, "A/f", "user.tag", "x");
    xattrs::set(&w, "A/new", "user.tag", "x");
    sync_owners_on(&w, "A");
    shell(&w, &format!("cp {BINARY} refluent; chown -R 1234:1234 ."));
    let as_user = "setpriv --reuid 1234 --regid 1234 --clear-groups ./refluent sync A B 2>&1";
    assert!(shell(&w, as_user).contains("`owners = true` is not honoured"));
    for path in ["f", "new"] {
        xattrs::expect(&w, "A B", path, "tag=x");
        assert_eq!(w.mode(&format!("B/{path}")), 0o444);
    }
    // Root does not obey a file that the user could have written.
    w.sync("A B").says("`owners = true` is not honoured");
}

#[test]
#[ignore = "needs root"]
fn owners_travel_with_new_files_and_by_themselves_but_setuid_does_not() {
    let w = World::synced(ABC, &[("old", "0")]);
    sync_owners_on(&w, "A B");
    w.put("A/d/f", "1");
    w.put("A/d/link", "-> f");
    shell(
        &w,
        "git init -q A/d; chown -hR daemon:bin A/d; chmod 4755 A/d/f",
    );
    w.sync(ABC);
    for path in ["d", "d/f", "d/link", "d/.git", "d/.git/HEAD"] {
        expect_owner(&w, "A B", path, "daemon:bin");
        expect_owner(&w, "C", path, "root:root");
    }
    assert_eq!(w.mode("B/d/f"), 0o755);
    w.converged(ABC);

    shell(
        &w,
        "chmod 6644 B/old; chown 1234 A/old; chown bin A/d/f; chgrp daemon B/d/f",
    );
    w.put("C/d/f", "edit");
    w.sync(ABC).conflicts(0);
    expect_owner(&w, "A B", "d/f", "bin:daemon");
    assert_eq!((w.stat("B/old").uid(), w.mode("B/old")), (1234, 0o644));

    sync_owners_on(&w, "C");
    w.sync(ABC);
    w.converged(ABC);
    expect_owner(&w, ABC, "d", "daemon:bin");
    expect_owner(&w, ABC, "d/f", "bin:daemon");
}

#[test]
#[ignore = "needs root"]
fn an_owner_goes_by_name_and_an_unknown_name_is_passed_on() {
    let w = World::new();
    w.start("A store:S", &[]);
    w.sync("B store:S");
    w.sync("C store:S");
    sync_owners_on(&w, ABC);
    // Each machine has a list of users of its own, in which only A and C have this one.
    let sync_knowing = |replica: &str, id: u32| {
        w.put(
            "passwd",
            &format!("root:x:0:0::/:/bin/sh\nzelda:x:{id}:0::/:/bin/sh\n"),
        );
        let script = format!("mount --bind passwd /etc/passwd; {BINARY} sync {replica} store:S");
        shell(&w, &format!("HOME=$PWD unshare --mount sh -ec '{script}'"));
    };
    w.put("A/f", "1");
    shell(&w, "chown 5001 A/f");
    sync_knowing("A", 5001);
    w.sync("B store:S");
    assert_eq!(w.stat("B/f").uid(), 0);
    w.put("B/f", "edit");
    w.sync("B store:S");
    w.rename("B/f", "B/g");
    w.sync("B store:S");
    sync_knowing("C", 5002);
    assert_eq!((w.read("C/g"), w.stat("C/g").uid()), ("edit".into(), 5002));
}

#[test]
#[ignore = "needs root"]
fn a_file_that_is_linked_from_outside_is_not_given_away() {
    let w = World::synced("A B", &[("f", "1")]);
    sync_owners_on(&w, "A B");
    w.sync("A B");
    shell(&w, "ln B/f outside; chown daemon A/f");
    w.sync("A B");
    w.converged("A B");
    assert_eq!(w.stat("outside").uid(), 0);
    expect_owner(&w, "A", "f", "daemon:root");
}
