//! `log`, `restore` and `undo`.

use crate::harness::{BINARY, World, conformance, stand_in};

const ABC: &str = "A B C";

fn three_edits() -> World {
    let w = World::synced(
        ABC,
        &[("f", "1"), ("d/x", "x"), ("d/e/y", "y"), ("stays", "s")],
    );
    for (replica, text) in [("B", "22"), ("C", "333")] {
        w.put(&format!("{replica}/f"), text);
        w.sync(ABC);
    }
    w
}

#[test]
fn the_log_shows_rounds_or_the_versions_of_one_path() {
    let w = three_edits();
    w.remove("A/f");
    w.sync(ABC);
    let session = [
        "log A",
        "log A/f",
        "log -v --limit 1 A",
        "log A/d",
        "log A/never",
    ]
    .map(|line| format!("$ refluent {line}\n{}", w.run(line).steady()));
    insta::assert_snapshot!(session.join("\n"));
}

#[test]
fn restore_brings_back_the_last_other_version_or_that_of_a_round() {
    let w = three_edits();
    w.run("restore A/f").exits(0);
    assert_eq!(w.read("A/f"), "22");
    let first = w.run("log --json A/f").json()["rounds"][2]["id"]
        .as_str()
        .unwrap()
        .to_owned();
    w.put("A/f", "not synced yet");
    w.run(&format!("restore A/f --round {}", &first[..6]))
        .exits(0)
        .says("had not been synced");
    w.run("status A").says("edited   f");
    assert!(w.kept("A").contains(&"not synced yet".into()));
    w.sync(ABC).conflicts(0);
    assert_eq!(w.converged(ABC)["f"], "1");
    w.run("restore A/f --round ffff0").exits(2);
    w.run("restore A/never").exits(2);
}

#[test]
fn restore_fetches_a_directory_from_a_known_replica_and_leaves_new_things_alone() {
    let w = World::new();
    let remote = |line: &str| {
        w.finish(w.command(line).args([
            "--ssh",
            &stand_in(r#"exec sh -c "$REMOTE""#),
            "--remote-binary",
            BINARY,
        ]))
    };
    [("d/x", "x"), ("d/e/y", "y"), ("stays", "s")]
        .iter()
        .for_each(|(path, text)| w.put(&format!("A/{path}"), text));
    remote("sync A host:B").exits(0);
    w.remove("A/d");
    remote("sync A host:B").exits(0);
    w.put("A/d/new", "n");
    w.run("restore A/d --ssh false")
        .exits(3)
        .says("no longer kept")
        .says("d/e/y");
    remote("restore A/d").exits(0);
    remote("sync A host:B").exits(0);
    w.expect(
        "A B",
        &[
            ("d", "/"),
            ("d/x", "x"),
            ("d/e", "/"),
            ("d/e/y", "y"),
            ("d/new", "n"),
            ("stays", "s"),
        ],
    );
    w.put("A/d/x", "edit");
    remote("sync A host:B").exits(0);
    remote("log host:B/d/x").exits(0).says("4 B");
    remote("restore host:B/d/x").exits(0);
    assert_eq!(w.read("B/d/x"), "x");
}

#[test]
fn restore_brings_back_what_a_preference_discarded() {
    // Which of two concurrent rounds comes first depends on their ids.
    for edit in ["1", "2", "3", "4", "5", "6"] {
        let w = World::synced("A B", &[("d/f", "0"), ("stays", "0")]);
        w.remove("A/d");
        w.put("B/d/f", edit);
        w.put("B/d/new", "n");
        w.sync("--prefer A A B");
        w.run("restore B/d/f").exits(0);
        assert_eq!(w.read("B/d/f"), edit);
        w.remove("B/d");
        w.run("restore B/d").exits(0);
        assert_eq!(
            (w.read("B/d/f"), w.read("B/d/new")),
            (edit.into(), "n".into())
        );
    }
}

#[test]
fn restoring_one_file_does_not_let_a_mass_delete_past_the_guard() {
    let w = World::new();
    (0..150).for_each(|n| w.put(&format!("A/d/{n}"), &n.to_string()));
    w.sync("A B");
    w.remove("A/d");
    w.run("restore A/d/7").exits(0);
    w.run("sync A B").exits(3);
    w.run("restore A").exits(0);
    w.sync("A B").says("Nothing to do");
}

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
fn undo_refuses_a_first_or_joining_sync_and_obeys_the_guard() {
    let w = World::synced("A B", &[("f", "1")]);
    w.run("undo A B").exits(3).says("first or joining");
    (0..120).for_each(|n| w.put(&format!("A/d/{n}"), &n.to_string()));
    w.sync("A B");
    w.run("undo A B")
        .exits(3)
        .says("would lose 120 of its 121 files")
        .says("--allow-mass-delete");
    w.run("undo --allow-mass-delete A B").exits(0);
    w.sync(ABC);
    w.run("undo A B").exits(3).says("first or joining");
    w.expect(ABC, &[("f", "1")]);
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

conformance![undo_takes_back_the_last_sync_keeps_later_edits_and_can_be_undone];
