//! Receive-only replicas, `revert`, and mirrors.

use super::{ABC, everywhere, expect_settled, partner_of, put_many, sync_one, with_role};
use crate::harness::{REACH, Reach, Run, World, wait_for};
use crate::watching::Watch;

everywhere! {
    the_changes_of_a_receive_only_replica_stay_there_and_status_lists_them,
    a_local_edit_in_the_way_becomes_a_conflict_copy_that_stays_there,
    local_changes_follow_a_directory_that_is_renamed_elsewhere,
    revert_puts_back_local_changes_and_keeps_what_it_displaces,
    revert_obeys_the_guard,
    a_mirror_puts_back_its_changes_at_each_sync_and_keeps_them,
    a_filled_folder_is_not_wiped_unasked_when_it_becomes_a_mirror,
    emptying_a_replica_that_does_not_send_trips_no_guard,
}

mod watched {
    use super::*;

    conformance!(a_watcher_obeys_the_stored_roles);

    fn a_watcher_obeys_the_stored_roles() {
        let w = with_role("mirror", &[("f", "1")]);
        let watch = Watch::start(&w, "A B C --role C=receive-only");

        w.put("C/own", "stays");
        w.put("B/stray", "goes");
        wait_for("the mirror to be put back", || !w.exists("B/stray"));
        watch.carry("A/f", "2", "B C");
        watch.end(ABC);

        expect_settled(&w, "A B", &[("f", "2")]);
        expect_settled(&w, "C", &[("f", "2"), ("own", "stays")]);
    }
}

fn revert(w: &World, flags: &str) -> Run {
    match REACH.get() {
        // The machine that has run the syncs remembers how to reach B.
        Reach::Remote => w.run(&format!(
            "revert host:{} {} {flags}",
            w.path("B").display(),
            partner_of("B")
        )),
        _ => w.run(&format!("revert B {flags}")),
    }
}

fn the_changes_of_a_receive_only_replica_stay_there_and_status_lists_them() {
    let w = with_role(
        "receive-only",
        &[("edited", "1"), ("gone", "2"), ("theirs", "3")],
    );
    w.put("B/edited", "local");
    w.remove("B/gone");
    w.put("B/added", "4");
    w.put("A/theirs", "new");

    w.sync(ABC).says("B (receive-only): changed theirs");

    expect_settled(
        &w,
        "B",
        &[("edited", "local"), ("added", "4"), ("theirs", "new")],
    );
    expect_settled(
        &w,
        "A C",
        &[("edited", "1"), ("gone", "2"), ("theirs", "new")],
    );
    w.run("status B")
        .says("It is receive-only")
        .says("edited")
        .says("gone")
        .says("added");
    let status = w.run("status B --json").json();
    assert_eq!(status["role"], "receive-only");
    assert_eq!(status["changes"].as_array().unwrap().len(), 3);
}

fn a_local_edit_in_the_way_becomes_a_conflict_copy_that_stays_there() {
    let w = with_role(
        "receive-only",
        &[("f", "1"), ("g", "2"), ("h", "3"), ("stays", "4")],
    );
    w.put_at("B/f", "local f", 2000);
    w.put("B/g", "local g");
    w.remove("B/h");
    w.sync(ABC);

    w.put_at("A/f", "older, and from A", 1000);
    w.remove("A/g");
    w.put("A/h", "edited");
    w.sync(ABC).conflicts(2);

    let theirs = [("f", "older, and from A"), ("h", "edited"), ("stays", "4")];
    expect_settled(&w, "A C", &theirs);
    let copies = [("f.conflict-TAG", "local f"), ("g.conflict-TAG", "local g")];
    expect_settled(&w, "B", &[&theirs[..], &copies].concat());
}

fn local_changes_follow_a_directory_that_is_renamed_elsewhere() {
    let w = with_role("receive-only", &[("d/f", "1"), ("d/g", "2"), ("d/h", "3")]);
    w.put("B/d/f", "local");
    w.put("B/d/sub/new", "4");
    w.remove("B/d/g");
    w.sync(ABC);

    w.rename("A/d", "A/e");
    w.sync(ABC).conflicts(0);

    expect_settled(
        &w,
        "B",
        &[("e/f", "local"), ("e/sub/new", "4"), ("e/h", "3")],
    );
    expect_settled(&w, "A C", &[("e/f", "1"), ("e/g", "2"), ("e/h", "3")]);
}

fn revert_puts_back_local_changes_and_keeps_what_it_displaces() {
    let files = [("edited", "1"), ("gone", "2"), ("d/moved", "3")];
    let w = with_role("receive-only", &files);
    w.put("B/edited", "local");
    w.remove("B/gone");
    w.sync(ABC);
    w.rename("B/d", "B/e");
    w.put("B/added", "4");
    let before = w.tree("B");

    revert(&w, "-n").exits(0).says("added").says("dry run");
    assert_eq!(w.tree("B"), before);
    revert(&w, "").exits(0);

    expect_settled(&w, ABC, &files);
    assert_eq!(w.kept("B"), ["4", "local"]);
    w.run("status B")
        .says("It is receive-only")
        .says("No changes here");
    w.run("revert A")
        .exits(2)
        .says("only a receive-only replica");
}

