//! Extended attributes, with `xattrs = true`.

use std::os::unix::fs::MetadataExt;

use rustix::fs::XattrFlags;

use crate::harness::{World, conformance};

const ABC: &str = "A B C";
const ON: &str = "xattrs = true";
pub const SHARED_SETTING: (&str, &str) = (".refluent.toml", ON);

pub fn set(w: &World, path: &str, name: &str, value: &str) {
    rustix::fs::setxattr(w.path(path), name, value.as_bytes(), XattrFlags::empty()).unwrap();
}

fn remove(w: &World, path: &str, name: &str) {
    rustix::fs::removexattr(w.path(path), name).unwrap();
}

/// Checks the `user.` attributes of `path`, which are written as `a=1 b=2`.
#[track_caller]
pub fn expect(w: &World, replicas: &str, path: &str, expected: &str) {
    for replica in replicas.split(' ') {
        let path = w.path(format!("{replica}/{path}"));
        let mut buffer = vec![0_u8; 1 << 16];
        let length = rustix::fs::listxattr(&path, &mut buffer[..]).unwrap();
        let names = String::from_utf8(buffer[..length].to_vec()).unwrap();
        let mut pairs = Vec::new();
        for name in names.split('\0') {
            if let Some(key) = name.strip_prefix("user.") {
                let length = rustix::fs::getxattr(&path, name, &mut buffer[..]).unwrap();
                pairs.push(format!(
                    "{key}={}",
                    String::from_utf8_lossy(&buffer[..length])
                ));
            }
        }
        pairs.sort();
        assert_eq!(pairs.join(" "), expected, "{path:?}");
    }
}

fn turn_on(w: &World, replica: &str) {
    w.put(&format!("{replica}/.refluent/config.toml"), ON);
}

fn they_arrive_with_the_setting_and_are_merged_name_by_name() {
    let w = World::new();
    w.put("A/.refluent.toml", ON);
    w.put("A/d/f", "1");
    for path in ["A/d", "A/d/f"] {
        set(&w, path, "user.stays", "0");
        set(&w, path, "user.goes", "0");
    }
    w.sync(ABC);
    for path in ["d", "d/f"] {
        expect(&w, ABC, path, "goes=0 stays=0");
        remove(&w, &format!("A/{path}"), "user.goes");
        set(&w, &format!("A/{path}"), "user.a", "1");
        set(&w, &format!("B/{path}"), "user.b", "");
    }
    w.put("C/d/f", "edit");
    w.sync(ABC).conflicts(0);
    assert_eq!(w.converged(ABC)["d/f"], "edit");
    for path in ["d", "d/f"] {
        expect(&w, ABC, path, "a=1 b= stays=0");
    }
}

fn they_are_set_in_place_and_on_what_is_moved_or_atomic() {
    let settings = (".refluent.toml", "xattrs = true\natomic = [\"app\"]");
    let files = [
        settings,
        ("f", "1"),
        ("g", "2"),
        ("app/d/f", "3"),
        ("app/g", "4"),
    ];
    let w = World::synced(ABC, &files);
    let inodes = [w.stat("B/f").ino(), w.stat("B/g").ino()];
    w.rename("A/g", "A/moved");
    w.put("A/app/g", "edit");
    w.chmod("A/app/d", 0o700);
    let paths = ["f", "moved", "app", "app/d", "app/d/f", "app/g"];
    for path in paths {
        set(&w, &format!("A/{path}"), "user.tag", "x");
    }
    w.sync(ABC);
    w.converged(ABC);
    for path in paths {
        expect(&w, ABC, path, "tag=x");
    }
    assert_eq!([w.stat("B/f").ino(), w.stat("B/moved").ino()], inodes);
}

fn a_replica_with_the_setting_off_passes_them_on_through_edits_and_renames() {
    let w = World::synced(
        ABC,
        &[("d/f", "1"), ("d/g", "2"), ("h", ""), ("empty", "/")],
    );
    turn_on(&w, "A");
    turn_on(&w, "C");
    for path in ["d", "d/f", "d/g", "h", "empty"] {
        set(&w, &format!("A/{path}"), "user.tag", path);
    }
    w.sync("A B");
    expect(&w, "B", "d/f", "");
    w.put("B/d/f", "edit");
    w.rename("B/d", "B/e");
    w.rename("B/h", "B/i");
    w.rename("B/empty", "B/void");
    w.sync("B C");
    w.sync(ABC);
    w.converged(ABC);
    for (new, old) in [
        ("e", "d"),
        ("e/f", "d/f"),
        ("e/g", "d/g"),
        ("i", "h"),
        ("void", "empty"),
    ] {
        expect(&w, "A C", new, &format!("tag={old}"));
    }
}

