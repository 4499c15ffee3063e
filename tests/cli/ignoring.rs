//! Ignore rules and settings.

use crate::harness::World;

const ABC: &str = "A B C";

#[test]
fn a_deleted_directory_stays_only_where_it_holds_ignored_files() {
    let w = World::synced(ABC, &[(".refluentignore", "*.o"), ("d/f", "1"), ("g", "2")]);
    w.put("B/d/a.o", "object");
    w.remove("A/d");
    w.sync(ABC)
        .says("Note: B: d: evicted, or moved or deleted elsewhere, but stays here");
    assert_eq!(
        w.sync(ABC).stdout,
        "Nothing to do: 3 replicas are in sync.\n"
    );
    assert!(w.exists("B/d/a.o") && !w.exists("B/d/f") && !w.exists("A/d") && !w.exists("C/d"));
    w.put("B/d/new", "3");
    w.sync(ABC);
    assert!(w.read("A/d/new") == "3" && !w.exists("A/d/a.o"));
}

#[test]
fn what_a_local_rule_kept_out_arrives_when_the_rule_goes() {
    let w = World::synced(ABC, &[]);
    w.put("A/.refluent/ignore", "d");
    w.put("B/d/f", "1");
    w.sync(ABC);
    assert!(!w.exists("A/d") && w.exists("C/d/f") && !w.run("status A").stdout.contains("Owed"));
    let state = w.tree("A/.refluent");
    w.sync(ABC).says("Nothing to do");
    assert_eq!(w.tree("A/.refluent"), state);
    w.remove("A/.refluent/ignore");
    w.sync(ABC);
    w.expect(ABC, &[("d", "/"), ("d/f", "1")]);
}

#[test]
fn removing_a_directory_does_not_delete_what_is_ignored_in_it() {
    for rule_seen_first in [false, true] {
        let w = World::synced(ABC, &[("p/x", "1"), ("p/y", "2"), ("g", "3")]);
        w.put("A/.refluent/ignore", "p/y");
        if rule_seen_first {
            w.sync(ABC);
        }
        w.remove("A/p");
        w.sync(ABC).conflicts(0);
        w.sync(ABC).says("Nothing to do");
        w.expect("B C", &[("p", "/"), ("p/y", "2"), ("g", "3")]);
        assert!(!w.exists("A/p"));
    }
}

#[test]
fn what_goes_while_it_is_ignored_comes_back_and_is_never_deleted() {
    let files = [("d", "/"), ("d/e", "/"), ("d/e/f", "1"), ("d/g", "2")];
    for (removed, syncs_while_absent) in [
        ("A/d", true),
        ("A/d", false),
        ("A/d/e/f", true),
        ("A/d/e/f", false),
    ] {
        let w = World::synced(ABC, &files);
        w.put("A/.refluent/ignore", "/d/");
        w.sync(ABC);
        w.remove(removed);
        if syncs_while_absent {
            w.sync(ABC);
        }
        w.put("A/.refluent/ignore", "");
        w.sync(ABC).conflicts(0);
        w.expect(ABC, &files);
    }
}

#[test]
fn a_copy_that_went_stale_while_ignored_catches_up_without_a_conflict() {
    let w = World::synced(ABC, &[("f", "old")]);
    w.put("A/.refluent/ignore", "f");
    w.put("B/f", "new");
    w.sync(ABC);
    assert_eq!(w.read("A/f"), "old");
    w.remove("A/.refluent/ignore");
    w.sync(ABC).conflicts(0);
    w.expect(ABC, &[("f", "new")]);
}

