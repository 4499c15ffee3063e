//! `log` and `restore`.

use crate::harness::{BINARY, World, stand_in};

const ABC: &str = "A B C";

pub fn three_edits() -> World {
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
