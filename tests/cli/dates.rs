//! Modification times that change by themselves, and those of directories.

use std::os::unix::fs::MetadataExt;
use std::time::{Duration, SystemTime};

use crate::harness::{World, conformance};

const ABC: &str = "A B C";

/// A moment in 2010, in seconds since 1970. It is odd, so FAT could not hold it.
pub const DATE: i64 = 1_262_347_201;

pub fn touch(w: &World, path: &str, seconds: i64) {
    w.set_mtime(
        path,
        SystemTime::UNIX_EPOCH + Duration::from_secs(seconds as u64),
    );
}

#[track_caller]
pub fn expect_date(w: &World, replicas: &str, path: &str, seconds: i64) {
    for replica in replicas.split(' ') {
        assert_eq!(
            w.stat(&format!("{replica}/{path}")).mtime(),
            seconds,
            "on {replica}"
        );
    }
}

fn a_new_mtime_alone_is_set_in_place() {
    let w = World::synced(ABC, &[("f", "same")]);
    let inode = w.stat("B/f").ino();
    // The second is a correction by exactly one hour.
    for date in [DATE, DATE + 3600, DATE - 86_400] {
        touch(&w, "A/f", date);
        w.sync(ABC).says("changed f");
        w.converged(ABC);
        expect_date(&w, ABC, "f", date);
    }
    assert_eq!(w.stat("B/f").ino(), inode);
    assert!(w.kept("B").is_empty());
}

fn a_touch_yields_to_an_edit_and_to_a_deletion_and_follows_a_move() {
    let files = [
        ("edited", "1"),
        ("deleted", "2"),
        ("d/moved", "3"),
        ("touched", "4"),
    ];
    let w = World::synced(ABC, &files);
    for (path, _) in files {
        touch(&w, &format!("A/{path}"), DATE);
    }
    w.put_at("B/edited", "new", 1000);
    w.remove("B/deleted");
    w.rename("B/d", "B/e");
    touch(&w, "B/touched", DATE + 10);
    w.sync(ABC).conflicts(0);
    w.expect(
        ABC,
        &[
            ("edited", "new"),
            ("e", "/"),
            ("e/moved", "3"),
            ("touched", "4"),
        ],
    );
    expect_date(&w, ABC, "edited", 1000);
    expect_date(&w, ABC, "e/moved", DATE);
    expect_date(&w, ABC, "touched", DATE + 10);
}

fn an_earlier_date_survives_merges_in_pairs() {
    let w = World::synced(ABC, &[("f", "same")]);
    touch(&w, "A/f", DATE);
    for (round, pair) in ["A B", "B C", "A C", "A B"].into_iter().enumerate() {
        for replica in ABC.split(' ') {
            w.put(&format!("{replica}/{replica}{round}"), "work");
        }
        w.sync(pair).conflicts(0);
    }
    expect_date(&w, ABC, "f", DATE);
}

fn a_touch_does_not_contest_an_atomic_directory() {
    let settings = (".refluent.toml", "atomic = [\"app\"]");
    let w = World::synced(ABC, &[settings, ("app/f", "1"), ("app/g", "2")]);
    touch(&w, "A/app/f", DATE);
    w.put("B/app/g", "edit");
    w.sync(ABC).conflicts(0);
    assert_eq!(w.converged(ABC)["app/g"], "edit");
    expect_date(&w, ABC, "app/f", DATE);
}

fn the_date_of_copying_does_not_replace_the_original_one() {
    let w = World::new();
    w.put_at("A/f", "same", DATE as u64);
    w.put("B/f", "same");
    w.sync("A B").conflicts(0);
    w.converged("A B");
    expect_date(&w, "A B", "f", DATE);
}

fn a_directory_gets_its_date_where_it_is_created_and_never_again() {
    let w = World::new();
    w.put("A/d/e/f", "1");
    touch(&w, "A/d", DATE);
    touch(&w, "A/d/e", DATE + 1);
    w.chmod("A/d/e", 0o555);
    w.sync(ABC);
    expect_date(&w, ABC, "d", DATE);
    expect_date(&w, ABC, "d/e", DATE + 1);

    touch(&w, "A/d", DATE + 100);
    w.sync(ABC).says("Nothing to do");
    let inode = w.stat("B/d").ino();
    w.rename("A/d", "A/renamed");
    w.sync(ABC).says("renamed d/ to renamed/\n");
    assert_eq!(w.stat("B/renamed").ino(), inode);
    w.converged(ABC);
}

fn hard_links_get_a_date_together_but_not_one_outside_the_folder() {
    let w = World::synced(ABC, &[("f", "1"), ("g", "2")]);
    std::fs::hard_link(w.path("A/f"), w.path("A/link")).unwrap();
    w.sync(ABC);
    std::fs::hard_link(w.path("B/g"), w.path("snapshot")).unwrap();
    let in_snapshot = w.stat("snapshot").mtime();
    touch(&w, "A/f", DATE);
    touch(&w, "A/g", DATE);
    w.sync(ABC);
    w.converged(ABC);
    expect_date(&w, ABC, "link", DATE);
    expect_date(&w, "A C", "g", DATE);
    assert_eq!(w.stat("B/f").ino(), w.stat("B/link").ino());
    assert_eq!(w.stat("snapshot").mtime(), in_snapshot);
}

conformance!(with stores:
    a_new_mtime_alone_is_set_in_place,
    a_touch_yields_to_an_edit_and_to_a_deletion_and_follows_a_move,
    an_earlier_date_survives_merges_in_pairs,
    a_touch_does_not_contest_an_atomic_directory,
    the_date_of_copying_does_not_replace_the_original_one,
    a_directory_gets_its_date_where_it_is_created_and_never_again,
    hard_links_get_a_date_together_but_not_one_outside_the_folder,
);

#[test]
fn a_new_date_is_shown_and_can_be_undone() {
    let w = World::synced("A B", &[("f", "same")]);
    let original = w.stat("A/f").mtime();
    touch(&w, "A/f", DATE);
    w.run("status A").says("date     f");
    w.run("sync A B -n").says("date     f");
    expect_date(&w, "B", "f", original);
    w.sync("A B");
    w.run("undo B A --yes").exits(0);
    expect_date(&w, "A B", "f", original);
    w.converged("A B");
}

#[test]
fn a_rounded_time_is_no_change_and_does_not_spoil_a_rename() {
    let w = World::new();
    w.put("A/d/f", "same");
    let exact = SystemTime::UNIX_EPOCH + Duration::new(DATE as u64, 123_456_789);
    w.set_mtime("A/d/f", exact);
    w.sync("A B");
    touch(&w, "B/d/f", DATE - 1);
    w.sync("A B").says("Nothing to do");

    let inode = w.stat("A/d").ino();
    w.rename("B/d", "B/e");
    w.sync("A B");
    assert_eq!(w.stat("A/e").ino(), inode);
    assert_eq!(w.stat("A/e/f").modified().unwrap(), exact);
}

#[test]
fn a_copy_of_a_replica_does_not_spread_the_date_of_copying() {
    let w = World::new();
    w.put_at("A/f", "same", DATE as u64);
    w.sync("A B");
    w.copy("B", "C");
    w.set_mtime("C/f", SystemTime::now());
    w.sync(ABC);
    w.chmod("C/f", 0o600);
    w.sync(ABC);
    w.converged(ABC);
    expect_date(&w, "A B", "f", DATE);
}