fn turning_the_setting_on_adds_what_each_side_lacks() {
    let w = World::synced("A B", &[("d/f", "1")]);
    turn_on(&w, "A");
    for path in ["d", "d/f"] {
        set(&w, &format!("A/{path}"), "user.a", "1");
        set(&w, &format!("A/{path}"), "user.both", "history");
        set(&w, &format!("B/{path}"), "user.b", "2");
        set(&w, &format!("B/{path}"), "user.both", "stale");
    }
    w.sync("A B");
    turn_on(&w, "B");
    w.sync("A B");
    w.converged("A B");
    for path in ["d", "d/f"] {
        expect(&w, "A B", path, "a=1 b=2 both=history");
    }
}

conformance!(with stores:
    they_arrive_with_the_setting_and_are_merged_name_by_name,
    they_are_set_in_place_and_on_what_is_moved_or_atomic,
    a_replica_with_the_setting_off_passes_them_on_through_edits_and_renames,
    turning_the_setting_on_adds_what_each_side_lacks,
);

#[test]
fn a_copy_of_a_replica_that_lacks_them_gets_them_back() {
    let w = World::synced("A B", &[SHARED_SETTING, ("d/f", "1")]);
    set(&w, "A/d", "user.tag", "x");
    set(&w, "A/d/f", "user.tag", "x");
    w.run("sync A B -n").says("xattrs   d/f");
    w.sync("A B");
    w.copy("B", "C");
    remove(&w, "C/d", "user.tag");
    remove(&w, "C/d/f", "user.tag");
    w.sync(ABC);
    expect(&w, ABC, "d", "tag=x");
    expect(&w, ABC, "d/f", "tag=x");
}

#[test]
fn hard_links_get_them_together_and_stay_linked() {
    let w = World::synced("A B", &[SHARED_SETTING, ("f", "1")]);
    std::fs::hard_link(w.path("A/f"), w.path("A/link")).unwrap();
    w.sync("A B");
    set(&w, "A/f", "user.tag", "x");
    w.sync("A B");
    w.converged("A B");
    expect(&w, "A B", "link", "tag=x");
    assert_eq!(w.stat("B/f").ino(), w.stat("B/link").ino());
}

#[test]
fn owners_in_the_shared_file_is_refused() {
    let w = World::synced("A B", &[]);
    w.put("A/.refluent.toml", "owners = true");
    w.run("sync A B")
        .exits(2)
        .says("`owners` belongs in .refluent/config.toml");
}

#[test]
fn an_old_value_that_could_not_be_replaced_does_not_spread_with_a_new_one() {
    let w = World::synced("A B", &[SHARED_SETTING, ("f", "1")]);
    set(&w, "A/f", "user.a", "old");
    set(&w, "A/f", "user.gone", "1");
    w.sync("A B");
    std::fs::hard_link(w.path("B/f"), w.path("outside")).unwrap();
    set(&w, "A/f", "user.a", "new");
    remove(&w, "A/f", "user.gone");
    w.sync("A B");

    set(&w, "B/f", "user.b", "2");
    w.sync("A B");

    expect(&w, "A", "f", "a=new b=2");
}

#[test]
fn a_backup_that_is_put_back_without_dates_and_attributes_spreads_neither() {
    let w = World::synced("A B", &[SHARED_SETTING]);
    w.put_at("A/d/f", "1", 1_000_000_000);
    set(&w, "A/d", "user.tag", "x");
    set(&w, "A/d/f", "user.tag", "x");
    w.sync("A B");
    w.copy("B", "backup");
    w.remove("B");
    w.rename("backup", "B");
    w.put("B/d/f", "1");
    remove(&w, "B/d", "user.tag");
    remove(&w, "B/d/f", "user.tag");

    w.sync("A B");

    assert_eq!(w.stat("A/d/f").mtime(), 1_000_000_000);
    expect(&w, "A B", "d", "tag=x");
    expect(&w, "A B", "d/f", "tag=x");
}

#[test]
fn the_sync_that_turns_the_setting_on_reports_its_other_changes_too() {
    let w = World::synced("A B", &[("a", "1"), ("b", "2"), ("c", "3")]);
    set(&w, "A/a", "user.tag", "x");
    w.put("A/.refluent.toml", ON);
    w.remove("A/b");

    w.sync("A B").says("deleted b");

    expect(&w, "B", "a", "tag=x");
}
