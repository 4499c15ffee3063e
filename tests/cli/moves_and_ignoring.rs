//! What becomes of ignored files when things move, and of things that move to ignored places.

use std::time::Duration;

use crate::harness::{World, conformance, wait_for};
use crate::moves::PROJECT;
use crate::watching::Watch;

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

fn a_new_file_does_not_follow_a_move_to_where_it_would_be_ignored() {
    let rules = (".refluentignore", "/e/*.pdf");
    let w = World::synced("A B", &[PROJECT, &[rules]].concat());
    w.rename("A/d", "A/e");
    w.put("B/d/thesis.pdf", "new");
    w.put("B/d/a", "edit");
    w.sync("A B");
    let moved = [("e/a", "edit"), ("e/b", "2"), ("e/c", "3")];
    w.expect_files(
        "A B",
        &[&moved[..], &[rules, ("d/thesis.pdf", "new")]].concat(),
    );
}

conformance![with stores:
    ignored_files_go_along_with_a_renamed_directory,
    a_new_file_does_not_follow_a_move_to_where_it_would_be_ignored,
    ; without: the_others_keep_what_is_moved_to_an_ignored_place,
    an_edit_does_not_follow_a_move_to_a_place_that_its_replica_ignores
];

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

#[test]
fn the_rules_that_arrive_with_a_rename_decide_whether_an_ignored_file_goes_along() {
    let setting = (".refluent.toml", "gitignore = true");
    let cases = [
        (
            ("d/.gitignore", ".env"),
            ("q/e/.gitignore", ".env\nmore"),
            "q/e",
        ),
        (
            (".refluentignore", "/d/.env"),
            (".refluentignore", "/q/e/.env"),
            "q/e",
        ),
        ((".gitignore", ".env"), ("q/.gitignore", "!.env"), "d"),
    ];
    for (old_rules, (new_file, new_text), expected_dir) in cases {
        let w = World::synced("A B", &[PROJECT, &[setting, old_rules]].concat());
        w.put("B/d/.env", "secret");
        w.put("A/q", "/");
        w.rename("A/d", "A/q/e");
        w.put(&format!("A/{new_file}"), new_text);
        w.sync("A B");
        w.sync("A B");
        assert_eq!(w.read(&format!("B/{expected_dir}/.env")), "secret");
        assert!(
            !w.exists("A/d/.env") && !w.exists("A/q/e/.env"),
            "{new_file}"
        );
    }
}

#[test]
fn what_is_moved_back_from_an_ignored_place_stays_although_the_others_have_deleted_it() {
    let w = World::synced("A B", PROJECT);
    w.put("A/.refluent/ignore", "trash");
    w.rename("A/d", "A/trash");
    w.sync("A B");
    w.remove("B/d");
    w.sync("--allow-mass-delete A B");
    w.rename("A/trash", "A/d");
    w.sync("A B");
    w.expect_files("A B", PROJECT);
}

#[test]
fn a_move_to_an_ignored_place_is_noticed_after_an_edit_and_among_many_ignored_files() {
    let w = World::synced("A B", &[PROJECT, &[("f", "4")]].concat());
    w.put("A/.refluent/ignore", "attic");
    for number in 0..2100 {
        w.put(&format!("A/attic/{number}"), "");
    }
    std::fs::write(w.path("A/f"), "edited in place").unwrap();
    w.rename("A/f", "A/attic/f");
    w.rename("A/d", "A/attic/d");
    w.sync("A B");
    w.expect_files("B", &[PROJECT, &[("f", "4")]].concat());
}

#[test]
fn a_directory_with_a_file_that_is_no_longer_synced_is_renamed_like_any_other() {
    let w = World::synced("A B", &[PROJECT, &[("d/x.log", "4")]].concat());
    w.put("A/.refluentignore", "*.log");
    w.sync("A B");
    w.rename("B/d", "B/e");
    assert!(!w.sync("A B").stdout.contains("ignored here"));
    w.sync("A B");
    assert_eq!(w.converged("A B").len(), 6);
    assert_eq!(w.read("A/e/x.log"), "4");
}

#[test]
fn a_watcher_takes_ignored_files_along_and_spares_what_is_moved_to_an_ignored_place() {
    let rules = (".refluentignore", ".env\nattic/");
    let w = World::synced("A B", &[PROJECT, &[rules]].concat());
    w.put("A/attic", "/");
    w.put("B/d/.env", "secret");
    let watch = Watch::start(&w, "A B");
    w.rename("A/d", "A/e");
    wait_for("the rename", || w.exists("B/e/.env") && !w.exists("B/d"));

    w.rename("A/e/a", "A/attic/a");
    watch.says("which is ignored here");
    watch.carry("A/later", "4", "B");
    assert_eq!(w.read("B/e/a"), "1");
    assert!(!w.exists("A/e/.env"));
}

