//! A `.refluentignore` in a directory below the root.

use crate::harness::{World, conformance, untagged, wait_for};
use crate::watching::Watch;

/// A directory whose rules exclude `secret`, and a file beside it.
const PROJECT: &[(&str, &str)] = &[
    ("d/.refluentignore", "secret"),
    ("d/a", "1"),
    ("d/b", "2"),
    ("other", "3"),
];

/// Returns the paths of a folder's files, without its ignore files.
fn files(w: &World, folder: &str) -> Vec<String> {
    let mut tree = w.tree(folder);
    tree.retain(|path, value| value != "/" && !path.contains("ignore"));
    tree.keys().map(|path| untagged(path)).collect()
}

fn patterns_are_relative_to_the_directory_and_the_deepest_file_decides() {
    let w = World::new();
    w.put("A/.refluentignore", "*.log\n.*");
    w.put("A/d/.refluentignore", "/top\n!keep.log\nsub/x");
    w.put("A/d/sub/.refluentignore", "keep.log");
    w.put("A/all/.refluentignore", "*");
    let synced = ["d/keep.log", "d/sub/top", "sub/x", "top"];
    let ignored = ["all/f", "d/a.log", "d/sub/keep.log", "d/sub/x", "d/top"];
    for path in synced.iter().chain(&ignored) {
        w.put(&format!("A/{path}"), "1");
    }
    w.sync("A B");
    assert_eq!(files(&w, "B"), synced);
    assert!(w.exists("B/all/.refluentignore") && w.exists("B/d/sub/.refluentignore"));
}

fn arriving_rules_apply_before_anything_is_sent_and_dropping_them_sends_it() {
    let w = World::synced("A B", &[("d/a", "1")]);
    w.put("A/d/.refluentignore", "secret");
    w.put("A/new/.refluentignore", "secret");
    for path in ["B/d/secret", "B/new/secret", "B/new/b", "B/secret"] {
        w.put(path, "2");
    }
    w.sync("A B");
    w.sync("A B");
    assert_eq!(files(&w, "A"), ["d/a", "new/b", "secret"]);

    w.remove("A/d/.refluentignore");
    w.put("A/new/.refluentignore", "");
    w.sync("A B");
    assert!(w.converged("A B").contains_key("d/secret"));
    assert!(w.exists("A/new/secret"));
}

fn the_rules_of_a_conflict_copy_apply() {
    let w = World::synced("A B", PROJECT);
    for folder in ["A", "B"] {
        w.put(
            &format!("{folder}/d/.refluentignore"),
            &format!("of-{folder}"),
        );
        w.put(&format!("{folder}/d/of-{folder}"), "private");
    }
    w.sync("A B").conflicts(1);
    w.sync("A B");
    assert!(!w.exists("A/d/of-B") && !w.exists("B/d/of-A"));
}

fn a_rule_for_what_is_synced_already_deletes_nothing() {
    let w = World::synced("A B", &[("d/a", "1"), ("d/secret", "old")]);
    w.put("A/d/.refluentignore", "secret");
    w.sync("A B");
    w.remove("A/d/secret");
    w.sync("A B");
    assert_eq!(w.read("B/d/secret"), "old");
    w.remove("A/d/.refluentignore");
    w.sync("A B");
    w.sync("A B");
    w.expect_files("A B", &[("d/a", "1"), ("d/secret", "old")]);
}

fn what_is_excluded_goes_along_with_a_renamed_directory() {
    let w = World::synced("A B", PROJECT);
    w.put("B/d/secret", "private");
    w.rename("A/d", "A/e");
    w.sync("A B");
    w.sync("A B");
    assert_eq!(w.read("B/e/secret"), "private");
    assert!(!w.exists("B/d") && !w.exists("A/e/secret"));
}

fn the_rules_of_a_deleted_directory_stay_beside_what_they_exclude() {
    for settings in ["", "atomic = ['d']"] {
        let w = World::synced("A B", &[PROJECT, &[(".refluent.toml", settings)]].concat());
        w.put("B/d/secret", "private");
        w.remove("A/d");
        w.sync("A B");
        w.sync("A B");
        assert_eq!(files(&w, "B"), [".refluent.toml", "d/secret", "other"]);
        assert!(!w.exists("A/d"), "{settings}");

        w.remove("B/d/secret");
        w.sync("A B");
        assert!(!w.exists("B/d"), "{settings}");
    }
}

