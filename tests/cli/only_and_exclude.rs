//! `sync --only` and `sync --exclude`, which leave paths out of one run.

use crate::harness::{Run, World, conformance, untagged};

const FILES: &[(&str, &str)] = &[
    ("in/a", "1"),
    ("in/b", "2"),
    ("in/x.log", "3"),
    ("out/c", "4"),
    ("out/d", "5"),
];

/// Returns a folder's files as `PATH=TEXT` words.
fn outline(w: &World, folder: &str) -> String {
    let files = w.tree(folder).into_iter().filter(|(_, text)| text != "/");
    let words = files.map(|(path, text)| format!("{}={text}", untagged(&path)));
    words.collect::<Vec<_>>().join(" ")
}

/// Returns the problems in the JSON of a sync, as `PATH:KIND` words.
fn problems(run: &Run) -> String {
    let mut words = Vec::new();
    for replica in run.json()["replicas"].as_array().unwrap() {
        for problem in replica["problems"].as_array().unwrap() {
            let text = |key: &str| problem[key].as_str().unwrap();
            words.push(format!("{}:{}", text("path"), text("kind")));
        }
    }
    words.join(" ")
}

/// Checks that one plain sync, with no conflict, gives both folders the `expected` outline.
#[track_caller]
fn assert_plain_sync_gives(w: &World, expected: &str) {
    w.sync("A B").conflicts(0);
    w.converged("A B");
    assert_eq!(outline(w, "A"), expected);
}

fn what_is_left_out_is_not_sent_or_deleted_until_the_next_plain_sync() {
    for flags in [
        "--only=./in/a --only=in/b --only=in//new/",
        "--exclude=out/ --exclude=*.log",
    ] {
        let w = World::synced("A B", FILES);
        for path in ["A/in/a", "A/in/x.log", "B/in/new/e", "B/out/c", "A/out/f"] {
            w.put(path, &path[2..]);
        }
        w.remove("B/in/b");
        w.remove("A/out/d");
        for _ in 0..2 {
            w.sync(&format!("{flags} A B"))
                .says("2 replicas are in sync in the chosen paths.");
            let a = "in/a=in/a in/new/e=in/new/e in/x.log=in/x.log out/c=4 out/f=out/f";
            let b = "in/a=in/a in/new/e=in/new/e in/x.log=3 out/c=out/c out/d=5";
            assert_eq!([outline(&w, "A"), outline(&w, "B")], [a, b]);
        }
        let all = "in/a=in/a in/new/e=in/new/e in/x.log=in/x.log out/c=out/c out/f=out/f";
        assert_plain_sync_gives(&w, all);
    }
}

fn a_first_sync_can_be_limited() {
    let w = World::new();
    for path in [
        "A/p/in/a",
        "A/p/b",
        "B/p/c",
        "B/p/in/x.log",
        "B/p/in/keep.log",
    ] {
        w.put(path, "1");
    }
    w.sync("--only=p/in --exclude=*.log --exclude=!keep.log A B");
    assert_eq!(outline(&w, "A"), "p/b=1 p/in/a=1 p/in/keep.log=1");
    assert_plain_sync_gives(&w, "p/b=1 p/c=1 p/in/a=1 p/in/keep.log=1 p/in/x.log=1");
}

fn a_move_out_of_the_chosen_paths_deletes_nothing() {
    let changes: [fn(&World); 4] = [
        |w| w.rename("A/in/a", "A/out/renamed"),
        |w| w.rename("A/in/a", "A/out/c"),
        |w| w.rename("A/in", "A/elsewhere"),
        |w| {
            w.rename("A/in/a", "A/out/a");
            w.put("A/out/a", "edited");
        },
    ];
    for change in changes {
        let w = World::synced("A B", FILES);
        change(&w);
        w.sync("--only=in A B")
            .says("waits for a sync without --only");
        w.expect_files("B", FILES);
        assert_plain_sync_gives(&w, &outline(&w, "A"));
    }
}

fn an_edit_follows_a_move_that_was_left_out() {
    let w = World::synced("A B", FILES);
    w.rename("A/in/a", "A/out/a");
    w.put("B/in/a", "edit");
    w.sync("--only=in A B");
    assert_plain_sync_gives(&w, "in/b=2 in/x.log=3 out/a=edit out/c=4 out/d=5");
}

fn a_move_into_the_chosen_paths_arrives_and_its_old_name_stays_for_now() {
    let w = World::synced("A B", FILES);
    w.rename("A/out", "A/in/moved");
    w.sync("--only=in A B");
    let moved = "in/a=1 in/b=2 in/moved/c=4 in/moved/d=5 in/x.log=3";
    assert_eq!(outline(&w, "B"), format!("{moved} out/c=4 out/d=5"));
    assert_plain_sync_gives(&w, moved);
}

