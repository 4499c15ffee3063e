//! What merging gives, whoever meets whom, and whatever kind of replica they are.

use crate::harness::{World, conformance};

const ABC: &str = "A B C";

fn a_new_file_survives_the_deletion_of_its_directory() {
    let w = World::synced(ABC, &[("d/old", "old")]);
    w.remove("A/d");
    w.put("B/d/new", "new");
    w.sync(ABC).conflicts(1);
    w.expect(ABC, &[("d", "/"), ("d/new", "new")]);
    assert_eq!(w.kept("C"), ["old"]);
}

fn an_edit_beats_a_delete() {
    let w = World::synced(ABC, &[("f", "old")]);
    w.remove("A/f");
    w.put("B/f", "edit");
    w.sync(ABC).conflicts(1);
    w.expect(ABC, &[("f", "edit")]);
}

fn three_versions_give_two_copies() {
    let w = World::synced(ABC, &[("f", "old")]);
    w.put_at("A/f", "a", 1000);
    w.put_at("B/f", "b", 3000);
    w.put_at("C/f", "c", 2000);
    w.sync(ABC).conflicts(1);
    w.expect(
        ABC,
        &[("f", "b"), ("f.conflict-TAG", "a"), ("f.conflict-TAG", "c")],
    );
}

fn two_versions_give_one_copy_in_whatever_order_replicas_meet() {
    for meetings in [
        &[ABC][..],
        &["A B", "B C"],
        &["A C", "A B"],
        &["B C", "C A"],
        &["A B", "A C", "B C"],
    ] {
        for time_on_a in [1000, 2500, 4000] {
            let w = World::synced(ABC, &[("f", "old")]);
            w.put_at("A/f", "one", time_on_a);
            w.put_at("B/f", "other", 2000);
            w.put_at("C/f", "other", 3000);
            meetings
                .iter()
                .chain(&[ABC])
                .for_each(|replicas| drop(w.sync(replicas)));
            let [winner, loser] = if w.read("A/f") == "one" {
                ["one", "other"]
            } else {
                ["other", "one"]
            };
            w.expect(ABC, &[("f", winner), ("f.conflict-TAG", loser)]);
        }
    }
}

fn a_directory_keeps_the_name_against_a_file() {
    let w = World::synced(ABC, &[("x", "old"), ("d/old", "older"), ("stays", "s")]);
    w.remove("A/x");
    w.put("A/x/x", "inner");
    w.put("B/x", "edit");
    w.remove("A/d");
    w.put("A/d", "file");
    w.put("B/d/new", "new");
    w.sync(ABC).conflicts(2);
    let x = [("x", "/"), ("x/x", "inner"), ("x.conflict-TAG", "edit")];
    w.expect(
        ABC,
        &[
            &x[..],
            &[
                ("d", "/"),
                ("d/new", "new"),
                ("d.conflict-TAG", "file"),
                ("stays", "s"),
            ],
        ]
        .concat(),
    );
}

fn the_same_creation_twice_is_no_conflict_and_can_be_deleted() {
    let w = World::synced(ABC, &[]);
    w.put_at("A/f", "same", 1000);
    w.put_at("B/f", "same", 2000);
    w.sync(ABC).conflicts(0);
    w.remove("A/f");
    w.sync(ABC).conflicts(0);
    w.expect(ABC, &[]);
}

fn changes_that_go_round_a_ring_never_conflict() {
    let w = World::synced(ABC, &[("f", "0")]);
    let ring = [("A", "A B"), ("B", "B C"), ("C", "C A")];
    for (writer, meeting) in ring {
        w.put(&format!("{writer}/f"), writer);
        w.sync(meeting).conflicts(0);
    }
    assert_eq!(w.read("A/f"), "C");
    w.remove("A/f");
    ring.iter()
        .for_each(|(_, meeting)| drop(w.sync(meeting).conflicts(0)));
    w.expect(ABC, &[]);
}

fn a_latecomer_catches_up_in_one_round() {
    let w = World::synced(
        ABC,
        &[("both", "0"), ("theirs", "0"), ("mine", "0"), ("gone", "0")],
    );
    w.remove("B/gone");
    for round in 1..=3 {
        w.put("A/theirs", &round.to_string());
        w.put_at("B/both", &round.to_string(), 2000 + round);
        w.sync("A B");
    }
    w.put("C/mine", "c");
    w.put_at("C/both", "late", 1000);
    w.sync(ABC).conflicts(1);
    w.expect(
        ABC,
        &[
            ("both", "3"),
            ("both.conflict-TAG", "late"),
            ("theirs", "3"),
            ("mine", "c"),
        ],
    );
}