fn a_deleted_directory_that_stays_for_a_new_file_keeps_its_rules() {
    for is_deletion_synced_first in [false, true] {
        let w = World::synced("A B", PROJECT);
        w.put("B/d/secret", "private");
        w.remove("A/d");
        if is_deletion_synced_first {
            w.sync("A B");
        }
        w.put("B/d/new", "4");
        w.sync("A B");
        w.sync("A B");
        assert_eq!(files(&w, "A"), ["d/new", "other"]);
        assert_eq!(w.read("A/d/.refluentignore"), "secret");
    }
}

fn rules_stay_beside_what_they_exclude_although_the_directory_was_made_again() {
    let w = World::synced("A B", PROJECT);
    w.put("B/d/secret", "private");
    w.remove("A/d");
    w.sync("A C");
    w.put("A/d/sub/secret", "public");
    w.sync("A B");
    w.sync("A B");
    assert_eq!(files(&w, "A"), ["d/sub/secret", "other"]);

    // They hold back nothing on the others.
    w.put("A/d/sub/secret", "edit");
    w.sync("A B C");
    assert_eq!(w.read("C/d/sub/secret"), "edit");

    w.remove("B/d/secret");
    w.sync("A B");
    assert_eq!(w.converged("A B")["d/sub/secret"], "edit");
}

fn deleting_a_directory_deletes_what_its_rules_included_again() {
    let rules = [
        (".refluentignore", "*.log"),
        ("d/.refluentignore", "!*.log"),
    ];
    let w = World::synced("A B", &[&rules[..], &[("d/sub/x.log", "1")]].concat());
    assert!(w.exists("B/d/sub/x.log"));
    w.remove("A/d");
    w.sync("A B");
    w.expect("A B", &rules[..1]);
}

fn deleting_a_directory_spares_what_was_synced_before_its_rules_came() {
    let w = World::synced("A B", &[("d/a", "1"), ("d/secret", "old"), ("f", "2")]);
    w.put("A/d/.refluentignore", "secret\nlater");
    w.sync("A B");
    w.sync("A B");
    w.put("B/d/later", "private");
    w.remove("A/d");
    w.sync("A B");
    w.sync("A B");
    assert_eq!(files(&w, "B"), ["d/later", "d/secret", "f"]);
    assert!(!w.exists("A/d/later"));
}

fn rules_hold_for_a_directory_that_is_renamed_in_the_same_sync() {
    for (rule_file, secret) in [("A/e", "B/d"), ("B/d", "A/e")] {
        let w = World::synced("A B", &[("d/a", "1"), ("d/b", "2")]);
        w.rename("A/d", "A/e");
        w.put(&format!("{rule_file}/.refluentignore"), "secret");
        w.put(&format!("{secret}/secret"), "private");
        w.sync("A B store:S");
        w.sync("C store:S");
        w.put("C/.refluent/ignore", "!secret");
        w.sync("C store:S");
        assert_eq!(files(&w, "C"), ["e/a", "e/b"]);
        assert_eq!(w.read(&format!("{}/e/secret", &secret[..1])), "private");
    }
}

conformance![with stores:
    patterns_are_relative_to_the_directory_and_the_deepest_file_decides,
    arriving_rules_apply_before_anything_is_sent_and_dropping_them_sends_it,
    the_rules_of_a_conflict_copy_apply,
    a_rule_for_what_is_synced_already_deletes_nothing,
    what_is_excluded_goes_along_with_a_renamed_directory,
    the_rules_of_a_deleted_directory_stay_beside_what_they_exclude,
    a_deleted_directory_that_stays_for_a_new_file_keeps_its_rules,
    rules_stay_beside_what_they_exclude_although_the_directory_was_made_again,
    deleting_a_directory_deletes_what_its_rules_included_again,
    deleting_a_directory_spares_what_was_synced_before_its_rules_came,
    ; without: rules_hold_for_a_directory_that_is_renamed_in_the_same_sync
];

