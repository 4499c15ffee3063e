//! Damaged, missing and foreign objects, and uploads that are killed.

use std::fs;

use super::{at_once, expect_in_store, objects, put_noise, size, through_a_store};
use crate::harness::{World, wait_for};

fn flip(w: &World, path: &str) {
    let mut bytes = fs::read(w.path(path)).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::write(w.path(path), bytes).unwrap();
}

const HARMS: [fn(&World, &str); 3] = [flip, World::remove, |w, path| w.put(path, "short")];

fn first_key(w: &World, dir: &str) -> String {
    objects(w, "S")
        .into_keys()
        .find(|key| key.starts_with(dir))
        .unwrap()
}

#[test]
fn a_bad_pack_is_named_nothing_wrong_arrives_and_a_machine_that_has_the_content_mends_it() {
    for harm in HARMS {
        let w = World::synced("A store:S", &[("small", "1")]);
        put_noise(&w, "A/large", 1, 600_000);
        w.sync("A store:S");
        let pack = first_key(&w, "packs");
        harm(&w, &format!("S/{pack}"));
        w.run("verify store:S").exits(1).says(&pack).says("large");
        w.run("sync B store:S").exits(1).says(&pack);
        assert_eq!(w.tree("B").into_keys().collect::<Vec<_>>(), ["small"]);
        w.sync("A store:S");
        w.sync("B store:S");
        assert_eq!(w.tree("B"), w.tree("A"));
        w.run("verify store:S").exits(0);
    }
}

#[test]
fn any_bad_object_is_named_and_join_mends_the_store() {
    for (dir, harm) in ["packs", "rounds", "heads"]
        .into_iter()
        .flat_map(|dir| HARMS.map(|harm| (dir, harm)))
    {
        let w = World::new();
        put_noise(&w, "A/f", 1, 50_000);
        w.sync("A store:S");
        let key = first_key(&w, dir);
        harm(&w, &format!("S/{key}"));
        // A store with no head is only a latecomer.
        if w.exists(&format!("S/{key}")) || dir != "heads" {
            w.run("verify store:S").exits(1).says(&key).says("--join");
        }
        w.sync("--join A store:S");
        w.run("verify store:S").exits(0);
        expect_in_store(&w, "A");
    }
}

#[test]
fn a_pack_that_one_machine_finds_missing_while_another_publishes_is_still_owed() {
    let w = World::new();
    put_noise(&w, "A/f", 1, 50_000);
    w.sync("A store:S");
    w.remove("S/packs");
    let publish_twice = || {
        ["1", "2"]
            .into_iter()
            .for_each(|text| drop((w.put("A/g", text), w.sync("A store:S"))))
    };
    at_once(&w, || drop(w.run("sync B store:S").exits(1)), publish_twice);
    w.run("verify store:S").exits(1).says("packs/");
    w.sync("A store:S");
    expect_in_store(&w, "A");
}

#[test]
fn gc_gives_up_no_file_whose_pack_is_absent_for_a_while() {
    let (w, gc) = (World::new(), "gc store:S --grace-hours 0");
    put_noise(&w, "A/f", 1, 50_000);
    w.sync("A store:S");
    let pack = first_key(&w, "packs");
    w.rename("S/packs", "away");
    w.run(gc).exits(3).says(&pack);
    w.run("sync B store:S").exits(1);
    w.run("verify store:S")
        .exits(0)
        .says("f: the store lacks its content")
        .says("1 note");
    w.run(gc).exits(3).says(&pack);
    w.rename("away", "S/packs");
    w.run(gc).exits(0);
    expect_in_store(&w, "A");
}