fn groups_that_synced_apart_come_together() {
    let all = "A B C D";
    let w = World::synced(all, &[("A", "0"), ("B", "0"), ("C", "0"), ("D", "0")]);
    all.split(' ')
        .for_each(|replica| w.put(&format!("{replica}/{replica}"), "1"));
    ["A B", "C D", "B C"]
        .iter()
        .for_each(|meeting| drop(w.sync(meeting).conflicts(0)));
    w.put("A/A", "2");
    w.put("D/C", "2");
    w.sync(all).conflicts(0);
    w.expect(all, &[("A", "2"), ("B", "1"), ("C", "2"), ("D", "1")]);
}

fn content_with_an_old_date_spreads() {
    let w = World::synced(ABC, &[("f", "recent")]);
    w.put_at("A/f", "from last year", 1_000_000_000);
    w.sync(ABC).conflicts(0);
    w.expect(ABC, &[("f", "from last year")]);
    assert_eq!(
        w.stat("C/f").modified().unwrap(),
        w.stat("A/f").modified().unwrap()
    );
}

fn a_replica_restored_from_a_backup_catches_up() {
    let w = World::synced(ABC, &[("f", "0"), ("gone", "0")]);
    w.copy("A", "backup");
    w.put("A/f", "1");
    w.put("A/new", "1");
    w.sync(ABC);
    w.put("B/f", "2");
    w.remove("B/gone");
    w.sync(ABC);
    w.remove("A");
    w.rename("backup", "A");
    w.put("A/after", "3");
    w.sync(ABC).conflicts(0);
    w.expect(ABC, &[("f", "2"), ("new", "1"), ("after", "3")]);
}

fn filled_folders_with_no_state_give_their_union() {
    let w = World::new();
    for (time, replica) in (1000..).zip(["A", "B", "C"]) {
        w.put_at(&format!("{replica}/d/same"), "same", time);
        w.put_at(
            &format!("{replica}/differs"),
            if replica == "A" { "odd" } else { "usual" },
            time,
        );
        w.put(&format!("{replica}/only-{replica}"), replica);
    }
    w.sync(ABC).conflicts(1);
    let own = [("only-A", "A"), ("only-B", "B"), ("only-C", "C")];
    w.expect(
        ABC,
        &[
            &own[..],
            &[
                ("d", "/"),
                ("d/same", "same"),
                ("differs", "usual"),
                ("differs.conflict-TAG", "odd"),
            ],
        ]
        .concat(),
    );
}

fn names_that_sort_between_a_directory_and_its_children_are_kept_apart() {
    let w = World::synced(
        ABC,
        &[("a/old", "0"), ("a.b", "0"), ("a-b/y", "0"), ("a b", "0")],
    );
    w.remove("A/a");
    w.put("A/a b", "1");
    w.put("B/a/x", "2");
    w.put("B/a.b", "3");
    w.remove("C/a-b");
    w.put("C/a-b", "4");
    w.sync(ABC).conflicts(1);
    w.expect(
        ABC,
        &[
            ("a", "/"),
            ("a/x", "2"),
            ("a b", "1"),
            ("a.b", "3"),
            ("a-b", "4"),
        ],
    );
}

fn conflicts_on_a_conflict_copy_keep_every_version_and_do_not_grow_the_name() {
    let w = World::synced(ABC, &[("f.txt", "0")]);
    let (mut target, mut expected) = ("f.txt".to_owned(), Vec::new());
    for round in 0..6 {
        w.put_at(&format!("A/{target}"), &format!("winner {round}"), 2000);
        w.put_at(&format!("B/{target}"), &format!("loser {round}"), 1000);
        w.sync(ABC).conflicts(1);
        expected.push((
            if round == 0 {
                "f.txt"
            } else {
                "f.conflict-TAG.txt"
            },
            format!("winner {round}"),
        ));
        target = w
            .tree("C")
            .into_iter()
            .find(|(_, text)| *text == format!("loser {round}"))
            .unwrap()
            .0;
    }
    expected.push(("f.conflict-TAG.txt", "loser 5".into()));
    w.expect(
        ABC,
        &expected
            .iter()
            .map(|(path, text)| (*path, text.as_str()))
            .collect::<Vec<_>>(),
    );
}

