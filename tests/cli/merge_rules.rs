//! Merging contents, and atomic directories.

use std::os::unix::fs::MetadataExt;

use crate::harness::{World, conformance};

const ABC: &str = "A B C";
const TEXT: (&str, &str) = (
    ".refluent.toml",
    "[[merge]]\nmatch = '*.md'\ndriver = 'text'\n",
);
const ATOMIC: (&str, &str) = (".refluent.toml", "atomic = ['.git']");
const BASE: &str = "1\r\n2\r\n3\r\n4\r\n5";

fn edit_apart(w: &World, name: &str) {
    for (replica, from, to, time) in [
        ("A", "1", "one", 3000),
        ("B", "3", "three", 2000),
        ("C", "5", "five", 1000),
    ] {
        w.put_at(&format!("{replica}/{name}"), &BASE.replace(from, to), time);
    }
}

fn any_number_of_edits_merge_from_the_round_that_brings_the_rule() {
    let w = World::synced(ABC, &[("f.md", BASE), ("f.txt", BASE)]);
    w.put(&format!("A/{}", TEXT.0), TEXT.1);
    w.sync(ABC);
    ["f.md", "f.txt"]
        .iter()
        .for_each(|name| edit_apart(&w, name));
    w.sync("-n A B C").says("Merged: f.md");
    w.sync(ABC).conflicts(1).says("Merged: f.md");
    let tree = w.converged(ABC);
    assert_eq!(
        (tree["f.md"].as_str(), tree.len()),
        ("one\r\n2\r\nthree\r\n4\r\nfive", 5)
    );
}

fn a_latecomer_s_edit_merges_against_an_older_base() {
    let w = World::synced(ABC, &[TEXT, ("f.md", BASE)]);
    edit_apart(&w, "f.md");
    w.sync("A B").conflicts(0);
    w.put("B/f.md", &w.read("B/f.md").replace("one", "ONE"));
    w.sync("B C").conflicts(0);
    w.sync(ABC).conflicts(0);
    w.expect(ABC, &[TEXT, ("f.md", "ONE\r\n2\r\nthree\r\n4\r\nfive")]);
}

#[test]
fn overlapping_edits_become_copies_and_never_markers() {
    let w = World::synced("A B", &[TEXT, ("f.md", BASE)]);
    w.put_at("A/f.md", "a", 2000);
    w.put_at("B/f.md", "b", 1000);
    w.sync("A B").conflicts(1);
    w.expect("A B", &[TEXT, ("f.md", "a"), ("f.conflict-TAG.md", "b")]);
}

fn with_command(file: &str, command: &str) -> World {
    let w = World::synced(ABC, &[("a $(b) {base}.md", BASE)]);
    w.put(
        &format!("A/{file}"),
        &format!("[[merge]]\nmatch = '*.md'\ncommand = {command}\ntimeout_seconds = 2"),
    );
    w.sync(ABC);
    edit_apart(&w, "a $(b) {base}.md");
    w
}

#[test]
fn an_outside_merger_runs_from_the_local_settings() {
    for arguments in [
        "'{output}', '{base}', '{theirs}'",
        "'{ours}', '{base}', '{theirs}'",
        "'-p', '{ours}', '{base}', '{theirs}'",
    ] {
        let w = with_command(
            ".refluent/config.toml",
            &format!("['git', 'merge-file', {arguments}]"),
        );
        w.sync(ABC).conflicts(0);
        w.expect(
            ABC,
            &[("a $(b) {base}.md", "one\r\n2\r\nthree\r\n4\r\nfive")],
        );
    }
}

#[test]
fn a_merger_that_fails_hangs_or_writes_nothing_leaves_every_version() {
    for command in [
        "['sh', '-c', 'echo half > \"$0\"; exit 1', '{output}']",
        "['sleep', '600']",
        "['true', '{output}']",
        "['no-such-program']",
    ] {
        let w = with_command(".refluent/config.toml", command);
        w.sync(ABC).conflicts(1);
        assert_eq!(w.converged(ABC).len(), 3);
    }
}

#[test]
fn a_merge_program_that_cannot_do_its_job_is_named_but_one_that_finds_a_conflict_is_not() {
    for (command, cause) in [
        (
            "['no-such-program']",
            "`no-such-program` cannot be run (No such file or directory)",
        ),
        ("['sleep', '600']", "did not finish in 2 s"),
        ("['true', '{output}']", "wrote no result"),
        ("['sh', '-c', 'kill -9 $$']", "was ended by a signal"),
    ] {
        let w = with_command(".refluent/config.toml", command);
        w.sync(ABC)
            .says(&format!("its merge program {cause}"))
            .conflicts(1);
    }
    let w = with_command(".refluent/config.toml", "['no-such-program']");
    let report = w.sync("--json A B C").json();
    assert_eq!(
        report["replicas"][0]["problems"][0]["kind"],
        "merge-program-failed"
    );

    let w = with_command(".refluent/config.toml", "['false']");
    let report = w.sync("--json A B C").json();
    assert_eq!(report["replicas"][0]["problems"], serde_json::json!([]));
}