#[test]
fn a_head_is_set_aside_only_by_a_folder_that_has_files_and_can_be_put_back() {
    let w = through_a_store(&[("f", "1")]);
    let old = objects(&w, "S/rounds");
    w.put("A/g", "2");
    w.sync("A store:S");
    let newest = format!(
        "S/rounds/{}",
        objects(&w, "S/rounds")
            .into_keys()
            .find(|key| !old.contains_key(key))
            .unwrap()
    );
    w.rename(&newest, "away");
    w.run("sync --join new store:S")
        .exits(1)
        .says("only a folder that has the files");
    w.sync("--join B store:S").says("moved to damaged/");
    w.rename("away", &newest);
    w.copy("S/damaged/heads", "S");
    w.sync("B store:S");
    assert_eq!(w.tree("B"), w.tree("A"));
}

#[test]
fn a_store_that_has_lost_its_heads_says_so_and_keeps_its_content() {
    let w = through_a_store(&[("f", "1")]);
    w.rename("S/heads", "away");
    w.sync("new store:S");
    w.run("gc store:S --grace-hours 0").exits(0);
    w.run("verify store:S").says("it has no head");
    w.rename("away", "S/heads");
    expect_in_store(&w, "A");
}

#[test]
fn a_marker_that_is_damaged_missing_or_newer_is_refused() {
    let w = through_a_store(&[("f", "1")]);
    w.put("S/refluent-store", "refluent store 3\n");
    w.run("sync A store:S")
        .exits(3)
        .says("format 3")
        .says("up to 2");
    w.put("S/refluent-store", "refluent store 1\nnonsense");
    w.run("sync A store:S")
        .exits(2)
        .says("refluent-store is damaged");
    w.remove("S/refluent-store");
    w.run("sync C store:S")
        .exits(2)
        .says("refluent-store is missing");
    assert!(!w.exists("C"));
}

#[test]
fn foreign_objects_are_named_and_never_touched() {
    let w = World::new();
    w.put("S/holiday.jpg", "theirs");
    put_noise(&w, "A/f", 1, 50_000);
    w.sync("A store:S").says("not ours").says("holiday.jpg");
    let lookalikes = ["packs/ab/", "rounds/", "heads/", "uploads/"]
        .map(|dir| format!("S/{dir}{}", "ab".repeat(20)));
    lookalikes.iter().for_each(|path| w.put(path, "theirs"));
    ["S/heads/Icon\r", "S/packs/Icon\r"]
        .iter()
        .for_each(|path| w.put(path, "theirs"));
    put_noise(&w, "A/f", 2, 50_000);
    w.sync("--join A store:S");
    w.run("gc store:S --retention-days 0 --grace-hours 0")
        .exits(0);
    w.run("verify store:S")
        .exits(0)
        .says("holiday.jpg")
        .says(&lookalikes[0][2..]);
    expect_in_store(&w, "A");
    lookalikes
        .iter()
        .map(String::as_str)
        .chain(["S/holiday.jpg"])
        .for_each(|path| assert_eq!(w.read(path), "theirs"));
}

#[test]
fn a_killed_upload_names_nothing_that_is_missing_and_the_next_goes_on_from_it() {
    let w = through_a_store(&[("f", "1")]);
    put_noise(&w, "A/large", 1, 96 << 20);
    let mut sync = w.command("sync A store:S").spawn().unwrap();
    let is_whole = |entry: &fs::DirEntry| !entry.file_name().to_string_lossy().contains('#');
    wait_for("two packs", || {
        fs::read_dir(w.path("S/uploads"))
            .is_ok_and(|dir| dir.flatten().filter(is_whole).count() >= 2)
    });
    sync.kill().and_then(|()| sync.wait()).unwrap();
    w.run("verify store:S").exits(0);
    w.sync("B store:S");
    assert!(w.tree("B") == w.tree("A") || !w.exists("B/large"));
    let receipts = objects(&w, "S/uploads")
        .keys()
        .filter(|key| !key.contains('#'))
        .count();
    let before = size(&w, "S");
    w.sync("A store:S");
    assert!(size(&w, "S") - before < (97 - 8 * receipts) << 20);
    w.run("gc store:S --grace-hours 0").exits(0);
    assert!(size(&w, "S") < 97 << 20 && objects(&w, "S").keys().all(|key| !key.contains('#')));
    expect_in_store(&w, "A");
}
