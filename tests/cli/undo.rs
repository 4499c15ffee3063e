//! `undo` of an ordinary sync.

use crate::harness::{World, conformance};
use crate::past::three_edits;
use crate::terminal::Terminal;

const ABC: &str = "A B C";

fn undo_takes_back_the_last_sync_keeps_later_edits_and_can_be_undone() {
    let w = three_edits();
    let before = w.tree("A");
    w.put("A/f", "4444");
    w.remove("B/d");
    w.put("C/new", "n");
    w.sync(ABC);
    let after = w.converged(ABC);
    w.run("undo -n A B C").exits(0).says("dry run");
    w.run("undo A B C").exits(0);
    assert_eq!(w.converged(ABC), before);
    w.run("undo A B C").exits(0);
    assert_eq!(w.converged(ABC), after);

    w.put("B/later", "l");
    w.run("undo A B").exits(0);
    w.sync(ABC).conflicts(0);
    assert_eq!(
        w.converged(ABC),
        before
            .into_iter()
            .chain([("later".into(), "l".into())])
            .collect()
    );
}

#[test]
fn an_edit_of_a_file_that_the_undo_would_change_survives() {
    let w = three_edits();
    w.put("B/f", "since");
    w.run("undo A B C").exits(0);
    assert_eq!(w.converged(ABC)["f"], "since");
}

#[test]
fn undo_obeys_the_guard() {
    let w = World::synced("A B", &[("f", "1")]);
    (0..120).for_each(|n| w.put(&format!("A/d/{n}"), &n.to_string()));
    w.sync("A B");
    w.run("undo A B")
        .exits(3)
        .says("would lose 120 of its 121 files")
        .says("--allow-mass-delete");
    w.run("undo --allow-mass-delete A B").exits(0);
    w.expect("A B", &[("f", "1")]);
}

#[test]
fn undo_names_what_is_no_longer_kept_before_it_changes_anything() {
    let w = World::synced("A B", &[("both", "0"), ("one", "1")]);
    w.put_at("A/both", "a", 2000);
    w.put_at("B/both", "b", 1000);
    w.put("A/one", "edit");
    w.sync("A B");
    let before = w.tree("");
    insta::assert_snapshot!(w.run("undo A B").transcript());
    assert_eq!(w.tree(""), before);
    w.run("undo --skip-missing A B")
        .exits(0)
        .says("both stays as it is");
    w.expect(
        "A B",
        &[("both", "a"), ("both.conflict-TAG", "b"), ("one", "1")],
    );
}

#[test]
fn on_a_terminal_it_asks_before_it_removes_work_and_names_the_paths() {
    let w = World::synced("A B", &[("f", "1"), ("g", "2")]);
    w.put("B/essay", "a day's work");
    w.remove("A/g");
    w.sync("A B");

    let (screen, code) = Terminal::confirm(w.command("undo A B"), "");
    assert!(
        code == 3 && screen.contains("essay, written by B on "),
        "{screen}"
    );
    w.expect_files("A B", &[("f", "1"), ("essay", "a day's work")]);

    let (screen, code) = Terminal::confirm(w.command("undo A B"), "y");
    assert!(
        code == 0 && screen.contains("deleted  essay") && screen.contains("new      g"),
        "{screen}"
    );
    w.expect_files("A B", &[("f", "1"), ("g", "2")]);
}

#[test]
fn it_asks_nothing_with_yes_or_if_only_deletions_and_renames_are_taken_back() {
    let w = World::synced("A B", &[("f", "1"), ("g", "2"), ("h", "3")]);
    w.remove("A/g");
    w.rename("B/f", "B/renamed");
    w.sync("A B");
    assert_eq!(Terminal::unasked(w.command("undo A B")).1, 0);
    w.put("A/h", "edited");
    w.sync("A B");
    assert_eq!(Terminal::unasked(w.command("undo --yes A B")).1, 0);
    w.expect("A B", &[("f", "1"), ("g", "2"), ("h", "3")]);
}

