//! Changes that follow moves, and what becomes of ignored files when things move.

use std::time::Duration;

use serde_json::json;

use crate::harness::{World, conformance};
use crate::terminal::Terminal;

const PROJECT: &[(&str, &str)] = &[("d/a", "1"), ("d/b", "2"), ("d/c", "3")];

/// Returns a world in which A has renamed `d` to `e`, while B has worked in it.
fn renamed_while_b_worked() -> World {
    let w = World::synced("A B", PROJECT);
    w.rename("A/d", "A/e");
    w.put("B/d/a", "edit");
    w.put("B/d/new", "4");
    w.remove("B/d/b");
    w
}

fn work_in_a_renamed_directory_ends_up_under_its_new_name() {
    let w = renamed_while_b_worked();
    w.sync("A B").conflicts(0);
    w.expect_files("A B", &[("e/a", "edit"), ("e/c", "3"), ("e/new", "4")]);
}

fn an_edit_follows_a_move_that_has_gone_through_other_replicas() {
    let w = World::synced("A B C", &[("f", "1"), ("other", "2")]);
    w.rename("A/f", "A/g");
    w.sync("A B");
    w.rename("B/g", "B/h");
    w.sync("A B");
    w.put("C/f", "edit");
    w.sync("B C").conflicts(0);
    w.sync("A B C").conflicts(0);
    w.expect_files("A B C", &[("h", "edit"), ("other", "2")]);
}

fn edits_on_both_sides_of_a_move_are_merged_by_a_rule() {
    let rule = (
        ".refluent.toml",
        "[[merge]]\nmatch = '*.txt'\ndriver = 'text'",
    );
    let w = World::synced("A B", &[rule, ("d/f.txt", "1\n2\n3\n"), ("d/g", "4")]);
    w.rename("A/d", "A/e");
    w.put("A/e/f.txt", "one\n2\n3\n");
    w.put("B/d/f.txt", "1\n2\nthree\n");
    w.sync("A B");
    w.expect_files("A B", &[rule, ("e/f.txt", "one\n2\nthree\n"), ("e/g", "4")]);
}

fn ignored_files_go_along_with_a_renamed_directory() {
    let rules = (".refluentignore", ".env\nnode_modules/");
    let w = World::synced("A B", &[rules, ("p/f", "1"), ("p/sub/g", "2")]);
    w.put("B/p/.env", "secret");
    w.put("B/p/sub/node_modules/x/y", "3");
    w.put("B/p/f", "edit");
    w.rename("A/p", "A/q");
    assert!(!w.sync("A B").stdout.contains("stays here"));
    assert_eq!(w.read("B/q/.env"), "secret");
    assert_eq!(w.read("B/q/sub/node_modules/x/y"), "3");
    assert!(!w.exists("B/p") && !w.exists("A/q/.env"));
}

fn the_others_keep_what_is_moved_to_an_ignored_place() {
    let rules = (".refluentignore", "build/\n*.bak");
    for (from, to) in [("d", "d.bak"), ("d", "build/old/x"), ("d/a", "build/z")] {
        let w = World::synced("A B", &[PROJECT, &[rules]].concat());
        w.put("A/build/old/log", "");
        w.rename(&format!("A/{from}"), &format!("A/{to}"));
        let why = format!("{from}: moved to {to}, which is ignored here");
        assert!(w.sync("A B").stdout.contains(&why), "{why}");
        w.sync("A B");
        w.expect_files("B", &[PROJECT, &[rules]].concat());
        w.put("B/d/a", "edit");
        w.sync("A B");
        assert!(!w.exists(&format!("A/{from}")));

        // Once it is not even there, this replica gets it back.
        w.remove(&format!("A/{to}"));
        w.sync("A B");
        assert_eq!([w.read("A/d/a"), w.read("B/d/a")], ["edit"; 2]);
    }
}

fn an_edit_does_not_follow_a_move_to_a_place_that_its_replica_ignores() {
    let w = World::synced("A B", PROJECT);
    w.put("B/.refluent/ignore", "archive");
    w.rename("A/d", "A/archive");
    w.put("B/d/a", "edit");
    w.sync("A B");
    w.expect_files("B", &[("d/a", "edit")]);
    assert_eq!([w.read("A/d/a"), w.read("A/archive/a")], ["edit", "1"]);
}

conformance![with stores:
    work_in_a_renamed_directory_ends_up_under_its_new_name,
    an_edit_follows_a_move_that_has_gone_through_other_replicas,
    edits_on_both_sides_of_a_move_are_merged_by_a_rule,
    ignored_files_go_along_with_a_renamed_directory,
    ; without: the_others_keep_what_is_moved_to_an_ignored_place,
    an_edit_does_not_follow_a_move_to_a_place_that_its_replica_ignores
];

