//! An action is refused if the versions that were shown have changed.

use super::{Ui, with_conflicts};
use crate::harness::World;

const REFUSED: &str = "has changed since this was shown";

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