#[test]
fn a_sync_that_runs_while_the_question_is_open_is_not_undone_in_its_place() {
    let w = World::synced("A B", &[("f", "1")]);
    w.put("A/first", "1");
    w.sync("A B");
    let mut terminal = Terminal::run(w.command("undo A B"));
    terminal.wait_for("Undo the sync?");
    w.put("A/second", "2");
    w.sync("A B");
    terminal.reply("y");
    let (screen, code) = terminal.finish();
    assert!(
        code == 3 && screen.contains("another sync has run meanwhile"),
        "{screen}"
    );
    w.expect("A B", &[("f", "1"), ("first", "1"), ("second", "2")]);
}

fn from_takes_back_only_what_one_replica_brought() {
    let w = World::synced(
        ABC,
        &[("both", "0"), ("d/x", "x"), ("d/y", "y"), ("gone", "g")],
    );
    w.put_at("A/both", "a", 1000);
    w.put("A/new", "n");
    w.put("C/d/x", "edited");
    w.put_at("B/both", "b", 2000);
    w.put("B/junk", "j");
    w.remove("B/gone");
    w.rename("B/d", "B/e");
    w.sync(ABC);

    w.run("undo --from nobody A B C")
        .exits(2)
        .says("which are A, B, C");
    w.run("undo -n --from B A B C")
        .exits(0)
        .says("deleted  junk");
    w.run("undo --from B A B C").exits(0);
    w.converged(ABC);
    let expected = [
        ("both", "a"),
        ("new", "n"),
        ("d/x", "edited"),
        ("d/y", "y"),
        ("gone", "g"),
    ];
    w.expect_files(ABC, &expected);
    w.run("undo --from C A B C")
        .exits(3)
        .says("no change from C");
}

#[test]
fn from_finds_changes_that_were_passed_on_and_leaves_what_others_built_on_them() {
    let w = World::synced(ABC, &[("f", "0"), ("g", "0"), ("h", "0")]);
    w.put("B/f", "b");
    w.put("B/g", "b");
    w.sync("B C");
    w.put("C/g", "b, improved");
    w.put("C/h", "c");
    w.sync("A C");
    w.run("undo --from B A C")
        .exits(0)
        .says("g stays as it is: another replica has changed it too");
    w.sync(ABC);
    w.expect(ABC, &[("f", "0"), ("g", "b, improved"), ("h", "c")]);
}

#[test]
fn from_a_store_means_all_that_came_through_it() {
    let w = World::synced("A store:S", &[("f", "0")]);
    w.sync("B store:S");
    w.put("B/f", "b");
    w.sync("B store:S");
    w.put("A/own", "a");
    w.sync("A store:S");
    w.run("undo --from store:S A store:S").exits(0);
    w.sync("B store:S");
    w.expect_files("A B", &[("f", "0"), ("own", "a")]);
}

fn what_a_preference_discarded_comes_back_as_a_conflict_copy() {
    let w = World::synced("A B", &[("f", "0"), ("d/g", "0"), ("stays", "s")]);
    w.put("A/f", "a");
    w.put("B/f", "b");
    w.remove("A/d");
    w.put("B/d/g", "b too");
    w.sync("--prefer A A B");
    w.run("undo A B")
        .exits(0)
        .says("f stays, and the version that had been discarded comes back as f.conflict-");
    let expected = [
        ("f", "a"),
        ("f.conflict-TAG", "b"),
        ("d", "/"),
        ("d/g.conflict-TAG", "b too"),
        ("stays", "s"),
    ];
    w.expect("A B", &expected);
}

#[test]
fn skip_missing_is_refused_if_it_would_leave_nothing_to_undo() {
    let w = World::synced(ABC, &[("f", "0")]);
    w.put_at("A/f", "a", 2000);
    w.put_at("B/f", "b", 1000);
    w.sync("A B");
    w.run("undo --skip-missing A B")
        .exits(3)
        .says("It may be on C (/world/C), which is away");
    w.run("undo A B C").exits(0);
    w.expect(ABC, &[("f", "0")]);
}

conformance![
    undo_takes_back_the_last_sync_keeps_later_edits_and_can_be_undone,
    from_takes_back_only_what_one_replica_brought,
    what_a_preference_discarded_comes_back_as_a_conflict_copy,
];
