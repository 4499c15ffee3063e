//! Seeing a sync first, and deciding its conflicts: `-n`, `--prefer`, `-i`, `conflicts` and `resolve`.

use crate::harness::{World, conformance, steady};
use crate::terminal::Terminal;

const ABC: &str = "A B C";

fn eventful() -> World {
    let w = World::new();
    (0..12).for_each(|n| w.put(&format!("A/old/{n}"), &format!("old {n}")));
    w.start(
        ABC,
        &[
            ("both", "0"),
            ("photos/a", "1"),
            ("photos/b", "2"),
            ("note", "3"),
        ],
    );
    (0..14).for_each(|n| w.put(&format!("B/new/{n}"), &format!("new {n}")));
    w.put_at("A/both", "from A", 2000);
    w.put_at("B/both", "from B", 1000);
    w.rename("A/photos", "A/pictures");
    w.rename("C/note", "C/memo");
    w.remove("C/old");
    w
}

fn a_dry_run_writes_nothing_and_the_sync_does_exactly_what_it_showed() {
    let w = eventful();
    w.put("D/own", "4");
    let (all, before) = ("A B C D E", w.tree(""));
    let mut preview = w.sync(&format!("-n --json {all}")).json();
    assert_eq!(w.tree(""), before);
    let mut real = w.sync(&format!("-v --json {all}")).json();
    assert_eq!(
        (preview["dry_run"].take(), real["dry_run"].take()),
        (true.into(), false.into())
    );
    assert!(preview["bytes"].take().as_u64() >= real["bytes"].take().as_u64());
    real["round"].take();
    assert_eq!(preview, real);
}

#[test]
fn a_dry_run_shows_moves_as_moves_and_folds_large_subtrees() {
    let w = eventful();
    insta::assert_snapshot!(w.sync("-n --prefer A A B C").transcript());
    w.sync("-n -v A B")
        .says("new      new/13\n")
        .says("moved    photos/b -> pictures/b");
}

fn a_preferred_replica_wins_with_no_copy_and_what_loses_is_kept() {
    let w = World::synced(
        ABC,
        &[("f", "0"), ("g", "0"), ("d/old", "0"), ("deleted", "0")],
    );
    w.put_at("A/f", "a", 3000);
    w.put_at("B/f", "b", 1000);
    w.put_at("A/g", "a2", 1000);
    w.put_at("C/g", "c2", 2000);
    w.remove("B/d");
    w.put("C/d/sub/new", "new");
    w.remove("A/deleted");
    w.put("B/deleted", "edit");
    w.sync("--prefer B A B C").conflicts(4);
    w.expect(
        ABC,
        &[
            ("f", "b"),
            ("g", "c2"),
            ("g.conflict-TAG", "a2"),
            ("deleted", "edit"),
        ],
    );
    assert!(w.kept("A").contains(&"a".into()) && w.kept("C").contains(&"new".into()));
}

fn preferences_apply_in_order_and_times_compare_files_only() {
    for (preferences, expected) in [
        ("--prefer newer", &[("f", "b"), ("g", "edit")][..]),
        (
            "--prefer older",
            &[("f", "a"), ("f.conflict-TAG", "c"), ("g", "edit")],
        ),
        ("--prefer older --prefer C", &[("f", "c"), ("g", "edit")]),
        ("--prefer newer --prefer A", &[("f", "b")]),
        ("--prefer C --prefer newer", &[("f", "c"), ("g", "edit")]),
    ] {
        let w = World::synced(ABC, &[("f", "0"), ("g", "0")]);
        [
            ("A/f", "a", 1000),
            ("B/f", "b", 2000),
            ("C/f", "c", 1000),
            ("B/g", "edit", 3000),
        ]
        .iter()
        .for_each(|(path, text, time)| w.put_at(path, text, *time));
        w.remove("A/g");
        w.sync(&format!("{preferences} A B C"));
        let tie_went_to_c = preferences == "--prefer older" && w.read("A/f") == "c";
        w.expect(
            ABC,
            if tie_went_to_c {
                &[("f", "c"), ("f.conflict-TAG", "a"), ("g", "edit")]
            } else {
                expected
            },
        );
    }
}

#[test]
fn a_replica_is_preferred_by_any_spelling_or_by_its_name_even_if_it_comes_late() {
    for name in ["deep/C", "./deep/C/", "C"] {
        let w = World::new();
        w.put("deep", "/");
        w.start("A B deep/C", &[("f", "0")]);
        w.put_at("deep/C/f", "late", 1000);
        for text in ["1", "2"] {
            w.put("A/f", text);
            w.sync("A B");
        }
        w.run("sync --prefer nobody A B deep/C")
            .exits(2)
            .says("`nobody` is not one of the replicas");
        w.sync(&format!("--prefer {name} A B deep/C"));
        w.expect("A B deep/C", &[("f", "late")]);
    }
}

