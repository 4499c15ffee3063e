//! ACLs, extended attributes and groups, which by default do not travel, and stay where they are.

use super::{Mount, shell};
use crate::harness::{BINARY, World};

/// Lets one other user write to `path`, and its group do nothing, and gives it a tag.
fn share_and_tag(w: &World, path: &str) {
    shell(
        w,
        &format!(
            "chmod go= {path}; setfacl -m u:1234:rw {path}; setfattr -n user.tag -v tax {path}"
        ),
    );
}

fn attributes(w: &World, path: &str) -> String {
    shell(
        w,
        &format!("getfacl -cn {path}; getfattr -d {path} | tail -n +2"),
    )
}

fn synced_on_ext4(files: &[(&str, &str)]) -> (World, Mount) {
    let w = World::new();
    let disk = Mount::image(&w, "disk.img", "ext4", "A");
    w.start("A B", files);
    (w, disk)
}

#[test]
#[ignore = "needs root, ext4, setfacl and setfattr"]
fn a_new_version_and_a_conflict_copy_get_those_of_the_file_that_was_there() {
    let (w, _disk) = synced_on_ext4(&[("f", "0")]);
    share_and_tag(&w, "A/f");
    let expected = attributes(&w, "A/f");
    assert!(expected.contains("group::---") && expected.contains("tax"));
    w.sync("A B");

    w.put("B/f", &"large".repeat(1 << 18));
    w.sync("A B");
    assert_eq!(attributes(&w, "A/f"), expected);

    w.put_at("A/f", "loses", 1000);
    w.put_at("B/f", "wins", 2000);
    w.sync("A B").conflicts(1);
    assert_eq!(attributes(&w, "A/f"), expected);
    assert_eq!(attributes(&w, "A/f.conflict-*"), expected);
    assert!(!attributes(&w, "B/f").contains("1234"));
    w.converged("A B");
}

#[test]
#[ignore = "needs root, ext4, setfacl and setfattr"]
fn a_new_version_does_not_inherit_an_acl_that_the_old_one_lacked() {
    let (w, _disk) = synced_on_ext4(&[("d/f", "0")]);
    shell(&w, "setfacl -d -m u:1234:rw A/d");
    w.put("B/d/f", "edit");
    w.put("B/d/new", "1");
    w.sync("A B");
    assert!(!attributes(&w, "A/d/f").contains("1234"));
    assert!(attributes(&w, "A/d/new").contains("1234"));
}

#[test]
#[ignore = "needs root, ext4, setfacl and setfattr"]
fn an_atomic_directory_keeps_them_throughout() {
    let settings = (".refluent.toml", "atomic = [\"app\"]");
    let (w, _disk) = synced_on_ext4(&[settings, ("app/d/edited", "0"), ("app/stays", "1")]);
    let paths = ["A/app", "A/app/d", "A/app/d/edited", "A/app/stays"];
    for path in paths {
        share_and_tag(&w, path);
    }
    let expected = paths.map(|path| attributes(&w, path));
    w.sync("A B");
    w.put("B/app/d/edited", "edit");
    w.sync("A B");
    assert_eq!(w.read("A/app/d/edited"), "edit");
    assert_eq!(paths.map(|path| attributes(&w, path)), expected);
}

#[test]
#[ignore = "needs root"]
fn a_file_whose_group_cannot_be_kept_is_not_opened_to_another() {
    let w = World::synced("A B", &[("f", "0")]);
    w.chmod("A/f", 0o640);
    w.sync("A B");
    shell(
        &w,
        &format!("cp {BINARY} refluent; chown -R 1234:1234 .; chgrp 4000 B/f"),
    );
    for version in 1..=2 {
        w.put("A/f", &version.to_string());
        shell(
            &w,
            "setpriv --reuid 1234 --regid 1234 --clear-groups ./refluent sync A B",
        );
        assert_eq!(
            shell(&w, "cat B/f; stat -c ' %g %a' B/f"),
            format!("{version} 1234 600")
        );
        assert_eq!(w.mode("A/f"), 0o640);
    }
}
