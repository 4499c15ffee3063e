//! An action is refused if the versions that were shown have changed.

use super::{Page, Ui, with_conflicts};
use crate::harness::World;

const REFUSED: &str = "has changed since this was shown";

/// Looks at the conflicts of `folder`, and keeps all versions of the first.
fn keep_both_of_first_conflict(ui: &Ui, folder: &str) -> Page {
    let shown = ui.conflicts(folder);
    ui.post(
        "settle",
        &[("f", folder), ("conflict", &shown[0]), ("keep", "all")],
    )
}

#[test]
fn no_conflict_is_settled_if_one_version_has_changed() {
    let w = with_conflicts(&["f", "g"]);
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    let settle = |shown: &[String]| {
        ui.post(
            "settle",
            &[
                ("f", &folder),
                ("conflict", &shown[0]),
                ("conflict", &shown[1]),
                ("keep", "version:current"),
            ],
        )
    };
    let shown = ui.conflicts(&folder);
    let copy = w
        .tree("A")
        .into_keys()
        .find(|name| name.starts_with("g."))
        .unwrap();
    w.put(&format!("A/{copy}"), "merged by hand");
    let before = w.tree("A");
    settle(&shown).says(REFUSED);
    assert_eq!(w.tree("A"), before);

    ui.get(&format!("conflicts?f={folder}"))
        .says("merged by hand");
    settle(&ui.conflicts(&folder)).says("Settled 2 conflicts");
    w.expect_files("A", &[("f", "from A"), ("g", "from A")]);
    assert!(w.kept("A").contains(&"merged by hand".to_owned()));
    settle(&shown).says(REFUSED);
}

#[test]
fn a_sync_does_only_what_its_preview_showed_and_only_once() {
    let w = World::synced("A B", &[("f", "1"), ("g", "1")]);
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    w.put("A/f", "2");
    let preview = ui.post("preview", &[("f", &folder)]).says("would change f");
    w.remove("B/g");
    ui.choose(&preview, "Sync as shown").says(REFUSED);
    assert_eq!((w.read("B/f"), w.read("A/g")), ("1".into(), "1".into()));

    let preview = ui.post("preview", &[("f", &folder)]);
    ui.choose(&preview, "Sync as shown").says("In step");
    w.expect("A B", &[("f", "2")]);
    ui.choose(&preview, "Sync as shown").says("chosen already");
}

#[test]
fn allowing_a_mass_deletion_allows_no_other() {
    let w = World::synced("A B C", &[("f", "1"), ("g", "2")]);
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    w.remove("A/f");
    w.remove("A/g");
    let guard = ui
        .post("sync", &[("f", &folder)])
        .says("A guard has stopped");
    w.put("C/f", "");
    ui.choose(&guard, "Allow it").says(REFUSED);
    w.expect_files("B", &[("f", "1"), ("g", "2")]);
}

#[test]
fn a_restore_does_not_replace_a_version_that_was_not_shown() {
    let w = World::synced("A B", &[("f", "1")]);
    w.put("A/f", "2");
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    let preview = ui.post(
        "restore",
        &[
            ("f", &folder),
            ("round", &ui.rounds(&folder)[0]),
            ("path", "66"),
        ],
    );
    w.put("A/f", "3");
    ui.choose(&preview, "Restore").says(REFUSED);
    assert_eq!(w.read("A/f"), "3");
}

#[test]
fn an_undo_does_not_take_back_a_later_sync() {
    let w = World::synced("A B", &[("f", "1")]);
    w.put("A/f", "2");
    w.sync("A B");
    let ui = Ui::start(&w);
    let preview = ui.post("undo", &[("f", &ui.folder("A"))]);
    w.put("B/f", "3");
    w.sync("A B");
    ui.choose(&preview, "Undo the sync")
        .says("That did not work");
    w.expect("A B", &[("f", "3")]);
}

#[test]
fn an_eviction_removes_no_file_that_has_arrived_since() {
    let w = World::synced("A B", &[("d/f", "1")]);
    let ui = Ui::start(&w);
    let preview = ui.post("evict", &[("f", &ui.folder("A")), ("path", "64")]);
    w.put("B/d/g", "2");
    w.sync("A B");
    ui.choose(&preview, "Evict").says(REFUSED);
    w.expect_files("A", &[("d/f", "1"), ("d/g", "2")]);
}

#[test]
fn allowing_a_mass_deletion_allows_none_that_has_reached_a_store_since() {
    let w = World::synced("A C store:S", &[("f", "1"), ("g", "2")]);
    w.run("forget C A").exits(0);
    let ui = Ui::start(&w);
    w.remove("A/f");
    w.remove("A/g");
    let guard = ui.post("sync", &[("f", &ui.folder("A"))]);
    w.put("C/h", "3");
    w.sync("C store:S");
    ui.choose(&guard, "Allow it").says(REFUSED);
}

#[test]
fn an_undo_spreads_no_deletion_that_it_did_not_show() {
    let w = World::synced("A B", &[("f", "1"), ("thesis", "long")]);
    w.put("A/f", "2");
    w.sync("A B");
    let ui = Ui::start(&w);
    let preview = ui.post("undo", &[("f", &ui.folder("A"))]);
    w.remove("B/thesis");
    ui.choose(&preview, "Undo the sync").says(REFUSED);
    w.expect_files("A", &[("f", "2"), ("thesis", "long")]);
}

#[test]
fn a_conflict_that_has_become_ignored_is_gone_at_the_next_look() {
    let w = with_conflicts(&["f.log"]);
    w.put("A/.refluentignore", "*.log");
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    keep_both_of_first_conflict(&ui, &folder).says("scan=yes");
    ui.get(&format!("conflicts?f={folder}&scan=yes"))
        .says("No conflicts");
    w.sync("A B");
    assert!(ui.conflicts(&folder).is_empty());
}

#[test]
fn a_database_is_shown_with_the_rows_in_its_log() {
    let w = World::synced("A B", &[("f", "1")]);
    let sqlite = |path: &str, statements: &str| {
        let mut command = std::process::Command::new("sqlite3");
        command
            .arg(w.path(path))
            .args([".dbconfig no_ckpt_on_close on", statements]);
        w.finish(&mut command).exits(0);
    };
    for replica in ["A", "B"] {
        sqlite(
            &format!("{replica}/db"),
            &format!("pragma journal_mode=wal; create table {replica}(x)"),
        );
    }
    w.sync("A B");
    sqlite("A/db", "create table later(x)");
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    keep_both_of_first_conflict(&ui, &folder).says("Settled 1 conflict");
    sqlite("A/db", "select * from later");
}