#[test]
fn rules_apply_however_the_file_was_saved() {
    let text = "\u{feff}first  \r\n  caf\u{e9}\t\r\nna\u{308}ive\r\nlast";
    let utf16 = |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    let legacy_comment = [b"# caf\xe9\n", &text.as_bytes()[3..]].concat();
    for bytes in [
        text.as_bytes().to_vec(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        legacy_comment,
    ] {
        let w = World::new();
        ["first", "cafe\u{301}", "n\u{e4}ive", "last", "synced"]
            .iter()
            .for_each(|name| w.put(&format!("A/{name}"), "1"));
        std::fs::write(w.path("A/.refluentignore"), bytes).unwrap();
        w.sync("A B");
        assert_eq!(
            w.tree("B").into_keys().collect::<Vec<_>>(),
            [".refluentignore", "synced"]
        );
    }
}

#[test]
fn new_rules_apply_before_the_round_that_brings_them_sends_anything() {
    let w = World::synced("A B", &[("f", "0")]);
    w.put("A/.refluentignore", "*.key");
    w.put("B/b.key", "secret");
    w.put("B/f", "1");
    w.put("C/deep/c.key", "secret");
    w.sync(ABC);
    w.sync(ABC).says("Nothing to do");
    assert!(
        w.read("A/f") == "1"
            && !w.exists("A/b.key")
            && !w.exists("C/b.key")
            && !w.exists("A/deep/c.key")
    );
    w.put("A/.refluentignore", "");
    w.sync(ABC);
    assert!(w.converged(ABC).contains_key("deep/c.key"));
}

#[test]
fn the_rules_of_both_sides_hold_when_the_rule_file_conflicts() {
    let w = World::synced("A B", &[]);
    for replica in ["A", "B"] {
        w.put(
            &format!("{replica}/.refluentignore"),
            &format!("secret-{replica}"),
        );
        w.put(&format!("{replica}/secret-{replica}"), "s");
    }
    w.sync("A B").conflicts(1);
    w.sync("A B").says("Nothing to do");
    assert!(!w.exists("A/secret-B") && !w.exists("B/secret-A"));
}

#[test]
fn gitignore_files_count_once_the_setting_arrives() {
    let w = World::synced(ABC, &[("one/.gitignore", "*.log"), ("one/before.log", "0")]);
    assert!(w.exists("B/one/before.log"));
    w.put("A/.refluent.toml", "gitignore = true");
    w.put("B/two/.gitignore", "/build/\n*.tmp");
    w.put("B/two/sub/.gitignore", "!keep.tmp");
    [
        "B/two/build/x",
        "C/two/build/y",
        "B/two/a.tmp",
        "B/one/after.log",
        "B/two/sub/keep.tmp",
        "B/two/sub/build/z",
    ]
    .iter()
    .for_each(|path| w.put(path, "1"));
    w.sync(ABC);
    w.sync(ABC).says("Nothing to do");
    let files: Vec<String> = w
        .tree("A")
        .into_iter()
        .filter(|(path, value)| value != "/" && !path.ends_with("ignore"))
        .map(|(path, _)| path)
        .collect();
    assert_eq!(
        files,
        [
            ".refluent.toml",
            "one/before.log",
            "two/sub/build/z",
            "two/sub/keep.tmp"
        ]
    );
}

#[test]
fn an_ignored_directory_is_not_walked() {
    let w = World::synced("A B", &[(".refluentignore", "cache/")]);
    w.put("A/cache", "/");
    let _socket = std::os::unix::net::UnixListener::bind(w.path("A/cache/socket")).unwrap();
    assert_eq!(
        w.sync("--json A B").json()["replicas"][0]["problems"],
        serde_json::json!([])
    );
}

#[test]
fn status_names_the_rule_that_excludes_a_path() {
    let w = World::synced(
        "A B",
        &[
            (".refluentignore", "# build output\n*.o\ntarget/"),
            ("a.o", "1"),
            ("target/deep/f", "2"),
            ("f", "3"),
        ],
    );
    w.put("A/.refluent/ignore", "notes");
    w.run("status A/target/deep/f")
        .says("target/deep/f is ignored by `target/` (.refluentignore, line 3)");
    w.run("status A/notes")
        .says("notes is ignored by `notes` (.refluent/ignore, line 1)");
    w.run("status --ignored A")
        .says("Ignored:\n  a.o, by `*.o` (.refluentignore, line 2)\n  target, by");
    assert_eq!(
        w.run("status --json A/f").json()["asked"],
        serde_json::json!({"path": "f", "rule": null})
    );
}

#[test]
fn a_bad_rule_or_settings_file_is_refused_with_its_line_and_nothing_changes() {
    let large = vec![b'x'; (1 << 20) + 1];
    let files: [(&str, &[u8]); 8] = [
        (".refluent.toml", b"# settings\ngitignor = true"),
        (".refluent.toml", b"\xef\xbb\xbf\r\ngitignore = \"yes\"\r\n"),
        (".refluent.toml", b"gitignore true"),
        (".refluent/config.toml", b"[git]\nignore = true"),
        (".refluentignore", b"*.o\ncaf\xe9"),
        (".refluent/ignore", b"fine\n[z-a]"),
        (".refluentignore", &large),
        (".refluentignore/inside", b""),
    ];
    let messages = files.map(|(name, bytes)| {
        let w = World::new();
        w.put(&format!("B/{name}"), "");
        std::fs::write(w.path("B").join(name), bytes).unwrap();
        let before = w.tree("");
        let run = w.run("sync A B").exits(2);
        assert_eq!(w.tree(""), before);
        run.stderr.lines().next().unwrap().to_owned()
    });
    insta::assert_snapshot!(messages.join("\n"));
}

#[test]
fn an_ignored_directory_in_the_way_of_a_synced_file_is_reported() {
    let w = World::synced("A B", &[(".refluentignore", "build/")]);
    w.put("B/build/output", "1");
    w.put("A/build", "a script");
    w.run("sync A B")
        .exits(1)
        .says("B: build: a special or ignored file here");
    assert_eq!(w.read("B/build/output"), "1");
}