#[test]
fn local_rules_come_first_and_those_of_git_last() {
    let w = World::synced("A B", &[(".refluent.toml", "gitignore = true")]);
    w.put("A/.refluent/ignore", "!d/one\nd/two");
    w.put("A/d/.refluentignore", "one\n!two\n!three\nfour");
    w.put("A/d/sub/.gitignore", "three\n!four\nfive");
    for name in ["one", "two", "sub/three", "sub/four", "sub/five"] {
        w.put(&format!("A/d/{name}"), "1");
    }
    w.sync("A B");
    assert_eq!(files(&w, "B"), [".refluent.toml", "d/one", "d/sub/three"]);
}

#[test]
fn the_rules_apply_however_the_file_was_saved_and_status_names_their_line() {
    let w = World::synced("A B", &[("d/a", "1")]);
    let text = "\u{feff}first\r\nsecond\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    std::fs::write(w.path("A/d/.refluentignore"), utf16).unwrap();
    w.put("A/d/first", "2");
    w.put("A/d/sub/second", "3");
    w.sync("A B");
    assert_eq!(files(&w, "B"), ["d/a"]);
    w.run("status A/d/sub/second")
        .says("ignored by `second` (d/.refluentignore, line 2)");
}

#[test]
fn a_file_that_cannot_be_used_is_named_and_nothing_is_sent() {
    let too_long = format!("\n\n{}", "x".repeat(5000));
    let cases = [
        ("fine\n[z-a]", "d/.refluentignore, line 2: error parsing"),
        (&too_long, "d/.refluentignore, line 3: this rule is longer"),
        ("-> a", "d/.refluentignore: it is not a regular file"),
    ];
    for (content, message) in cases {
        let w = World::synced("A B", &[("d/a", "1")]);
        w.put("A/d/.refluentignore", content);
        w.put("A/d/secret", "private");
        w.run("sync A B").exits(2).says(message);
        w.expect_files("B", &[("d/a", "1")]);
    }
}

#[test]
fn a_merge_rule_does_not_make_a_file_that_cannot_be_used() {
    let merge_rule = "[[merge]]\nmatch = '.refluentignore'\ndriver = 'text'";
    let rules = |prefix: &str| -> String {
        (0..2600)
            .map(|number| format!("{prefix}{number}*\n"))
            .collect()
    };
    let middle = "1\n2\n3\n";
    let file = "d/.refluentignore";
    let w = World::synced("A B", &[(".refluent.toml", merge_rule), (file, middle)]);
    w.put(&format!("A/{file}"), &format!("{}{middle}", rules("a")));
    w.put(&format!("B/{file}"), &format!("{middle}{}", rules("b")));
    w.sync("A B").says("the result would not be valid");
    w.converged("A B");
}

#[test]
fn an_ignored_file_stays_behind_if_the_renamed_directory_has_other_rules() {
    for (new_rules, expected_dir) in [("secret", "e"), ("other", "d")] {
        let w = World::synced("A B", PROJECT);
        w.put("B/d/secret", "private");
        w.rename("A/d", "A/e");
        if expected_dir == "d" {
            w.put("A/e/.refluentignore", new_rules);
        } else {
            assert!(!w.sync("-n A B").stdout.contains("stays here"));
        }
        w.sync("A B");
        w.sync("A B");
        assert_eq!(w.read(&format!("B/{expected_dir}/secret")), "private");
        assert_eq!(files(&w, "A"), ["e/a", "e/b", "other"]);
    }
}

#[test]
fn a_watcher_follows_new_and_changed_rules() {
    let w = World::synced("A B", &[("d/a", "1")]);
    let watch = Watch::start(&w, "A B");
    watch.carry("A/d/.refluentignore", "secret", "B");
    w.put("A/d/secret", "private");
    watch.carry("A/d/later", "2", "B");
    assert!(!w.exists("B/d/secret"));
    w.put("A/d/.refluentignore", "other");
    wait_for("what is no longer ignored", || w.exists("B/d/secret"));
}
