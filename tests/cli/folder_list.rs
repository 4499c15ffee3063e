//! `refluent list`, `sync --all`, `pause` and `resume`.

use serde_json::Value;

use crate::harness::{World, conformance, wait_for};
use crate::watching::Watch;

conformance!(a_watcher_leaves_a_paused_replica_out_until_it_is_resumed);

/// Returns what `list` says of the folder that is called `name`.
pub fn listed(w: &World, name: &str) -> Value {
    let list = w.run("list --json").exits(0).json();
    let mut folders = list["folders"].as_array().unwrap().iter();
    let found = folders.find(|folder| folder["location"] == format!("/world/{name}"));
    found.cloned().unwrap_or_default()
}

fn path_of_list(w: &World) -> String {
    let mut names = w.tree(".local/state/refluent").into_keys();
    let name = names.find(|name| name.ends_with("folders.json")).unwrap();
    format!(".local/state/refluent/{name}")
}

#[test]
fn the_list_has_each_folder_with_its_state_its_conflicts_and_its_last_sync() {
    let w = World::new();
    w.run("list")
        .exits(0)
        .says("No folder has been synced here yet");
    w.put("disk", "/");
    w.start("A B", &[("f", "1")]);
    w.start("C disk/D", &[("f", "1")]);
    w.start("E store:S", &[("f", "1"), ("g", "2")]);
    w.put("A/f", "a");
    w.put("B/f", "b");
    w.sync("A B");
    w.rename("disk", "unplugged");
    w.run("sync C").exits(1);
    w.remove("E/f");
    w.remove("E/g");
    w.run("sync E").exits(3);
    w.run("pause B").exits(0);
    insta::assert_snapshot!(regex_lite::Regex::new(" {2,}").unwrap().replace_all(&w.run("list").steady(), "  "), @r"
    FOLDER  STATE  CONFLICTS  LAST SYNCED
    /world/A  synced  1  TIME
    /world/B  paused  1  TIME
    /world/C  a replica is away  0  TIME
      /world/disk/D is not there
    /world/E  stopped by a guard  0  TIME
      E: 2 of its 2 files are gone
    /world/disk/D  not there  -  TIME
    [exit 0]
    ");

    w.run("resolve A/f --keep current").exits(0);
    assert_eq!(listed(&w, "A")["conflicts"], 0);
    w.run("list --remove disk/D").exits(0);
    assert!(listed(&w, "disk/D").is_null());
}

#[test]
fn a_dry_run_lists_nothing_and_an_idle_sync_does_not_write_the_list() {
    use std::os::unix::fs::MetadataExt;
    let w = World::new();
    w.put("A/f", "1");
    w.sync("A B -n");
    assert!(!w.exists(".local"));
    w.sync("A B");
    let inode = w.stat(&path_of_list(&w)).ino();
    w.sync("A B");
    assert_eq!(w.stat(&path_of_list(&w)).ino(), inode);
}

#[test]
fn a_list_that_is_damaged_or_too_new_stops_no_sync_and_is_not_overwritten() {
    let w = World::synced("A B", &[("f", "1")]);
    for (text, message) in [
        ("{", "delete that file"),
        (r#"{"format":2}"#, "upgrade refluent"),
    ] {
        w.put(&path_of_list(&w), text);
        w.sync("A C");
        w.run("list").exits(3).says(message);
        assert_eq!(w.read(&path_of_list(&w)), text);
    }
}

#[test]
fn the_list_is_not_synced_with_a_home_that_holds_it() {
    let w = World::synced("A B", &[("f", "1")]);
    for _ in 0..2 {
        w.finish(w.command("sync A B").env("HOME", w.path("A")))
            .exits(0);
    }
    assert_eq!(w.tree("A/.local/state/refluent").len(), 1);
    assert_eq!(w.tree("B/.local/state/refluent").len(), 0);
}

#[test]
fn sync_all_syncs_each_set_of_replicas_once_and_one_that_fails_stops_no_other() {
    let w = World::synced("A B", &[("f", "1"), ("g", "2")]);
    w.start("C D", &[("f", "1")]);
    w.start("E store:S", &[("f", "1")]);
    w.remove("A/f");
    w.remove("A/g");
    w.put("D/f", "2");
    w.put("E/f", "3");
    w.run("sync --all -n").exits(1);
    assert_eq!(w.read("C/f"), "1");

    let syncs = w.run("sync --all --json").exits(1).json()["syncs"].clone();
    assert_eq!(syncs.as_array().unwrap().len(), 3);
    assert_eq!(syncs[0]["error"]["kind"], "mass-delete");
    assert_eq!(syncs[2]["in_sync"], true);
    assert_eq!((w.read("B/f"), w.read("C/f")), ("1".into(), "2".into()));
    w.run("sync --all --allow-mass-delete").exits(2);
    w.run("sync --all A").exits(2);
    w.run("sync --all --role A=mirror").exits(2);
}

#[test]
fn sync_all_names_a_folder_that_is_gone_and_does_not_make_it_again() {
    let w = World::synced("A store:S", &[("f", "1")]);
    w.rename("A", "elsewhere");
    w.run("sync --all").exits(1).says("/world/A is not there");
    assert_eq!(
        w.run("sync --all -q --skip-absent").transcript(),
        "[exit 0]"
    );
    assert!(!w.exists("A"));
}

fn a_watcher_leaves_a_paused_replica_out_until_it_is_resumed() {
    let w = World::synced("A B C", &[("f", "1")]);
    w.run("pause B")
        .exits(0)
        .says("is paused until `refluent resume`");
    let watch = Watch::start(&w, "A B C");
    w.put("B/g", "mine");
    watch.carry("A/f", "2", "C");
    watch.says("it was paused with");
    assert_eq!(w.read("B/f"), "1");
    assert!(!w.exists("A/g"));
    w.run("resume B").exits(0).says("no longer paused");
    watch.arrives("B/f", "2");
    watch.arrives("C/g", "mine");
}

#[test]
fn a_pause_can_end_by_itself_and_does_not_stop_a_sync_that_is_asked_for() {
    let w = World::synced("A B", &[("f", "1")]);
    w.run("pause A --for 2h").exits(0);
    w.put("A/f", "2");
    w.sync("A B");
    assert_eq!(w.read("B/f"), "2");
    assert!(listed(&w, "A")["paused_until"].is_string());
    w.run("pause A --for 1s").exits(0);
    wait_for("its end", || listed(&w, "A")["paused"] == false);
    for bad in ["2", "0s", "soon", "9999999d", "1y"] {
        w.run(&format!("pause A --for {bad}"))
            .exits(2)
            .says("such as 30m");
    }
}

#[test]
fn outside_any_folder_pause_and_resume_are_for_all() {
    let w = World::synced("A B", &[("f", "1")]);
    let paused = || ["A", "B"].map(|name| listed(&w, name)["paused"] == true);
    w.run("pause").exits(0);
    assert_eq!(paused(), [true, true]);
    w.finish(w.command("resume").current_dir(w.path("B")))
        .exits(0);
    assert_eq!(paused(), [true, false]);
    w.run("resume").exits(0);
    assert_eq!(paused(), [false, false]);
}

#[test]
fn a_watcher_lets_a_card_be_emptied_into_an_archive() {
    let w = World::new();
    w.put("A/f", "1");
    w.put("A/g", "2");
    w.sync("A B --role B=archive");
    w.remove("A/f");
    w.remove("A/g");
    let watch = Watch::start(&w, "A B");
    assert!(!watch.said().contains("paused"), "{}", watch.said());
    watch.carry("A/h", "3", "B");
    assert_eq!(w.read("B/f"), "1");
}
