//! Replicas that hold only some paths: `--select`, `get` and `ls`.

use super::{ABC, everywhere, expect_settled, sync_one};
use crate::harness::World;

const LIBRARY: [(&str, &str); 4] = [
    ("photos/2023/a", "1"),
    ("photos/2024/b", "2"),
    ("photos/2024/c", "3"),
    ("top", "4"),
];

everywhere! {
    a_partial_replica_holds_only_its_paths_and_keeps_those_in_step,
    deleting_a_directory_deletes_only_what_was_held,
    renaming_a_directory_carries_along_what_is_not_held,
    a_new_file_at_a_path_that_is_not_held_is_a_conflict,
    the_selection_follows_a_rename_and_a_file_that_moves_out_of_it_leaves,
    get_fetches_a_path_and_keeps_it_in_step,
}

/// Returns B and C with the whole library, and A with the photos of 2024.
fn partial() -> World {
    let w = World::new();
    for (path, text) in LIBRARY {
        w.put(&format!("B/{path}"), text);
    }
    w.run("sync B C store:S-ABC").exits(0);
    sync_one(&w, "A", "--select A=photos/2024").exits(0);
    w
}

fn a_partial_replica_holds_only_its_paths_and_keeps_those_in_step() {
    let w = partial();
    w.expect_files("A", &LIBRARY[1..3]);

    w.put("A/photos/2024/b", "edited");
    w.put("A/own/f", "5");
    w.put("B/photos/2024/d", "6");
    w.put("B/photos/2023/a", "elsewhere");
    w.remove("B/top");
    w.sync(ABC).says("A (partial)");
    w.put("B/own/g", "7");
    w.sync(ABC);

    let held = [
        ("photos/2024/b", "edited"),
        ("photos/2024/c", "3"),
        ("photos/2024/d", "6"),
        ("own/f", "5"),
        ("own/g", "7"),
    ];
    expect_settled(&w, "A", &held);
    expect_settled(
        &w,
        "B C",
        &[&held[..], &[("photos/2023/a", "elsewhere")]].concat(),
    );
    w.run("status A")
        .says("It holds only own and photos/2024; 2 paths are not here");
    assert_eq!(w.run("diff A").exits(0).stdout.matches("2023").count(), 0);
}

fn deleting_a_directory_deletes_only_what_was_held() {
    let w = partial();
    w.put("A/stays", "5");
    w.sync(ABC);
    w.remove("A/photos");

    w.sync(ABC);

    expect_settled(&w, "B C", &[LIBRARY[0], LIBRARY[3], ("stays", "5")]);
    w.expect_files("A", &[("stays", "5")]);
}

fn renaming_a_directory_carries_along_what_is_not_held() {
    let w = partial();
    w.rename("A/photos", "A/pictures");
    w.sync(ABC).conflicts(0);
    w.put("B/pictures/2024/d", "5");
    w.sync(ABC);

    let held = [
        ("pictures/2024/b", "2"),
        ("pictures/2024/c", "3"),
        ("pictures/2024/d", "5"),
    ];
    expect_settled(&w, "A", &held);
    expect_settled(
        &w,
        "B C",
        &[&held[..], &[("pictures/2023/a", "1"), LIBRARY[3]]].concat(),
    );
}

fn a_new_file_at_a_path_that_is_not_held_is_a_conflict() {
    let w = partial();
    w.put_at("A/top", "made here", 1000);
    w.put("A/photos/2023/new", "5");

    w.sync(ABC).conflicts(1);

    let held = [
        LIBRARY[1],
        LIBRARY[2],
        LIBRARY[3],
        ("top.conflict-TAG", "made here"),
        ("photos/2023/new", "5"),
    ];
    expect_settled(&w, "A", &held);
    expect_settled(&w, "B C", &[&held[..], &LIBRARY[..1]].concat());
}

