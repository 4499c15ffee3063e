//! Changes that follow moves.

use serde_json::json;

use crate::harness::{World, conformance};
use crate::terminal::Terminal;

pub const PROJECT: &[(&str, &str)] = &[("d/a", "1"), ("d/b", "2"), ("d/c", "3")];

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

conformance![with stores:
    work_in_a_renamed_directory_ends_up_under_its_new_name,
    an_edit_follows_a_move_that_has_gone_through_other_replicas,
    edits_on_both_sides_of_a_move_are_merged_by_a_rule,
];

#[test]
fn a_preview_a_summary_and_json_say_what_is_carried_where() {
    let w = renamed_while_b_worked();
    let carried =
        "along:\n    edited   d/a -> e/a\n    deleted  d/b -> e/b\n    new      d/new -> e/new\n";
    let intro = "Moved: d/ to e/. The changes that were made in it elsewhere";
    let preview = w.run("sync -n A B").exits(0).stdout;
    assert!(preview.contains(&format!("{intro} would go {carried}")));

    let carried_as_json = json!([
        {"from": "d/a", "to": "e/a", "action": "edited"},
        {"from": "d/b", "to": "e/b", "action": "deleted"},
        {"from": "d/new", "to": "e/new", "action": "new"},
    ]);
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
        let log = w.run(&format!("log A/{stays}/a")).exits(0).stdout;
        assert!(
            log.contains(&format!("moved from d/a to {goes}/a")),
            "{log}"
        );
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

    w.put("B/e/x", "edit");
    let oldest_round = &log.lines().last().unwrap()[..12];
    w.run(&format!("restore --round {oldest_round} B/e/x"))
        .exits(0);
    assert_eq!(w.read("B/e/x"), "1");
}

#[test]
fn restore_finds_the_versions_from_before_a_rename() {
    let w = World::synced("A B", &[PROJECT, &[("d/sub/gone", "4")]].concat());
    w.put("A/d/a", "edit");
    w.remove("A/d/sub");
    w.sync("A B");
    w.rename("A/d", "A/e");
    w.sync("A B");
    w.run("restore B/e/a").exits(0);
    w.run("restore B/e/sub/gone").exits(0);
    assert_eq!([w.read("B/e/a"), w.read("B/e/sub/gone")], ["1", "4"]);
}

#[test]
fn neither_restore_nor_log_takes_an_earlier_bearer_of_a_former_name_for_the_file() {
    for inside in ["", "/text"] {
        let w = World::synced("A B", PROJECT);
        for chapter in ["one", "two"] {
            w.put(&format!("A/draft{inside}"), chapter);
            w.sync("A B");
            w.rename("A/draft", &format!("A/{chapter}"));
            w.sync("A B");
        }
        assert_eq!(w.run("log A/two").exits(0).stdout.lines().count(), 2);
        w.run("restore A/two").exits(2).says("no earlier version");
    }
}
