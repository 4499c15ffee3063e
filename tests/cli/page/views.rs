//! What the views show, in the cases that the browser's tests leave out.

use super::{Ui, with_conflicts};
use crate::harness::{BINARY, World, stand_in};
use crate::watching::Watch;

#[test]
fn long_lists_come_in_pages() {
    let names: Vec<String> = (100..225).map(|number| format!("f{number}")).collect();
    let w = with_conflicts(&Vec::from_iter(names.iter().map(String::as_str)));
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    assert_eq!(ui.conflicts(&folder).len(), 20);
    ui.get(&format!("conflicts?f={folder}&page=99"))
        .says("Page 7 of 7")
        .says("f224");
    let second = ui
        .get(&format!("files?f={folder}&page=2"))
        .says("Page 2 of 3");
    assert_eq!(second.find_all("(Download)").len(), 100);
}

#[test]
fn keeping_both_takes_no_name_that_is_in_use_and_works_for_long_names_and_directories() {
    let long = format!("{}.txt", "n".repeat(251));
    let w = with_conflicts(&["plan.txt", &long]);
    w.put("A/plan (B).txt", "taken");
    w.put("A/d/inside", "in a directory");
    w.put("B/d", "a file");
    w.sync("A B");
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    let shown = ui.conflicts(&folder);
    let mut fields = vec![("f", folder.as_str()), ("keep", "newest")];
    fields.extend(shown.iter().map(|conflict| ("conflict", conflict.as_str())));
    ui.post("settle", &fields)
        .says("does not name one version of d");

    fields[1].1 = "all";
    ui.post("settle", &fields).says("Settled 3 conflicts");
    w.sync("A B");
    let renamed = format!("{} (B).txt", "n".repeat(247));
    w.expect_files(
        "A B",
        &[
            ("d/inside", "in a directory"),
            ("d (B)", "a file"),
            (&long, "from A"),
            (&renamed, "from B"),
            ("plan.txt", "from A"),
            ("plan (B).txt", "taken"),
            ("plan (B 2).txt", "from B"),
        ],
    );
}