#[test]
fn a_preview_a_summary_and_json_say_what_is_carried_where() {
    let w = renamed_while_b_worked();
    let carried = "along:\n    d/a -> e/a\n    d/b -> e/b\n    d/new -> e/new\n";
    let intro = "Moved: d/ to e/. The changes that were made in it elsewhere";
    let preview = w.run("sync -n A B").exits(0).stdout;
    assert!(preview.contains(&format!("{intro} would go {carried}")));

    let pair = |name: &str| json!({"from": format!("d/{name}"), "to": format!("e/{name}")});
    let carried_as_json = ["a", "b", "new"].map(pair);
    assert_eq!(
        w.run("sync -n --json A B").json()["moves"],
        json!([{"from": "d", "to": "e", "carried": carried_as_json, "other_names": []}])
    );
    let summary = w.sync("A B").stdout;
    assert!(summary.contains(&format!("{intro} went {carried}")));
}

#[test]
fn of_two_new_names_one_stays_and_the_summary_gives_both() {
    for (flags, stays, goes) in [("", "first", "second"), ("--prefer B ", "second", "first")] {
        let w = World::synced("A B", PROJECT);
        w.rename("A/d", "A/first");
        w.rename("B/d", "B/second");
        let summary = w.sync(&format!("{flags}A B")).stdout;
        let line = format!("Moved: d/ to {stays}/ in one place, and to {goes}/ in another.");
        assert!(summary.contains(&line), "{summary}");
        assert_eq!(w.converged("A B").len(), 4);
        assert_eq!(w.read(&format!("A/{stays}/a")), "1");
    }
}

#[test]
fn a_conflict_at_a_moved_path_names_both_replicas_and_the_old_path() {
    let w = World::synced("A B", PROJECT);
    w.rename("A/d", "A/e");
    w.put_at("A/e/a", "from a", 20);
    w.put_at("B/d/a", "from b", 10);
    let conflict = &w.run("sync -n --json A B").json()["conflicts"][0];
    assert_eq!(conflict["winner"], json!(["A"]));
    assert_eq!(conflict["copies"][0]["from"], json!(["B"]));

    let mut terminal = Terminal::run(w.command("sync -i A B"));
    terminal.answer("d");
    terminal.answer("B");
    let (screen, _code) = terminal.finish();
    for text in ["(moved here from d/a)", "+from b", "d/a -> e/a"] {
        assert!(screen.contains(text), "{text:?} is not in {screen}");
    }
    w.expect_files("A B", &[("e/a", "from b"), ("e/b", "2"), ("e/c", "3")]);
}

#[test]
fn undo_takes_back_a_move_and_what_followed_it() {
    let w = renamed_while_b_worked();
    w.sync("A B");
    w.run("undo A B").exits(0);
    w.expect_files("A B", PROJECT);
}

#[test]
fn the_log_of_a_file_follows_it_through_its_renames_and_leaves_out_its_namesakes() {
    let w = World::synced("A B", PROJECT);
    w.rename("A/d/a", "A/d/x");
    w.sync("A B");
    w.put("A/d/a", "a namesake");
    w.sync("A B");
    w.rename("A/d", "A/e");
    w.sync("A B");
    let log = w.run("log B/e/x").exits(0).stdout;
    let effects = Vec::from_iter(log.lines().filter_map(|line| line.split(": ").nth(1)));
    let expected = [
        "1 B, moved from d/x to e/x",
        "1 B, moved from d/a to d/x",
        "1 B, as d/a",
    ];
    assert_eq!(effects, expected);
}

#[test]
fn an_ignored_file_stays_behind_if_the_new_name_would_publish_it() {
    let w = World::synced("A B", PROJECT);
    w.put("B/.refluent/ignore", "/d/.env");
    w.put("B/d/.env", "secret");
    w.rename("A/d", "A/e");
    assert!(w.sync("A B").stdout.contains("stays here"));
    w.sync("A B");
    assert_eq!(w.read("B/d/.env"), "secret");
    assert!(!w.exists("A/e/.env") && !w.exists("B/e/.env"));
}

#[test]
fn what_a_gitignore_excludes_goes_along_with_it() {
    let setting = (".refluent.toml", "gitignore = true");
    let w = World::synced("A B", &[setting, ("p/.gitignore", "/out"), ("p/f", "1")]);
    w.put("B/p/out/built", "2");
    w.rename("A/p", "A/q");
    w.sync("A B");
    w.sync("A B");
    assert_eq!(w.read("B/q/out/built"), "2");
    assert!(!w.exists("B/p") && !w.exists("A/q/out"));
}

#[test]
fn a_file_that_was_moved_out_of_a_deleted_directory_to_an_ignored_place_is_kept() {
    let w = World::synced("A B", PROJECT);
    w.put("A/.refluent/ignore", "*.bak");
    w.rename("A/d/a", "A/a.bak");
    w.remove("A/d");
    w.sync("A B");
    w.expect_files("B", &[("d/a", "1")]);
}

#[test]
fn a_deletion_spreads_although_an_ignored_file_has_the_same_inode_or_content() {
    let w = World::synced("A B", PROJECT);
    w.put("A/.refluent/ignore", "cache/");
    w.put("A/cache/copy", "2");
    std::fs::hard_link(w.path("A/d/a"), w.path("A/cache/link")).unwrap();
    w.sync("A B");
    // The link must be clearly older than the deletion.
    std::thread::sleep(Duration::from_millis(100));
    w.remove("A/d/a");
    w.remove("A/d/b");
    w.sync("A B");
    w.expect_files("B", &[("d/c", "3")]);
}