fn a_command_that_travels_or_is_on_a_peer_is_never_run() {
    let w = World::synced(ABC, &[("f.md", BASE)]);
    let rule = format!(
        "[[merge]]\nmatch = '*.md'\ncommand = ['touch', '{}']",
        w.path("ran").display()
    );
    w.put("A/.refluent.toml", &rule);
    if crate::harness::REACH.get() == crate::harness::Reach::Remote {
        w.put("B/.refluent/config.toml", &rule);
    }
    w.sync(ABC)
        .says("a merge rule with a command is not honoured here");
    edit_apart(&w, "f.md");
    w.sync(ABC).conflicts(1);
    assert!(!w.exists("ran"));
}

fn concurrent_changes_in_an_atomic_directory_are_never_mixed() {
    let w = World::new();
    [
        ("r/.git/HEAD", "0"),
        ("r/.git/refs/main", "0"),
        ("r/work", "0"),
        ATOMIC,
    ]
    .iter()
    .for_each(|(path, text)| w.put_at(&format!("A/{path}"), text, 500));
    w.sync(ABC);
    w.put_at("A/r/.git/HEAD", "a", 1000);
    w.put_at("B/r/.git/refs/main", "b", 2000);
    w.put("A/r/work", "edit");
    w.sync(ABC).conflicts(1).says("r/.git");
    let winner = [
        ("r/.git", "/"),
        ("r/.git/HEAD", "0"),
        ("r/.git/refs", "/"),
        ("r/.git/refs/main", "b"),
    ];
    let loser = [
        ("r/.git.conflict-TAG", "/"),
        ("r/.git.conflict-TAG/HEAD", "a"),
        ("r/.git.conflict-TAG/refs", "/"),
        ("r/.git.conflict-TAG/refs/main", "0"),
    ];
    w.expect(
        ABC,
        &[
            &winner[..],
            &loser,
            &[ATOMIC, ("r", "/"), ("r/work", "edit")],
        ]
        .concat(),
    );
    w.run("resolve A/r/.git --keep current").exits(0);
    w.sync(ABC);
    w.expect(
        ABC,
        &[&winner[..], &[ATOMIC, ("r", "/"), ("r/work", "edit")]].concat(),
    );
}

fn an_edited_atomic_directory_survives_its_deletion_whole() {
    let w = World::synced(
        ABC,
        &[
            ATOMIC,
            ("r/.git/a", "0"),
            ("r/.git/b", "0"),
            ("r/work", "0"),
        ],
    );
    w.remove("A/r");
    w.put("B/r/.git/a", "edit");
    w.sync(ABC);
    w.expect(
        ABC,
        &[
            ATOMIC,
            ("r", "/"),
            ("r/.git", "/"),
            ("r/.git/a", "edit"),
            ("r/.git/b", "0"),
        ],
    );
}

#[test]
fn an_atomic_directory_is_swapped_whole_and_takes_its_ignored_files_along() {
    let w = World::synced(
        "A B",
        &[
            ATOMIC,
            (".refluentignore", "*.lock"),
            (".git/a", "0"),
            (".git/same", "1"),
            (".git/d/gone", "2"),
        ],
    );
    w.put("B/.git/index.lock", "ignored");
    w.put("B/.git/d/x.lock", "ignored");
    let before = [".git", ".git/same"].map(|path| w.stat(&format!("B/{path}")).ino());
    w.put("A/.git/a", "edit");
    w.remove("A/.git/d");
    w.sync("A B");
    w.sync("A B").says("Nothing to do");
    assert!(
        w.stat("B/.git").ino() != before[0]
            && w.stat("B/.git/same").ino() == before[1]
            && w.stat("B/.git/same").nlink() == 1
    );
    assert_eq!(
        w.tree("B/.git").into_keys().collect::<Vec<_>>(),
        ["a", "d", "d/x.lock", "index.lock", "same"]
    );
    assert_eq!(
        (w.read("B/.git/a"), w.kept("B")),
        ("edit".into(), vec!["0".into(), "2".into()])
    );
}

#[test]
fn an_atomic_directory_stays_owed_whole_if_one_step_cannot_be_taken() {
    let w = World::synced("A B", &[ATOMIC, (".git/a", "0")]);
    let _socket = std::os::unix::net::UnixListener::bind(w.path("B/.git/b")).unwrap();
    w.put("A/.git/a", "edit");
    w.put("A/.git/b", "new");
    w.run("sync A B").exits(1);
    assert_eq!(w.read("B/.git/a"), "0");
    w.remove("B/.git/b");
    w.sync("A B").conflicts(0);
    w.expect(
        "A B",
        &[ATOMIC, (".git", "/"), (".git/a", "edit"), (".git/b", "new")],
    );
}

conformance![
    any_number_of_edits_merge_from_the_round_that_brings_the_rule,
    a_latecomer_s_edit_merges_against_an_older_base,
    a_command_that_travels_or_is_on_a_peer_is_never_run,
    concurrent_changes_in_an_atomic_directory_are_never_mixed,
    an_edited_atomic_directory_survives_its_deletion_whole,
];