fn a_conflict_copy_displaces_no_file_that_has_its_name() {
    let w = World::synced(ABC, &[("f", "0")]);
    let conflict = |winner: &str| {
        w.put_at("A/f", winner, 2000);
        w.put_at("B/f", "loser", 1000);
        w.sync(ABC).conflicts(1);
    };
    conflict("first");
    let copy = w.tree("A").into_keys().find(|path| path != "f").unwrap();
    w.put(&format!("C/{copy}"), "edited copy");
    w.sync(ABC);
    conflict("second");
    w.expect(
        ABC,
        &[
            ("f", "second"),
            ("f.conflict-TAG", "edited copy"),
            ("f.conflict-TAG", "loser"),
        ],
    );
}

fn groups_that_settle_one_conflict_apart_agree() {
    let all = "A B C D";
    let w = World::synced(all, &[("f", "0")]);
    w.put_at("A/f", "a", 2000);
    w.put_at("C/f", "c", 1000);
    ["A B", "C D", "A C", "B D"]
        .iter()
        .for_each(|meeting| drop(w.sync(meeting)));
    w.put("B/f", "after");
    w.sync(all).conflicts(0);
    w.expect(all, &[("f", "after"), ("f.conflict-TAG", "c")]);
}

fn a_newcomer_that_holds_what_the_others_began_with_loses_nothing() {
    let w = World::new();
    w.put("A/f", "first");
    w.copy("A", "C");
    w.sync("A B");
    w.remove("A/f");
    w.sync("A B");
    w.sync(ABC);
    w.expect(ABC, &[("f", "first")]);
}

fn a_conflict_copy_elsewhere_does_not_hold_up_an_edit_of_the_same_content() {
    let w = World::synced(ABC, &[("a", "file"), ("f", "twin")]);
    w.remove("A/a");
    w.put("A/a/x.conflict-0123abcd", "twin");
    w.put("A/f", "edit");
    w.sync(ABC);
    w.expect(
        ABC,
        &[("a", "/"), ("a/x.conflict-TAG", "twin"), ("f", "edit")],
    );
}

fn a_change_that_another_replica_once_made_and_undid_is_still_new() {
    let w = World::synced(ABC, &[]);
    w.put_at("A/f", "same", 1000);
    w.sync("A C");
    w.remove("A/f");
    w.sync("A C");
    w.put_at("B/f", "same", 1000);
    w.sync(ABC);
    w.expect(ABC, &[("f", "same")]);
}

conformance![with stores:
    a_new_file_survives_the_deletion_of_its_directory,
    an_edit_beats_a_delete,
    three_versions_give_two_copies,
    two_versions_give_one_copy_in_whatever_order_replicas_meet,
    a_directory_keeps_the_name_against_a_file,
    the_same_creation_twice_is_no_conflict_and_can_be_deleted,
    changes_that_go_round_a_ring_never_conflict,
    a_latecomer_catches_up_in_one_round,
    groups_that_synced_apart_come_together,
    content_with_an_old_date_spreads,
    a_replica_restored_from_a_backup_catches_up,
    filled_folders_with_no_state_give_their_union,
    names_that_sort_between_a_directory_and_its_children_are_kept_apart,
    conflicts_on_a_conflict_copy_keep_every_version_and_do_not_grow_the_name,
    a_conflict_copy_displaces_no_file_that_has_its_name,
    groups_that_settle_one_conflict_apart_agree,
    a_newcomer_that_holds_what_the_others_began_with_loses_nothing,
    a_conflict_copy_elsewhere_does_not_hold_up_an_edit_of_the_same_content,
    a_change_that_another_replica_once_made_and_undid_is_still_new,
];

#[test]
fn a_version_stays_if_one_replica_drops_its_copy_and_another_its_real_name() {
    let w = World::synced("A B", &[("f", "0")]);
    w.put_at("A/f", "winner", 2000);
    w.put_at("B/f", "loser", 1000);
    w.sync("A B");
    w.put("A/f", "loser");
    w.sync("A B");
    let copy = std::fs::read_dir(w.path("A"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    copy.filter(|path| path.to_string_lossy().contains("conflict"))
        .for_each(|path| std::fs::remove_file(path).unwrap());
    w.put("B/f", "new");
    w.sync("A B");
    w.expect("A B", &[("f", "new"), ("f.conflict-TAG", "loser")]);
}
