//! Machines that meet only through a store.

use std::fs;

use super::{at_once, expect_in_store, noise, objects, put_noise, size, through_a_store};
use crate::harness::{BINARY, World, stand_in, wait_for};

#[test]
fn rounds_published_at_the_same_moment_both_survive_and_the_next_sync_merges_them() {
    let w = through_a_store(&[("both", "0")]);
    w.put_at("A/both", "a", 1000);
    w.put_at("B/both", "b", 2000);
    w.put("A/only-a", "1");
    w.put("B/only-b", "2");
    at_once(
        &w,
        || drop(w.sync("A store:S")),
        || drop(w.sync("B store:S")),
    );
    assert_eq!(objects(&w, "S/heads").len(), 2);
    w.sync("C store:S").conflicts(1);
    assert_eq!(objects(&w, "S/heads").len(), 1);
    w.sync("A store:S").conflicts(0);
    w.sync("B").conflicts(0);
    w.expect(
        "A B C",
        &[
            ("both", "b"),
            ("both.conflict-TAG", "a"),
            ("only-a", "1"),
            ("only-b", "2"),
        ],
    );
}

#[test]
fn machines_that_make_a_store_at_the_same_moment_share_it() {
    let (w, names) = (World::new(), ["A", "B", "C", "D", "E", "F"]);
    names
        .iter()
        .for_each(|name| w.put(&format!("{name}/{name}"), name));
    let children = names.map(|name| w.command(&format!("sync {name} store:S")).spawn().unwrap());
    for output in children.map(|child| child.wait_with_output().unwrap()) {
        assert!(output.status.success(), "{output:?}");
    }
    w.sync("A store:S");
    assert_eq!(w.tree("A").len(), names.len());
}