#[test]
fn a_gitignore_stays_as_long_as_a_file_that_it_excludes_is_left_behind() {
    let changes: [fn(&World); 3] = [
        |w| w.remove("A/d"),
        |w| {
            w.rename("A/d", "A/e");
            w.put("A/e/.gitignore", "other");
        },
        |w| {
            w.rename("A/d", "A/e");
            w.put("A/d/new", "4");
        },
    ];
    let rules = [
        (".refluent.toml", "gitignore = true"),
        ("d/.gitignore", ".env"),
    ];
    for change in changes {
        let w = World::synced("A B", &[PROJECT, &rules].concat());
        w.put("B/d/.env", "secret");
        change(&w);
        w.sync("A B");
        w.sync("A B");
        assert_eq!(w.read("B/d/.env"), "secret");
        assert!(!w.exists("A/d/.env") && !w.exists("A/e/.env"));

        w.remove("B/d/.env");
        w.sync("A B");
        assert!(!w.exists("B/d/.gitignore"));
    }
}

#[test]
fn a_directory_that_ignores_all_that_it_holds_goes_along() {
    let setting = (".refluent.toml", "gitignore = true");
    let w = World::synced("A B", &[PROJECT, &[setting]].concat());
    w.put("B/d/.venv/.gitignore", "*");
    w.put("B/d/.venv/lib/x", "4");
    w.sync("A B");
    w.rename("A/d", "A/e");
    assert!(!w.run("sync -n A B").stdout.contains("stays here"));
    w.sync("A B");
    w.sync("A B");
    assert_eq!(w.read("B/e/.venv/lib/x"), "4");
    assert!(!w.exists("B/d") && !w.exists("A/e/.venv/lib"));
}

#[test]
fn an_ignored_gitignore_goes_along_only_with_all_that_it_excludes() {
    let rules = [
        (".refluent.toml", "gitignore = true"),
        (".refluentignore", ".git*"),
    ];
    for (local_rules, expected_dir) in [("", "e"), ("!/e/.env", "d")] {
        let w = World::synced("A B", &[PROJECT, &rules].concat());
        w.put("B/.refluent/ignore", local_rules);
        w.put("B/d/.gitignore", ".env");
        w.put("B/d/.env", "secret");
        w.rename("A/d", "A/e");
        w.sync("A B");
        w.sync("A B");
        assert_eq!(w.read(&format!("B/{expected_dir}/.env")), "secret");
        assert!(w.exists(&format!("B/{expected_dir}/.gitignore")));
        assert!(!w.exists("A/d") && !w.exists("A/e/.env"));
    }
}

#[test]
fn a_preview_tells_whether_an_ignored_file_will_stay_behind() {
    let setting = (".refluent.toml", "gitignore = true");
    let cases = [
        ((".refluentignore", "/d/.env"), true),
        ((".refluentignore", ".env"), false),
        (("d/.gitignore", "/.env"), false),
    ];
    for (rules, stays) in cases {
        let w = World::synced("A B", &[PROJECT, &[setting, rules]].concat());
        w.put("B/d/.env", "secret");
        w.rename("A/d", "A/e");
        let preview = w.run("sync -n A B").stdout;
        assert_eq!(preview.contains("stays here"), stays, "{rules:?}");
        w.sync("A B");
        assert_eq!(w.exists("B/d/.env"), stays, "{rules:?}");
    }
}

#[test]
fn a_move_to_an_ignored_place_is_noticed_although_the_file_was_changed_there() {
    let changes: [fn(&World); 2] = [
        |w| w.chmod("A/attic/a", 0o600),
        |w| std::fs::write(w.path("A/attic/a"), "edited in place").unwrap(),
    ];
    for change in changes {
        let w = World::synced("A B", PROJECT);
        w.put("A/.refluent/ignore", "attic");
        w.put("A/attic", "/");
        w.rename("A/d/a", "A/attic/a");
        // The change must be clearly later than the move.
        std::thread::sleep(Duration::from_millis(100));
        change(&w);
        w.sync("A B");
        w.expect_files("B", PROJECT);
    }
}

#[test]
fn a_deletion_spreads_although_an_ignored_file_with_a_longer_name_has_got_its_inode() {
    let w = World::synced("A B", PROJECT);
    w.put("A/.refluent/ignore", "*.log");
    // No filesystem can be made to give an inode out again, but this leaves the same traces.
    w.rename("A/d/a", "A/d/a.log");
    std::fs::write(w.path("A/d/a.log"), "unrelated output").unwrap();
    w.sync("A B");
    assert!(!w.exists("B/d/a"));
}
