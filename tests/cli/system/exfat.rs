//! A filesystem with no case, no modes and no links.

use std::os::unix::fs::MetadataExt;

use super::Mount;
use crate::harness::World;

const ABC: &str = "A B C";

fn with_stick(files: &[(&str, &str)]) -> (Mount, World) {
    let w = World::new();
    let stick = Mount::image(&w, "stick.img", "exfat", "B");
    w.start(ABC, files);
    (stick, w)
}

#[test]
#[ignore = "needs root and exFAT"]
fn a_rename_that_changes_only_case_leaves_one_file() {
    let both = with_stick(&[("NOTE", "1"), ("Dir/f", "2")]);
    let w = &both.1;
    w.rename("A/NOTE", "A/note");
    w.rename("A/Dir", "A/dir");
    w.sync(ABC);
    w.expect(ABC, &[("note", "1"), ("dir", "/"), ("dir/f", "2")]);
}

#[test]
#[ignore = "needs root and exFAT"]
fn names_that_differ_only_in_case_are_reported_and_never_mixed() {
    let both = with_stick(&[]);
    let w = &both.1;
    w.put("A/Doc/1", "1");
    w.put("A/doc/2", "2");
    for _ in 0..2 {
        w.run("sync A B C")
            .exits(1)
            .says("B: doc: this filesystem ignores case");
        w.expect(
            "A C",
            &[("Doc", "/"), ("Doc/1", "1"), ("doc", "/"), ("doc/2", "2")],
        );
    }
    w.remove("A/doc");
    w.sync(ABC);
    w.expect(ABC, &[("Doc", "/"), ("Doc/1", "1")]);
}

#[test]
#[ignore = "needs root and exFAT"]
fn what_the_stick_cannot_hold_is_explained_and_never_deleted() {
    let both = with_stick(&[]);
    let (w, files) = (
        &both.1,
        [
            ("a:b", "1"),
            ("d", "/"),
            ("d/what?", "2"),
            ("d/link", "-> x"),
            ("d/fine", "3"),
            ("link", "-> a:b"),
        ],
    );
    files
        .iter()
        .for_each(|(path, value)| w.put(&format!("A/{path}"), value));
    for _ in 0..2 {
        let run = w
            .run("sync A B C")
            .exits(1)
            .says("B: 2 paths: this filesystem does not accept the name");
        assert_eq!(run.stderr.matches("cannot hold symlinks").count(), 1);
        w.expect("A C", &files);
    }
    assert_eq!(w.tree("B").into_keys().collect::<Vec<_>>(), ["d", "d/fine"]);
}

#[test]
#[ignore = "needs root and exFAT"]
fn a_stick_between_two_linux_folders_does_not_damage_modes_or_links() {
    let w = World::new();
    let stick = Mount::image(&w, "stick.img", "exfat", "B");
    for (path, mode) in [("A/private/key", 0o600), ("A/run", 0o755), ("A/x", 0o640)] {
        w.put(path, path);
        w.chmod(path, mode);
    }
    w.chmod("A/private", 0o700);
    w.put("A/link", "-> run");
    std::fs::hard_link(w.path("A/x"), w.path("A/y")).unwrap();
    w.run("sync A B").exits(1);
    drop(stick);
    let _stick = Mount::image(&w, "stick.img", "exfat", "B");
    w.put("B/run", "edited on the stick");
    w.put("B/new", "made on the stick");
    w.rename("B/private", "B/renamed");
    ["sync B C", "sync A B"]
        .iter()
        .for_each(|line| drop(w.run(line).exits(1).conflicts(0)));
    assert_eq!(w.converged("A C")["link"], "-> run");
    for replica in ["A", "C"] {
        let modes = ["renamed", "renamed/key", "run", "x", "new"]
            .map(|path| w.mode(&format!("{replica}/{path}")));
        assert_eq!(modes, [0o700, 0o600, 0o755, 0o640, 0o644]);
        assert_eq!(
            w.stat(&format!("{replica}/x")).ino(),
            w.stat(&format!("{replica}/y")).ino()
        );
    }
    w.put("C/x", "through one name");
    w.run("sync B C").exits(1);
    assert_eq!(
        (w.read("B/y"), w.kept("B").len()),
        ("through one name".into(), 2)
    );
}

#[test]
#[ignore = "needs root and exFAT"]
fn what_was_lost_in_copying_a_replica_to_the_stick_is_not_deleted() {
    let files = [
        ("Doc", "same"),
        ("doc", "same"),
        ("a:b", "1"),
        ("link", "-> doc"),
        ("plain", "2"),
    ];
    let w = World::synced("A C", &files);
    let _stick = Mount::image(&w, "stick.img", "exfat", "stick");
    super::shell(&w, "cp -r A stick/B || true");
    w.run("sync A stick/B C").exits(1);
    w.expect("A C", &files);
}

#[test]
#[ignore = "needs root and exFAT"]
fn hooks_on_a_stick_never_run() {
    let both = with_stick(&[("f", "1")]);
    let w = &both.1;
    crate::hooks::set_hooks(w, "B", &[("before", "touch ../ran")]);
    w.sync(ABC).says("its hooks do not run");
    assert!(!w.exists("ran"));
}