fn what_an_earlier_sync_has_recorded_is_left_out_too() {
    let w = World::synced("A B", FILES);
    w.sync("A C");
    w.rename("A/in/a", "A/out/a");
    w.remove("A/out/c");
    w.put("A/out/d", "edit");
    w.put("A/in/b", "chosen");
    w.sync("A C");
    w.sync("--only=in A B");
    assert_eq!(
        outline(&w, "B"),
        "in/a=1 in/b=chosen in/x.log=3 out/c=4 out/d=5"
    );
    assert_plain_sync_gives(&w, "in/b=chosen in/x.log=3 out/a=1 out/d=edit");
}

fn a_deleted_directory_keeps_what_is_left_out_and_its_rules() {
    let w = World::synced(
        "A B",
        &[FILES, &[("in/.refluentignore", "secret")]].concat(),
    );
    w.put("B/in/secret", "private");
    w.remove("A/in");
    w.sync("--exclude=*.log A B");
    let kept = "in/.refluentignore=secret in/secret=private";
    assert_eq!(
        outline(&w, "B"),
        format!("{kept} in/x.log=3 out/c=4 out/d=5")
    );
    w.sync("A B");
    w.sync("A B");
    assert_eq!(outline(&w, "B"), format!("{kept} out/c=4 out/d=5"));
    assert!(!w.exists("A/in"));
}

fn a_new_file_that_is_left_out_stays_in_a_directory_that_is_deleted_elsewhere() {
    let w = World::synced("A B", FILES);
    w.put("B/out/new.log", "6");
    w.remove("A/out");
    w.sync("--exclude=*.log A B");
    assert!(!w.exists("A/out") && !w.exists("B/out/c"));
    assert_plain_sync_gives(&w, "in/a=1 in/b=2 in/x.log=3 out/new.log=6");
}

fn a_conflict_at_a_chosen_file_brings_its_copy() {
    let w = World::synced("A B", FILES);
    w.put_at("A/in/a", "older", 1);
    w.put_at("B/in/a", "newer", 2);
    w.sync("--only=in/a A B").conflicts(1);
    let tree = w.converged("A B");
    assert!(tree["in/a"] == "newer" && tree.values().any(|text| text == "older"));
}

fn an_atomic_directory_is_taken_or_left_whole() {
    let settings = (".refluent.toml", "atomic = ['in']");
    let w = World::synced("A B", &[FILES, &[settings]].concat());
    w.put("A/in/a", "edit");
    w.put("A/in/x.log", "edit");
    w.sync("--exclude=*.log A B")
        .says("in: waits for a sync without");
    assert_eq!([w.read("B/in/a"), w.read("B/in/x.log")], ["1", "3"]);
    w.sync("--only=in/a A B");
    w.converged("A B");
}

#[test]
fn a_preference_decides_nothing_at_a_path_that_is_left_out() {
    for (flags, other_edit) in [
        ("--only p --prefer A", None),
        ("--exclude b --prefer A", None),
        ("--only p --prefer A", Some("on A")),
        ("--exclude q/ --prefer newer", Some("on A")),
    ] {
        let w = World::synced("A B C D", &[("p/a", "1"), ("q/b", "2")]);
        match other_edit {
            Some(text) => w.put_at("A/q/b", text, 2000),
            None => w.remove("A/q"),
        }
        w.sync("A C");
        w.put_at("B/q/b", "on B", 1000);
        w.sync("B D");
        w.put_at("A/p/a", "wins", 2000);
        w.put_at("B/p/a", "loses", 1000);
        w.sync(&format!("{flags} A B"));
        assert_eq!(w.read("B/p/a"), "wins");
        w.sync("A B C D");
        let texts = Vec::from_iter(w.converged("A B C D").into_values());
        assert!(texts.contains(&"on B".to_owned()), "{flags}: {texts:?}");
        assert!(!texts.contains(&"loses".to_owned()), "{flags}: {texts:?}");
    }
}

#[test]
fn it_is_said_when_a_store_learns_of_content_that_it_is_not_sent() {
    let w = World::synced("A B store:S", &[("p/a", "1"), ("q/b", "2")]);
    w.put("A/q/b", "3");
    w.sync("A B");
    w.sync("-q --only p A store:S")
        .says("store:S now lacks the content of 1 file");
    w.sync("A store:S");
    w.sync("C store:S");
    assert_eq!(w.read("C/q/b"), "3");
}

