//! Two-way and send-only replicas.

use super::{ABC, everywhere, expect_settled, sync_one, with_role};
use crate::harness::World;

everywhere! {
    a_replica_that_is_made_two_way_sends_and_receives,
    a_send_only_replica_sends_every_kind_of_change_and_is_never_written,
    an_edit_on_a_send_only_replica_conflicts_elsewhere_and_follows_moves_there,
    a_send_only_newcomer_gets_nothing_in_its_first_sync,
}

fn a_replica_that_is_made_two_way_sends_and_receives() {
    let w = with_role("two-way", &[("f", "1"), ("g", "2")]);
    w.put("A/f", "from A");
    w.remove("B/g");
    w.sync(ABC);
    expect_settled(&w, ABC, &[("f", "from A")]);
}

fn a_send_only_replica_sends_every_kind_of_change_and_is_never_written() {
    let w = with_role(
        "send-only",
        &[
            ("edited", "1"),
            ("gone", "2"),
            ("theirs", "3"),
            ("old", "4"),
        ],
    );
    w.put("B/edited", "new");
    w.remove("B/gone");
    w.put("B/added", "5");
    w.put("A/theirs", "changed");
    w.remove("A/old");
    w.put("A/d/f", "6");

    w.sync(ABC).says("B (send-only)");

    expect_settled(
        &w,
        "B",
        &[
            ("edited", "new"),
            ("added", "5"),
            ("theirs", "3"),
            ("old", "4"),
        ],
    );
    expect_settled(
        &w,
        "A C",
        &[
            ("edited", "new"),
            ("added", "5"),
            ("theirs", "changed"),
            ("d/f", "6"),
        ],
    );
    w.run("status B")
        .says("It is send-only")
        .says("Changed elsewhere, and not applied here:")
        .says("theirs");
}

fn an_edit_on_a_send_only_replica_conflicts_elsewhere_and_follows_moves_there() {
    let w = with_role("send-only", &[("f", "1"), ("d/g", "2"), ("d/h", "3")]);
    w.put_at("A/f", "from A", 1000);
    w.rename("A/d", "A/e");
    w.sync(ABC);

    w.put_at("B/f", "from B", 2000);
    w.put("B/d/g", "edited");
    w.sync(ABC);

    expect_settled(&w, "B", &[("f", "from B"), ("d/g", "edited"), ("d/h", "3")]);
    expect_settled(
        &w,
        "A C",
        &[
            ("f", "from B"),
            ("f.conflict-TAG", "from A"),
            ("e/g", "edited"),
            ("e/h", "3"),
        ],
    );
}

fn a_send_only_newcomer_gets_nothing_in_its_first_sync() {
    let w = World::new();
    w.put("A/theirs", "1");
    w.put("B/own", "2");
    w.run("sync A C store:S-ABC").exits(0);

    sync_one(&w, "B", "--role B=send-only").exits(0);
    w.sync(ABC);

    expect_settled(&w, "B", &[("own", "2")]);
    expect_settled(&w, "A C", &[("own", "2"), ("theirs", "1")]);
}

#[test]
fn every_role_passes_on_history_and_the_content_that_it_holds() {
    for role in ["send-only", "receive-only", "mirror", "archive"] {
        let w = with_role(role, &[("gone", "1"), ("moved", "2"), ("stays", "3")]);
        w.remove("A/gone");
        w.rename("A/moved", "A/there");
        w.sync("A B");

        w.sync("B C");
        w.sync("B D");

        w.expect_files("C D", &[("there", "2"), ("stays", "3")]);
    }
}

#[test]
fn a_role_that_makes_no_sense_is_refused_before_anything_changes() {
    let w = World::new();
    w.put("A/f", "1");
    for (flags, cause) in [
        ("--role B=backup", "there is no such role"),
        ("--role mirror", "it names no replica"),
        ("--role X=mirror", "`X` is not one of the replicas"),
        ("--role store:S=mirror", "is a store"),
        ("--select store:S=f", "is a store"),
        ("--select B=../f", "`..`"),
        ("--role B=send-only --select B=f", "takes no files"),
    ] {
        w.run(&format!("sync A B store:S {flags}"))
            .exits(2)
            .says(cause);
    }
    assert!(!w.exists("B") && !w.exists("A/.refluent"));
}
