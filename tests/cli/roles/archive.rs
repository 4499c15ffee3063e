//! Archives.

use super::{ABC, everywhere, expect_settled, put_many, sync_one, with_role};
use crate::harness::World;

everywhere! {
    an_archive_gets_what_came_and_went_while_it_was_away,
    an_archive_applies_all_but_deletions_and_a_move_is_still_a_move,
    the_changes_of_an_archive_stay_there_and_what_it_removes_is_not_sent_again,
    a_new_file_does_not_replace_a_deleted_one_of_its_name,
    what_was_deleted_follows_its_directory_and_makes_way_for_another_kind,
}

fn an_archive_applies_all_but_deletions_and_a_move_is_still_a_move() {
    let w = with_role(
        "archive",
        &[
            ("edited", "1"),
            ("gone", "2"),
            ("d/gone", "3"),
            ("moved", "4"),
            ("e/f", "5"),
        ],
    );
    w.put("A/edited", "new");
    w.put("A/added", "6");
    w.remove("A/gone");
    w.remove("A/d");
    w.rename("A/moved", "A/there");
    w.rename("A/e", "A/renamed");

    w.sync(ABC).conflicts(0);

    let theirs = [
        ("edited", "new"),
        ("added", "6"),
        ("there", "4"),
        ("renamed/f", "5"),
    ];
    expect_settled(&w, "A C", &theirs);
    expect_settled(
        &w,
        "B",
        &[&theirs[..], &[("gone", "2"), ("d/gone", "3")]].concat(),
    );
    assert!(!w.exists("B/e"));
}

fn the_changes_of_an_archive_stay_there_and_what_it_removes_is_not_sent_again() {
    let w = with_role(
        "archive",
        &[
            ("removed", "1"),
            ("sorted", "2"),
            ("d/f", "3"),
            ("stays", "4"),
        ],
    );
    w.remove("B/removed");
    w.remove("B/d");
    w.put("B/2024/own", "5");
    w.rename("B/sorted", "B/2024/sorted");
    w.sync(ABC);

    w.rename("A/d", "A/e");
    w.chmod("A/removed", 0o600);
    w.sync(ABC);

    expect_settled(
        &w,
        "A C",
        &[
            ("removed", "1"),
            ("sorted", "2"),
            ("e/f", "3"),
            ("stays", "4"),
        ],
    );
    expect_settled(
        &w,
        "B",
        &[("2024/own", "5"), ("2024/sorted", "2"), ("stays", "4")],
    );
}

fn a_new_file_does_not_replace_a_deleted_one_of_its_name() {
    let w = with_role("archive", &[("seen", "1"), ("missed", "2"), ("stays", "3")]);
    w.remove("A/seen");
    w.sync(ABC);
    // B misses this deletion, and hears of it only together with the new file.
    w.remove("A/missed");
    w.run("sync A C").exits(0);

    w.put("A/seen", "second");
    w.put("A/missed", "later");
    w.sync(ABC);

    let theirs = [("seen", "second"), ("missed", "later"), ("stays", "3")];
    expect_settled(&w, "A", &theirs);
    let copies = [("seen.conflict-TAG", "1"), ("missed.conflict-TAG", "2")];
    expect_settled(&w, "B", &[&theirs[..], &copies].concat());
}

fn what_was_deleted_follows_its_directory_and_makes_way_for_another_kind() {
    let w = with_role("archive", &[("d/gone", "1"), ("d/f", "2"), ("x", "3")]);
    w.remove("A/d/gone");
    w.sync(ABC);

    w.rename("A/d", "A/e");
    w.remove("A/x");
    w.put("A/x/f", "4");
    w.sync(ABC);

    expect_settled(
        &w,
        "B",
        &[
            ("e/gone", "1"),
            ("e/f", "2"),
            ("x/f", "4"),
            ("x.conflict-TAG", "3"),
        ],
    );
}

#[test]
fn a_card_is_emptied_without_a_flag_only_while_nobody_would_delete() {
    let w = World::new();
    put_many(&w, "A/DCIM");
    w.sync("A B --role A=send-only --role B=archive");
    w.remove("A/DCIM");
    w.sync("A B");
    assert_eq!(w.tree("B/DCIM").len(), 120);

    put_many(&w, "A/NEW");
    w.sync("A B C");
    w.remove("A/NEW");
    w.run("sync A B").exits(3).says("--allow-mass-delete");
}

#[test]
fn an_archive_keeps_a_deleted_atomic_directory_whole_and_never_mixes_one_that_stays() {
    let files = [
        (".refluent.toml", "atomic = ['*.app']"),
        ("x.app/a", "1"),
        ("x.app/b", "2"),
        ("y.app/c", "3"),
    ];
    let w = with_role("archive", &files);
    w.remove("A/x.app/b");
    w.remove("A/y.app");

    w.sync(ABC);

    expect_settled(&w, "B", &[files[0], files[1], files[3]]);
}

fn an_archive_gets_what_came_and_went_while_it_was_away() {
    let w = with_role(
        "archive",
        &[("edited", "1"), ("reused", "2"), ("stays", "3")],
    );
    w.rename("B", "away");
    let sync_the_others = || {
        sync_one(&w, "A", "--skip-absent").exits(0);
    };
    w.remove("A/reused");
    sync_the_others();
    w.put("A/d/photo", "4");
    w.put("A/edited", "5");
    w.put("A/reused", "6");
    sync_the_others();
    for path in ["A/d", "A/edited", "A/reused"] {
        w.remove(path);
    }
    sync_the_others();
    w.rename("away", "B");

    w.sync(ABC);

    expect_settled(&w, "A C", &[("stays", "3")]);
    expect_settled(
        &w,
        "B",
        &[
            ("d/photo", "4"),
            ("edited", "5"),
            ("reused", "2"),
            ("reused.conflict-TAG", "6"),
            ("stays", "3"),
        ],
    );
}

#[test]
fn an_archive_says_what_it_has_missed_if_no_replica_in_the_sync_has_it() {
    let w = with_role("archive", &[("stays", "1")]);
    w.put("A/brief", "2");
    w.sync("A C");
    w.remove("A/brief");
    w.sync("A C");

    w.sync("A B")
        .says("brief: added and deleted while this archive was away");

    expect_settled(&w, "B", &[("stays", "1")]);
}

#[test]
fn an_archive_keeps_an_atomic_directory_that_was_deleted_and_made_anew_while_it_was_away() {
    let settings = (".refluent.toml", "atomic = [\"*.band\"]");
    let w = with_role(
        "archive",
        &[settings, ("x.band/a", "old"), ("y", "1"), ("z", "2")],
    );
    w.remove("A/x.band");
    w.sync("A C");
    w.put("A/x.band/b", "new");
    w.sync("A C");

    w.sync(ABC);

    let files = w.tree("B");
    assert!(files.values().any(|text| text == "old"), "{files:?}");
    assert!(
        w.exists("B/x.band/b") && !w.exists("B/x.band/a"),
        "{files:?}"
    );
}

#[test]
fn an_archive_gets_a_missed_copy_of_a_version_that_is_being_replaced() {
    let w = with_role("archive", &[("f", "1")]);
    w.put("A/backup", "1");
    w.sync("A C");
    w.put("A/f", "2");
    w.remove("A/backup");
    w.sync("A C");

    w.sync(ABC);

    expect_settled(&w, "B", &[("backup", "1"), ("f", "2")]);
}