#[test]
fn folders_hosts_and_stores_mix_in_one_round_and_a_preview_writes_nothing() {
    let w = World::new();
    w.put("A/d/f", "1");
    put_noise(&w, "B/large", 1, 3 << 20);
    let sync = |flags: &str| {
        let mut command = w.command(&format!("sync {flags} A host:B store:S store:T"));
        w.finish(command.args([
            "--ssh",
            &stand_in(r#"exec sh -c "$REMOTE""#),
            "--remote-binary",
            BINARY,
        ]))
        .exits(0)
    };
    sync("-n").says("store:S: would create a store without encryption, add 2 files");
    assert!(!w.exists("S"));
    sync("").says("4 replicas are in sync");
    w.put("A/d/f", "2");
    let before = objects(&w, "S");
    sync("-n").says("store:S: would change 1 file");
    assert!(objects(&w, "S") == before);
    w.sync("A store:T");
    w.sync("store:T store:S");
    expect_in_store(&w, "A");
    w.run("sync A store:missing/S")
        .exits(2)
        .says("parent directory does not exist");
    w.run("sync A store:A/S").exits(2).says("is inside");
    w.run("sync A store:B").exits(2).says("not a store");
}

#[test]
fn an_idle_sync_writes_nothing_and_small_files_are_packed() {
    let w = World::new();
    (0..2000).for_each(|n| w.put(&format!("A/{}/{n}", n / 100), &n.to_string().repeat(50)));
    w.sync("A store:S");
    let before = objects(&w, "S");
    assert!(before.len() < 10, "{}", before.len());
    w.sync("A store:S").says("Nothing to do");
    expect_in_store(&w, "A");
    assert!(objects(&w, "S") == before);
}

#[test]
fn an_edit_of_a_large_file_uploads_little_and_a_rename_or_a_copy_no_content() {
    let (w, mut bytes) = (World::new(), noise(1, 20 << 20));
    put_noise(&w, "A/d/large", 1, 20 << 20);
    w.sync("A store:S");
    w.sync("B store:S");
    let first = size(&w, "S");
    bytes.splice(10 << 20..10 << 20, noise(2, 1024));
    fs::write(w.path("A/d/large"), &bytes).unwrap();
    w.sync("A store:S");
    let second = size(&w, "S");
    assert!(second - first < 2 << 20, "{}", second - first);
    // B needs only the new chunks, so it does not miss the packs of the first version.
    w.copy("S/packs", "packs");
    objects(&w, "S/packs")
        .iter()
        .filter(|(_, pack)| pack.len() > 2 << 20)
        .for_each(|(key, _)| w.remove(&format!("S/packs/{key}")));
    w.sync("B store:S");
    assert_eq!(w.tree("B"), w.tree("A"));
    w.copy("packs/.", "S/packs");
    w.rename("A/d", "A/e");
    w.copy("A/e/large", "A/twin");
    w.sync("A store:S");
    assert!(size(&w, "S") - second < 20_000);
    expect_in_store(&w, "A");
}

#[test]
fn a_new_machine_reads_few_objects_however_many_rounds_there_were() {
    let w = through_a_store(&[]);
    for round in 0..40 {
        put_noise(&w, &format!("A/{round}"), round, 10_000);
        w.sync("A store:S");
    }
    w.run("gc store:S --grace-hours 0").exits(0);
    assert!(objects(&w, "S").len() <= 6, "{:?}", objects(&w, "S").keys());
    expect_in_store(&w, "A");
    w.sync("B store:S");
    assert_eq!(w.tree("B"), w.tree("A"));
}

#[test]
fn a_store_owes_what_the_publisher_ignored_until_a_machine_that_has_it_syncs() {
    let w = through_a_store(&[]);
    w.put("A/.refluent/ignore", "*.big");
    w.put("C/f.big", "big");
    w.put("C/g", "small");
    w.sync("A C");
    w.run("sync A store:S")
        .exits(1)
        .says("f.big")
        .says("could supply");
    w.run("verify store:S").exits(0);
    w.run("sync B store:S").exits(1).says("f.big");
    assert_eq!(w.tree("B").into_keys().collect::<Vec<_>>(), ["g"]);
    w.sync("C store:S");
    w.sync("B store:S");
    assert_eq!(w.tree("B"), w.tree("C"));
}

#[test]
fn content_whose_machine_is_lost_is_given_up_only_when_a_person_says_so() {
    let w = through_a_store(&[("f.big", "old")]);
    w.sync("A C");
    w.put("A/.refluent/ignore", "*.big");
    w.put("C/f.big", "new");
    w.sync("A C");
    w.run("sync A store:S").exits(1);
    w.run("sync B store:S").exits(1).says("--give-up-missing");
    w.sync("--give-up-missing B store:S").says("given up");
    expect_in_store(&w, "B");
    assert_eq!(w.read("B/f.big"), "old");
}

#[test]
fn rules_in_a_store_hold_a_new_machine_s_files_back() {
    let w = World::synced("A store:S", &[(".refluentignore", "build")]);
    w.put("B/build/junk", "1");
    w.put("B/work", "2");
    w.sync("B store:S");
    w.sync("A store:S");
    assert_eq!(
        w.tree("A").into_keys().collect::<Vec<_>>(),
        [".refluentignore", "work"]
    );
}

#[test]
fn the_old_rules_of_a_head_that_has_been_merged_hold_nothing_back() {
    let w = through_a_store(&[(".refluentignore", "build")]);
    w.put("B/other", "1");
    let drop_the_rule = || {
        for rules in ["", "unrelated"] {
            w.put("A/.refluentignore", rules);
            w.sync("A store:S");
        }
    };
    at_once(&w, drop_the_rule, || drop(w.sync("B store:S")));
    w.sync("B store:S");
    w.put("B/build", "2");
    w.sync("B store:S");
    expect_in_store(&w, "B");
}

#[test]
fn log_restore_and_undo_work_from_a_store_alone() {
    let w = World::synced("A store:S", &[("f", "first"), ("g", "stays")]);
    w.put("A/f", "second");
    w.sync("A store:S");
    w.sync("B store:S");
    assert_eq!(w.run("log store:S/f").exits(0).stdout.lines().count(), 2);
    assert_eq!(w.run("log store:S").exits(0).stdout, w.run("log A").stdout);
    w.run("restore store:S/f")
        .exits(2)
        .says("run this in a folder");
    w.run("restore B/f").exits(0);
    assert_eq!(w.read("B/f"), "first");
    w.run("undo A store:S").exits(0);
    assert_eq!(w.read("A/f"), "first");
    expect_in_store(&w, "A");
    w.run("verify store:S")
        .exits(0)
        .says("2 files and 1 kept version: all is well");
}

#[test]
fn a_store_rolled_back_is_a_latecomer_and_one_that_is_gone_is_not_made_again_unasked() {
    let w = through_a_store(&[("f", "0"), ("gone", "x"), ("stays", "y")]);
    w.copy("S", "backup");
    w.put("A/f", "1");
    w.remove("A/gone");
    w.sync("A store:S");
    w.remove("S");
    w.run("sync A store:S").exits(3).says("now has no state");
    assert!(!w.exists("S"));
    w.rename("backup", "S");
    w.sync("A store:S").says("A: no change");
    w.sync("B store:S");
    w.expect("A B", &[("f", "1"), ("stays", "y")]);
}

#[test]
fn copies_of_a_store_are_both_remembered() {
    let w = through_a_store(&[("f", "1")]);
    w.copy("S", "T");
    w.sync("A store:S store:T");
    w.run("status A")
        .says("store:/world/S")
        .says("store:/world/T");
    w.put("A/f", "2");
    w.sync("A").says("3 replicas are in sync");
}

#[test]
fn watchers_poll_a_store() {
    let w = through_a_store(&[]);
    let mut watchers = ["A", "B"].map(|folder| {
        w.command(&format!("watch {folder} store:S"))
            .spawn()
            .unwrap()
    });
    let arrival = std::panic::catch_unwind(|| {
        for (from, to) in [("A/one", "B/one"), ("B/two", "A/two")] {
            w.put(from, from);
            wait_for("the file to arrive", || {
                fs::read_to_string(w.path(to)).is_ok_and(|text| text == from)
            });
        }
    });
    watchers
        .iter_mut()
        .for_each(|watcher| drop(watcher.kill().and_then(|()| watcher.wait())));
    assert!(arrival.is_ok());
}