#[test]
fn texts_are_compared_whatever_their_encoding() {
    let w = World::synced("A B", &[("f", "1")]);
    let utf16: Vec<u8> = "\u{feff}same\r\nwindows\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    std::fs::write(w.path("A/f"), utf16).unwrap();
    w.put("B/f", "same\nunix\n");
    w.sync("A B");
    let ui = Ui::start(&w);
    let page = ui
        .get(&format!("conflicts?f={}", ui.folder("A")))
        .says(">windows<")
        .says(">unix<");
    assert_eq!(page.find_all(r#"(class="change")"#).len(), 1);
}

#[test]
fn the_files_of_every_round_are_those_that_ls_lists() {
    let w = World::synced("A B", &[("d/f", "1"), ("d/g", "2"), ("top", "3")]);
    w.remove("A/d/f");
    w.put("B/d/h", "4");
    w.sync("A B");
    w.rename("A/d/g", "A/d/renamed");
    w.put("B/d/sub/x", "5");
    w.sync("A B");
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    for round in ui.rounds(&folder) {
        let page = ui.get(&format!("files?f={folder}&round={round}&path=64"));
        let mut shown = page.find_all(
            r#"<li>\s*<span class="entry">\s*<svg.*?</svg><\w+ class="name"[^>]*>([^<]*)"#,
        );
        shown.sort();
        let listing = w
            .run(&format!("ls --json --round {round} A/d"))
            .exits(0)
            .json();
        let entries = listing["entries"].as_array().unwrap().iter();
        let expected: Vec<&str> = entries
            .map(|entry| &entry["path"].as_str().unwrap()[2..])
            .collect();
        assert_eq!(shown, expected, "{round}");
    }
    let latest = ui.get(&format!("files?f={folder}&path=64"));
    assert_eq!(
        latest.find_all(r#"(?s)class="gone".*?class="name">([^<]*)"#),
        ["f"]
    );
}

#[test]
fn putting_back_after_a_watchers_pause_can_spare_an_edit() {
    let names: Vec<String> = (0..120).map(|number| format!("d/{number}")).collect();
    let mut files = Vec::from_iter(names.iter().map(|name| (name.as_str(), name.as_str())));
    files.push(("essay", "draft"));
    let w = World::synced("A B", &files);
    w.remove("B/d");
    w.put("B/essay", "final");
    Watch::start(&w, "A B").says("is paused");

    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    ui.get(&format!("folder?f={folder}"))
        .says("See what would go");
    let guard = ui
        .post("preview", &[("f", &folder)])
        .says("d/119")
        .says("Page 1 of 2");
    let restore = ui.choose(&guard, "Put it back…");
    ui.choose(&restore, "Only bring back what is gone")
        .says("Restored");
    ui.post("sync", &[("f", &folder)]).says("In step");
    files[120].1 = "final";
    w.expect_files("A B", &files);
    ui.get("").says("None needs your attention");
}

#[test]
fn the_form_for_a_new_folder_says_what_is_wrong() {
    let w = World::new();
    let ui = Ui::start(&w);
    for (folder, replicas, message) in [
        ("notes", "~/copy", "is not a whole path"),
        ("~/notes", "copy", "is not a whole path"),
        ("~/notes", " \r\n", "name at least one replica"),
        ("~/notes", "ftp://x/y", "not a kind of location"),
        ("~/notes", "~/notes", "the same folder"),
    ] {
        ui.post("add", &[("folder", folder), ("replicas", replicas)])
            .says(message);
    }
    assert!(!w.exists("notes"));
}

#[test]
fn a_folder_is_added_with_an_encrypted_store_which_later_syncs_open_by_themselves() {
    let w = World::new();
    w.put("A/f", "1");
    w.put("secret", "open sesame\n");
    let ui = Ui::start(&w);
    let preview = ui.post(
        "add",
        &[
            ("folder", " ~/A "),
            ("replicas", "store:~/S\r\n"),
            ("passphrase_file", "~/secret"),
        ],
    );
    ui.choose(&preview.says("a new encrypted store"), "Sync as shown")
        .says("In step");
    w.put("A/f", "2");
    ui.post("sync", &[("f", &ui.folder("A"))])
        .says("In step")
        .says("changed f");
}

#[test]
fn a_version_that_cannot_get_the_name_stays_a_conflict_copy() {
    let w = World::synced("A B", &[(".refluentignore", "*.tmp")]);
    w.put("A/x/p", "in a directory");
    w.put("A/x/i.tmp", "ignored");
    w.put("B/x", "chosen");
    w.sync("A B");
    w.run("resolve A/x --keep B").exits(1);
    assert!(w.tree("A").into_values().any(|text| text == "chosen"));

    w.remove("A/x/i.tmp");
    w.run("resolve A/x --keep B").exits(0);
    assert_eq!(w.read("A/x"), "chosen");
}

#[test]
fn directories_in_conflict_show_their_authors_and_their_files() {
    let w = World::synced(
        "A B",
        &[
            (".refluent.toml", "atomic = ['*.band']"),
            ("s.band/same", "0"),
        ],
    );
    w.put("A/s.band/drums", "A");
    w.put("B/s.band/bass", "B");
    w.sync("A B");
    let ui = Ui::start(&w);
    let page = ui.get(&format!("conflicts?f={}", ui.folder("A")));
    page.says("<h4>A on ")
        .says("<h4>B on ")
        .says("a directory with 2 files")
        .says("drums")
        .says("bass");
}

#[test]
fn no_difference_hides_in_a_long_line_or_an_old_encoding() {
    let w = World::synced("A B", &[("f", "1")]);
    for (replica, byte) in [("A", 0xe9), ("B", 0xe8)] {
        w.put(
            &format!("{replica}/long"),
            &format!("{}end{replica}", "x".repeat(2000)),
        );
        std::fs::write(w.path(format!("{replica}/latin.png")), [b'c', byte]).unwrap();
    }
    w.sync("A B");
    let ui = Ui::start(&w);
    let list = ui
        .get(&format!("conflicts?f={}", ui.folder("A")))
        .says("cé")
        .says("cè");
    let link = list
        .find(r#"href="([^"]+)">Show all"#)
        .replace("&#38;", "&");
    ui.get(&link).says("endA").says("endB");
}

#[test]
fn what_a_replica_on_another_machine_has_lost_is_put_back_from_here() {
    let w = World::new();
    w.put("A/f", "1");
    w.put("A/g", "2");
    let ssh = stand_in(r#"exec sh -c "$REMOTE""#);
    w.finish(
        w.command("sync A host:B")
            .args(["--ssh", &ssh, "--remote-binary", BINARY]),
    )
    .exits(0);
    w.remove("B/f");
    w.remove("B/g");
    let ui = Ui::start(&w);
    let guard = ui.post("sync", &[("f", &ui.folder("A"))]);
    let restore = ui.choose(&guard, "Put it back…");
    ui.choose(&restore, "Restore").says("Restored");
    w.expect_files("B", &[("f", "1"), ("g", "2")]);

    w.remove("B/f");
    let mut restore = w.command(&format!("restore host:{}", w.path("B/f").display()));
    w.finish(restore.current_dir(w.path("A"))).exits(0);
    assert_eq!(w.read("B/f"), "1");
}