fn contested() -> World {
    let w = World::synced(
        "A B",
        &[("d/old", "0"), ("f", "one\ntwo\n"), ("g", "0"), ("h", "0")],
    );
    w.remove("A/d");
    (0..500).for_each(|n| w.put(&format!("B/d/{}/{n}", n % 5), "new"));
    for (name, [a, b]) in [
        ("f", ["one\nTWO\n", "one\n2\n"]),
        ("g", ["ga", "gb"]),
        ("h", ["hb", "ha"]),
    ] {
        w.put_at(&format!("A/{name}"), a, 2000);
        w.put_at(&format!("B/{name}"), b, 1000);
    }
    w
}

/// Answers each question in turn. `A` and `B` stand for the number of that replica's choice.
fn interview(w: &World, answers: &[&str]) -> (String, i32) {
    let mut command = w.command("sync -i A B");
    command.env("TERM", "dumb");
    let mut terminal = Terminal::run(command);
    answers.iter().for_each(|answer| terminal.answer(answer));
    terminal.finish()
}

#[test]
fn each_conflict_is_one_question_with_its_consequences() {
    let w = contested();
    let (screen, code) = interview(&w, &["2", "d", "b", "1", "nonsense", "B", "k", "A"]);
    assert_eq!(code, 0);
    insta::assert_snapshot!(screen);
    w.expect(
        "A B",
        &[
            ("f", "one\n2\n"),
            ("g", "ga"),
            ("g.conflict-TAG", "gb"),
            ("h", "hb"),
        ],
    );
    assert_eq!(
        w.kept("B").iter().filter(|text| *text == "new").count(),
        500
    );
}

fn one_answer_can_stand_for_the_rest() {
    let w = contested();
    assert_eq!(interview(&w, &["B", "a"]).1, 0);
    let tree = w.converged("A B");
    assert!(tree["f"] == "one\n2\n" && tree["g"] == "gb" && tree["h"] == "ha" && tree.len() == 509);
}

#[test]
fn quitting_changes_nothing_and_a_terminal_is_needed() {
    let w = contested();
    let before = w.tree("");
    assert_eq!(interview(&w, &["1", "q"]).1, 3);
    w.run("sync -i A B").exits(2).says("needs a terminal");
    assert_eq!(w.tree(""), before);
}

#[test]
fn an_answer_does_not_cover_what_was_written_after_the_question() {
    let w = World::synced("A B", &[("d/old", "0"), ("f", "0"), ("g", "0")]);
    w.remove("A/d");
    ["B/d/seen", "A/f", "B/f"]
        .iter()
        .for_each(|path| w.put(path, path));
    let mut terminal = Terminal::run(w.command("sync -i A B"));
    terminal.answer("A");
    w.put("B/d/unseen", "new");
    terminal.answer("A");
    assert_eq!(terminal.finish().1, 0);
    w.expect(
        "A B",
        &[
            ("d", "/"),
            ("d/seen", "B/d/seen"),
            ("d/unseen", "new"),
            ("f", "A/f"),
            ("g", "0"),
        ],
    );
}

fn three_versions() -> World {
    let w = World::synced(ABC, &[("d/f.txt", "0")]);
    [("A", "a", 3000), ("B", "bb", 2000), ("C", "ccc", 1000)]
        .iter()
        .for_each(|(replica, text, time)| w.put_at(&format!("{replica}/d/f.txt"), text, *time));
    w.sync(ABC);
    w
}

#[test]
fn conflicts_tells_who_wrote_each_version_and_when() {
    let w = three_versions();
    insta::assert_snapshot!(steady(
        &[
            w.run("conflicts C").transcript(),
            w.run("resolve C/d/f.txt --keep x").transcript()
        ]
        .join("\n")
    ));
    assert_eq!(
        w.run("conflicts --json B").json()["conflicts"][0]["versions"][0]["author"]["name"],
        "A"
    );
    w.run("resolve A/d --keep current")
        .exits(2)
        .says("has no conflict copy");
}

#[test]
fn resolving_keeps_one_version_and_the_next_sync_spreads_it() {
    for (by, expected) in [
        ("current", "a"),
        ("tag", "bb"),
        ("name", "bb"),
        ("C", "ccc"),
    ] {
        let w = three_versions();
        let copy = w
            .tree("B")
            .into_iter()
            .find(|(_, text)| text == "bb")
            .unwrap()
            .0;
        let version = match by {
            "tag" => &copy[13..21],
            "name" => &copy,
            other => other,
        };
        w.run(&format!("resolve B/d/f.txt --keep {version}"))
            .exits(0)
            .says("Resolved d/f.txt");
        w.run("conflicts B").says("No conflicts.");
        w.run("status B").says("Changed here");
        assert!(
            ["a", "bb", "ccc"]
                .iter()
                .all(|text| *text == expected || w.kept("B").contains(&text.to_string()))
        );
        w.sync(ABC).conflicts(0);
        w.expect(ABC, &[("d", "/"), ("d/f.txt", expected)]);
    }
}

conformance![
    a_dry_run_writes_nothing_and_the_sync_does_exactly_what_it_showed,
    a_preferred_replica_wins_with_no_copy_and_what_loses_is_kept,
    preferences_apply_in_order_and_times_compare_files_only,
    one_answer_can_stand_for_the_rest,
];
