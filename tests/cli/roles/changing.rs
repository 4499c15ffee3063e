//! Changing a role, and what that releases.

use super::{ABC, everywhere, expect_settled, put_many, sync_one, with_role};
use crate::harness::World;

everywhere! {
    a_new_role_releases_the_changes_that_a_replica_kept_to_itself,
    a_new_role_releases_the_changes_that_a_replica_left_undone,
    released_deletions_of_its_own_obey_the_guard,
    released_deletions_of_others_obey_the_guard,
}

fn a_new_role_releases_the_changes_that_a_replica_kept_to_itself() {
    let w = with_role("receive-only", &[("edited", "1"), ("gone", "2")]);
    w.put("B/edited", "local");
    w.remove("B/gone");
    w.sync(ABC);

    sync_one(&w, "B", "--role B=two-way -n")
        .exits(0)
        .says("would release 2 changes of its own")
        .says("gone");
    w.run("status B").says("It is receive-only");
    sync_one(&w, "B", "--role B=two-way")
        .exits(0)
        .says("is now two-way, and was receive-only");
    w.sync(ABC);

    expect_settled(&w, ABC, &[("edited", "local")]);
}

fn a_new_role_releases_the_changes_that_a_replica_left_undone() {
    let w = with_role("send-only", &[("edited", "1"), ("gone", "2")]);
    w.put("A/edited", "new");
    w.remove("A/gone");
    w.sync(ABC);

    sync_one(&w, "B", "--role B=archive")
        .exits(0)
        .says("changed edited");
    expect_settled(&w, "B", &[("edited", "new"), ("gone", "2")]);

    sync_one(&w, "B", "--role B=two-way")
        .exits(0)
        .says("released 1 change from elsewhere")
        .says("deleted gone");
    expect_settled(&w, ABC, &[("edited", "new")]);
    assert_eq!(w.kept("B"), ["1", "2"]);
}

fn released_deletions_of_its_own_obey_the_guard() {
    let w = with_role("receive-only", &[("f", "1")]);
    put_many(&w, "A/d");
    w.sync(ABC);
    w.remove("B/d");
    w.sync(ABC);

    sync_one(&w, "B", "--role B=two-way")
        .exits(3)
        .says("make the others lose 120 of");
    w.sync(ABC);
    assert_eq!(w.tree("A/d").len(), 120);

    sync_one(&w, "B", "--role B=two-way --allow-mass-delete").exits(0);
    w.sync(ABC);
    expect_settled(&w, ABC, &[("f", "1")]);
}

fn released_deletions_of_others_obey_the_guard() {
    let w = with_role("archive", &[("f", "1")]);
    put_many(&w, "A/d");
    w.sync(ABC);
    w.remove("A/d");
    w.sync("A B C --allow-mass-delete");

    for role in ["two-way", "receive-only", "mirror"] {
        sync_one(&w, "B", &format!("--role B={role}"))
            .exits(3)
            .says("would lose 120 of its 121 files");
    }
    w.sync(ABC);
    assert_eq!(w.tree("B/d").len(), 120);

    sync_one(&w, "B", "--role B=two-way --allow-mass-delete").exits(0);
    expect_settled(&w, ABC, &[("f", "1")]);
}

/// Returns the name of the one conflict copy in the root of `replica`.
fn conflict_copy(w: &World, replica: &str) -> String {
    let mut names = w.tree(replica).into_keys();
    names.find(|name| name.contains(".conflict-")).unwrap()
}

#[test]
fn a_conflict_copy_that_was_moved_over_its_original_is_made_again_when_it_loses_again() {
    let w = World::synced(ABC, &[("f", "0")]);
    w.put_at("A/f", "older", 1_000);
    w.put_at("C/f", "newer", 2_000);
    w.sync("A B C --role B=receive-only");
    w.rename(&format!("B/{}", conflict_copy(&w, "B")), "B/f");
    w.sync(ABC);

    w.put("A/f", "latest");
    w.sync(ABC);
    w.sync("A B C --role B=two-way");

    expect_settled(&w, ABC, &[("f", "latest"), ("f.conflict-TAG", "older")]);
}

#[test]
fn a_file_that_an_archive_has_under_another_name_survives_the_release_of_its_directory() {
    let w = with_role("archive", &[("x/old", "1"), ("other", "2")]);
    w.remove("A/x");
    w.put("A/x", "a file now");
    w.sync(ABC);
    w.remove("B/x/old");
    w.put("B/x/own", "3");
    w.sync(ABC);

    w.sync("A B C --role B=two-way");

    expect_settled(
        &w,
        ABC,
        &[
            ("other", "2"),
            ("x.conflict-TAG", "a file now"),
            ("x/own", "3"),
        ],
    );
}

#[test]
fn a_folder_that_has_lost_its_state_joins_with_the_role_that_it_had() {
    let w = with_role("send-only", &[("old", "1")]);
    w.remove("B");
    w.put("B/new", "2");

    w.sync("A B C --join").says("B (send-only)");

    expect_settled(&w, "B", &[("new", "2")]);
    expect_settled(&w, "A", &[("new", "2"), ("old", "1")]);
}

#[test]
fn a_version_that_never_arrived_is_not_replaced_when_a_local_change_is_released() {
    let w = World::synced("A B C", &[("other", "0")]);
    w.sync("A B C --role B=receive-only");
    w.put("B/x/own", "1");
    w.put("A/x", "theirs");
    // C gets the round, and not the content.
    w.put("C/.refluent/ignore", "x");
    w.sync("A C");
    w.run("sync B C").exits(1);

    w.sync("A B --role B=two-way");

    expect_settled(
        &w,
        "A B",
        &[("other", "0"), ("x.conflict-TAG", "theirs"), ("x/own", "1")],
    );
}

#[test]
fn a_move_of_which_only_the_removal_was_sent_is_kept_when_its_folder_becomes_a_mirror() {
    let w = World::synced("A B", &[("moved", "1"), ("x", "2"), ("y", "3")]);
    w.rename("B/moved", "aside");
    w.sync("A B");
    w.rename("aside", "B/new-name");

    w.sync("A B --role B=mirror");

    w.run("restore B/new-name").exits(0);
    assert_eq!(w.read("B/new-name"), "1");
}