fn revert_obeys_the_guard() {
    let w = with_role("receive-only", &[("f", "1")]);
    put_many(&w, "B/own");

    revert(&w, "")
        .exits(3)
        .says("would lose 120 of its 121 files");
    w.sync(ABC);
    assert_eq!(w.tree("B/own").len(), 120);

    revert(&w, "--allow-mass-delete").exits(0);
    expect_settled(&w, ABC, &[("f", "1")]);
    assert_eq!(w.kept("B").len(), 120);
}

fn a_mirror_puts_back_its_changes_at_each_sync_and_keeps_them() {
    let w = with_role("mirror", &[("edited", "1"), ("gone", "2"), ("both", "3")]);
    w.put("B/edited", "local");
    w.remove("B/gone");
    w.put("B/d/added", "4");
    w.put("B/both", "from B");
    w.put("A/both", "from A");

    w.sync(ABC).conflicts(0);

    expect_settled(
        &w,
        ABC,
        &[("edited", "1"), ("gone", "2"), ("both", "from A")],
    );
    assert_eq!(w.kept("B"), ["4", "from B", "local"]);
    assert!(!w.exists("B/d"));
}

fn a_filled_folder_is_not_wiped_unasked_when_it_becomes_a_mirror() {
    let w = World::new();
    w.put("A/f", "1");
    w.put("B/precious", "2");
    w.run("sync A C store:S-ABC").exits(0);

    sync_one(&w, "B", "--role B=mirror")
        .exits(3)
        .says("--allow-mass-delete");
    sync_one(&w, "B", "").exits(3);
    w.expect_files("B", &[("precious", "2")]);
    w.expect_files("A", &[("f", "1")]);

    sync_one(&w, "B", "--allow-mass-delete").exits(0);
    w.sync(ABC);
    expect_settled(&w, ABC, &[("f", "1")]);
    assert_eq!(w.kept("B"), ["2"]);
}

fn emptying_a_replica_that_does_not_send_trips_no_guard() {
    let files = [("d/f", "1"), ("d/g", "2")];
    let w = with_role("receive-only", &files);
    sync_one(&w, "C", "--role C=mirror").exits(0);
    w.remove("B/d");
    w.remove("C/d");

    w.sync(ABC);

    expect_settled(&w, "A C", &files);
    expect_settled(&w, "B", &[]);
}

#[test]
fn the_ignore_rules_of_a_receive_only_replica_hold_nothing_back_elsewhere() {
    let w = with_role("receive-only", &[("f", "1")]);
    w.put("B/.refluentignore", "*.log");
    w.put("A/new.log", "2");

    w.sync(ABC);

    expect_settled(&w, "A C", &[("f", "1"), ("new.log", "2")]);
}

#[test]
fn diff_and_restore_treat_what_stays_on_a_replica_as_its_unsynced_changes() {
    let w = with_role("receive-only", &[("f", "synced\n"), ("g", "2")]);
    w.put("B/f", "local\n");
    w.sync(ABC);

    w.run("diff B").says("-synced").says("+local");
    w.run("restore B/f").exits(0);

    w.sync(ABC);
    expect_settled(&w, ABC, &[("f", "synced\n"), ("g", "2")]);
}

#[test]
fn an_undo_reaches_receiving_replicas_and_leaves_their_own_changes() {
    let w = with_role("receive-only", &[("f", "1")]);
    w.put("A/f", "2");
    w.put("B/own", "3");
    w.sync(ABC);

    w.run("undo A B C --yes").exits(0);

    expect_settled(&w, "A C", &[("f", "1")]);
    expect_settled(&w, "B", &[("f", "1"), ("own", "3")]);
}

#[test]
fn the_first_sync_of_a_replica_that_does_not_send_is_not_undone() {
    let w = World::synced("A C", &[("f", "1")]);
    w.put("B/f", "1");
    w.sync("A B --role B=receive-only");

    w.run("undo B A --yes")
        .exits(3)
        .says("which is receive-only");

    w.expect_files("B", &[("f", "1")]);
}

#[test]
fn restore_brings_back_an_edit_that_was_put_back() {
    let w = with_role("receive-only", &[("f", "1")]);
    w.put("A/f", "2");
    w.sync(ABC);
    w.put("B/f", "hotfix");
    w.run("revert B").exits(0);

    w.run("restore B/f").exits(0).says("stays on this replica");

    expect_settled(&w, "B", &[("f", "hotfix")]);
}