fn the_selection_follows_a_rename_and_a_file_that_moves_out_of_it_leaves() {
    let w = partial();
    w.rename("B/photos", "B/pictures");
    w.run("sync B C store:S-ABC").exits(0);
    w.sync(ABC);
    w.rename("B/pictures/2024/b", "B/pictures/2023/b");
    w.rename("B/top", "B/pictures/2024/top");
    w.run("sync B C store:S-ABC").exits(0);

    w.sync(ABC);

    expect_settled(
        &w,
        "A",
        &[("pictures/2024/c", "3"), ("pictures/2024/top", "4")],
    );
}

fn get_fetches_a_path_and_keeps_it_in_step() {
    let w = partial();
    w.run("get A/photos/2025").exits(2).says("has photos/2025");
    w.run("get -n A/top").exits(0).says("top");
    w.expect_files("A", &LIBRARY[1..3]);

    w.run("get A/photos/2023")
        .exits(0)
        .says("added photos/2023/a");
    w.put("B/photos/2023/new", "5");
    w.sync(ABC);
    expect_settled(
        &w,
        "A",
        &[&LIBRARY[..3], &[("photos/2023/new", "5")]].concat(),
    );

    w.run("get A").exits(0);
    expect_settled(
        &w,
        ABC,
        &[&LIBRARY[..], &[("photos/2023/new", "5")]].concat(),
    );
    assert_eq!(w.run("status A --json").json()["partial"], false);
}

#[test]
fn ls_shows_what_is_held_what_is_not_and_who_has_it() {
    let w = partial();
    w.run("ls A")
        .exits(0)
        .says("photos/  (partly here; the rest is on B and C)")
        .says("top  (not here; on B and C)");
    let listing = w.run("ls A/photos --json").json();
    let held = |position: usize| {
        (
            &listing["entries"][position]["held"],
            &listing["entries"][position]["held_by"],
        )
    };
    assert_eq!(held(0), (&false.into(), &serde_json::json!(["B", "C"])));
    assert_eq!(held(1), (&true.into(), &serde_json::json!([])));

    w.rename("B", "away");
    w.rename("C", "far");
    w.run("ls A/photos/2023")
        .exits(0)
        .says("a  (not here)")
        .says("may be on B");
}

#[test]
fn what_is_not_held_is_not_given_up_when_its_holders_are_forgotten() {
    let w = partial();
    w.run("forget B A").exits(0);
    w.run("forget C A").exits(0);

    for command in ["sync A D", "sync A D --give-up-missing"] {
        let run = w.run(command).exits(1).says("could supply the content");
        assert!(!run.stdout.contains("given up"));
    }

    w.sync("A B C D");
    w.expect_files("B C D", &LIBRARY);
}

#[test]
fn the_last_copy_of_a_file_stays_held_when_it_is_moved_out_of_the_selection() {
    let w = World::new();
    w.put("A/d/only", "1");
    w.put("A/d/shared", "2");
    w.sync("A B --select B=d/shared");
    w.sync("A B --select A=d");
    w.put("B/e/first", "3");
    w.sync("A B");

    w.rename("B/d", "B/e/d");
    w.sync("A B");

    assert_eq!(w.read("A/e/d/only"), "1");
    assert!(!w.exists("B/e/d/only"));
}

#[test]
fn rule_files_on_the_way_are_held_and_an_atomic_directory_is_held_whole() {
    let settings = (".refluent.toml", "atomic = ['*.app']");
    let held = [
        settings,
        ("d/.refluentignore", "*.tmp"),
        ("d/x.app/a", "1"),
        ("d/x.app/b", "2"),
    ];
    let w = World::synced(
        "B C",
        &[&held[..], &[("d/other", "3"), ("e/.refluentignore", "*")]].concat(),
    );

    w.sync("A B --select A=d/x.app/a");

    w.expect_files("A", &held);
}

#[test]
fn restore_leaves_alone_what_is_not_held() {
    let w = partial();
    w.remove("A/photos/2024/b");

    w.run("restore A").exits(0);

    w.expect_files("A", &LIBRARY[1..3]);
}
