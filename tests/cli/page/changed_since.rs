//! An action is refused if the versions that were shown have changed.

use std::time::SystemTime;

use super::{Page, Ui, with_conflicts};
use crate::harness::World;
use crate::hooks::set_hooks;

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

#[test]
fn allowing_a_mass_deletion_does_not_allow_that_of_files_shown_as_renamed() {
    let w = World::synced(
        "A B",
        &[
            ("thesis/text", "long"),
            ("thesis/notes", "short"),
            ("thesis/index", "words"),
        ],
    );
    for number in 0..120 {
        w.put(&format!("A/junk/{number}"), &number.to_string());
    }
    w.sync("A B");
    w.remove("A/junk");
    w.rename("A/thesis", "A/final");
    w.put("A/final/notes", "edited");
    let ui = Ui::start(&w);
    let guard = ui.post("sync", &[("f", &ui.folder("A"))]);
    w.remove("A/final/notes");
    ui.choose(&guard, "Allow it").says(REFUSED);
    assert_eq!(w.read("B/thesis/notes"), "short");

    let guard = ui.post("sync", &[("f", &ui.folder("A"))]);
    w.remove("A/final");
    ui.choose(&guard, "Allow it").says(REFUSED);
    assert_eq!(w.read("B/thesis/text"), "long");
}

#[test]
fn a_sync_is_refused_if_a_role_has_changed_since_its_preview() {
    let w = World::synced("A B", &[("f", "1")]);
    w.put("B/mine", "only here");
    let ui = Ui::start(&w);
    let preview = ui.post("preview", &[("f", &ui.folder("A"))]);
    w.sync("A B --role B=mirror --only f");
    ui.choose(&preview, "Sync as shown").says(REFUSED);
    assert_eq!(w.read("B/mine"), "only here");
}

#[test]
fn a_sync_is_refused_if_an_ignore_rule_has_gone_since_its_preview() {
    let w = World::synced("A B", &[("f", "1"), ("d/g", "2")]);
    w.put("B/.refluent/ignore", "d");
    w.remove("A/d");
    w.sync("A B");
    let ui = Ui::start(&w);
    let preview = ui.post("preview", &[("f", &ui.folder("A"))]);
    w.put("B/.refluent/ignore", "");
    ui.choose(&preview, "Sync as shown").says(REFUSED);
    assert_eq!(w.read("B/d/g"), "2");
}

#[test]
fn a_sync_sends_nothing_to_a_replica_that_was_forgotten_since_its_preview() {
    let w = World::synced("A B C", &[("f", "1")]);
    w.put("A/secret", "2");
    let ui = Ui::start(&w);
    let preview = ui.post("preview", &[("f", &ui.folder("A"))]);
    w.run("forget C A").exits(0);
    ui.choose(&preview, "Sync as shown").says(REFUSED);
    assert!(!w.exists("C/secret"));
}

#[test]
fn the_undo_of_a_first_meeting_is_refused_whole_if_either_side_has_changed() {
    for changed in ["A", "B"] {
        let w = World::new();
        w.put("A/a", "1");
        w.put("B/b", "2");
        w.sync("A B");
        let ui = Ui::start(&w);
        let folder = ui.folder("A");
        let preview = ui.post("undo", &[("f", &folder)]);
        w.put(&format!("{changed}/note"), "3");
        ui.choose(&preview, "Undo the sync").says(REFUSED);
        assert!(w.exists("A/b") && w.exists("B/a"));

        let preview = ui.post("undo", &[("f", &folder)]);
        ui.choose(&preview, "Undo the sync").says("Undone");
        assert!(!w.exists("A/b") && !w.exists("B/a"));
    }
}

#[test]
fn a_refusal_says_so_if_a_before_hook_may_have_caused_it() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(&w, "A", &[("before", "date +%N > dump")]);
    let ui = Ui::start(&w);
    let preview = ui.post("preview", &[("f", &ui.folder("A"))]);
    ui.choose(&preview, "Sync as shown")
        .says(REFUSED)
        .says("hook writes into the folder");
}

#[test]
fn keeping_the_newest_is_refused_if_that_has_become_another() {
    let w = with_conflicts(&["f"]);
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    let shown = ui.conflicts(&folder);
    let copy = w.tree("A").into_keys().find(|name| name != "f").unwrap();
    w.set_mtime(&format!("A/{copy}"), SystemTime::now());
    ui.post(
        "settle",
        &[("f", &folder), ("conflict", &shown[0]), ("keep", "newest")],
    )
    .says(REFUSED);
    assert_eq!(w.read("A/f"), "from A");
}