conformance![with stores:
    what_is_left_out_is_not_sent_or_deleted_until_the_next_plain_sync,
    a_first_sync_can_be_limited,
    a_move_out_of_the_chosen_paths_deletes_nothing,
    an_edit_follows_a_move_that_was_left_out,
    a_move_into_the_chosen_paths_arrives_and_its_old_name_stays_for_now,
    what_an_earlier_sync_has_recorded_is_left_out_too,
    a_deleted_directory_keeps_what_is_left_out_and_its_rules,
    a_new_file_that_is_left_out_stays_in_a_directory_that_is_deleted_elsewhere,
    a_conflict_at_a_chosen_file_brings_its_copy,
    an_atomic_directory_is_taken_or_left_whole,
];

#[test]
fn problems_in_what_is_left_out_do_not_count() {
    let w = World::synced("A B", FILES);
    w.put("A/out/.refluentignore", "[z-a]");
    w.put(&format!("B/out/{}f", "deep/".repeat(520)), "too deep");
    w.put("A/in/a", "edit");
    assert_eq!(problems(&w.sync("--json --only in A B")), "");
    assert_eq!(w.read("B/in/a"), "edit");
}

#[test]
fn the_guard_against_mass_deletion_counts_only_what_is_chosen() {
    let w = World::new();
    for number in 0..150 {
        w.put(&format!("A/out/{number}"), &format!("file {number}"));
    }
    w.start("A B", FILES);
    w.remove("A/out");
    w.sync("--only in A B");
    assert!(w.exists("B/out/0"));
    w.run("sync A B").exits(3);
    w.remove("A/in");
    w.run("sync --only in A B")
        .exits(3)
        .says("3 of its 3 files");
}

#[test]
fn a_large_move_into_the_chosen_paths_is_no_mass_deletion_later() {
    let w = World::new();
    for number in 0..150 {
        w.put(&format!("A/out/{number}"), &format!("file {number}"));
    }
    w.start("A B", FILES);
    w.rename("A/out", "A/in/moved");
    w.sync("--only in A B");
    assert_plain_sync_gives(&w, &outline(&w, "A"));
}

#[test]
fn a_version_that_is_left_out_is_not_given_up() {
    let w = World::synced("A B C", FILES);
    w.put("A/out/c", "only on A");
    w.sync("A C");
    w.sync("--only in A B");
    w.sync("--only in B store:S");
    w.sync("--only in A B C");
    w.run("sync --only in --give-up-missing A B").exits(2);
    w.sync("A B C store:S");
    w.sync("D store:S");
    assert_eq!(w.converged("A B C D")["out/c"], "only on A");
}

#[test]
fn a_preview_shows_just_what_the_sync_does() {
    for other in ["B", "missing", "store:S"] {
        let w = World::synced("A B store:S C", FILES);
        w.put("A/in/a", "edit");
        w.put("A/out/c", "left out");
        w.sync("A C");
        w.put("A/out/d", "left out too");
        let before = w.tree("");
        let preview = w.sync(&format!("-n --json --only in A {other}")).json();
        assert_eq!(w.tree(""), before);
        let real = w.sync(&format!("-v --json --only in A {other}")).json();
        assert_eq!(preview["replicas"], real["replicas"], "{other}");
    }
}

#[test]
fn undo_takes_back_what_was_chosen_and_keeps_what_was_left_out() {
    let w = World::synced("A B", FILES);
    w.put("A/in/a", "edit");
    w.put("A/out/c", "left out");
    w.sync("--only in A B");
    w.run("undo A B").exits(0);
    assert_plain_sync_gives(&w, "in/a=1 in/b=2 in/x.log=3 out/c=left out out/d=5");
}

#[test]
fn a_path_on_no_replica_is_named() {
    let w = World::synced("A B", FILES);
    w.put("B/new", "6");
    w.remove("A/out/c");
    let run = w.sync("--json --only typo --only new --only in --only out/c A B");
    assert_eq!(problems(&run), "typo:no-such-path");
    w.put("A/out/d", "edit");
    assert_eq!(problems(&w.sync("--json --only . A B")), "");
    w.converged("A B");
}

#[test]
fn a_bad_path_or_pattern_is_a_usage_error() {
    let w = World::new();
    w.put("A/f", "1");
    for (flag, message) in [
        ("--only=/etc", "--only '/etc': the path is absolute"),
        ("--only=a/../b", "has `..` in it"),
        ("--only=", "the path is empty"),
        ("--only=.refluent/kept", "never synced"),
        ("--exclude=[z-a]", "--exclude '[z-a]': this is not a valid"),
        ("--exclude=", "one line that is not empty"),
        ("--exclude=#x", "that is a comment"),
        ("--exclude=./x", "match nothing"),
    ] {
        let run = w
            .run(&format!("sync --json {flag} A B"))
            .exits(2)
            .says(message);
        assert_eq!(run.json()["error"]["kind"], "usage");
        assert!(!w.exists("B"));
    }
}
