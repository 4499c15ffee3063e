//! Guards, the lock, and bad input.

use std::fs::File;

use crate::harness::{Tree, World};

const ABC: &str = "A B C";
const FILES: &[(&str, &str)] = &[("f", "1"), ("g", "2")];

fn many(world: &World, dir: &str, count: usize) {
    (0..count).for_each(|n| world.put(&format!("{dir}/{n}"), &format!("{dir} {n}")));
}

#[test]
fn a_root_swapped_for_an_empty_directory_is_left_alone_until_it_joins() {
    let w = World::synced(ABC, FILES);
    w.remove("B");
    w.put("B", "/");
    w.put("A/new", "3");
    w.run("sync A B")
        .exits(3)
        .says("B was a replica, and now has no state")
        .says("--join");
    w.run("sync A B C")
        .exits(1)
        .says("B was a replica, and now has no state");
    assert_eq!(std::fs::read_dir(w.path("B")).unwrap().count(), 0);
    assert_eq!(w.read("C/new"), "3");
    w.sync("--join A B C");
    w.expect(ABC, &[("f", "1"), ("g", "2"), ("new", "3")]);
}

#[test]
fn a_root_swapped_for_another_tree_is_left_alone_until_it_joins() {
    for with_state in [false, true] {
        let w = World::synced(ABC, FILES);
        w.put("X/other", "x");
        if with_state {
            w.sync("X Y");
        }
        w.remove("B");
        w.rename("X", "B");
        let before = w.tree("B");
        w.run("sync B A C").exits(1).says(if with_state {
            "B has a history that is unrelated"
        } else {
            "now has no state"
        });
        w.run("sync A B").exits(3).says("--join");
        assert_eq!(w.tree("B"), before);
        w.expect("A C", FILES);
        w.sync("--join A B");
        w.sync(ABC);
        w.expect(ABC, &[("f", "1"), ("g", "2"), ("other", "x")]);
    }
}

#[test]
fn a_known_replica_on_an_unplugged_disk_does_not_stop_the_others() {
    let w = World::new();
    w.put("usb", "/");
    w.start("A B usb/C", FILES);
    w.rename("usb", "pocket");
    w.put("A/f", "new");
    w.run("sync A")
        .exits(1)
        .says("/world/usb/C could not be synced");
    assert_eq!(w.read("B/f"), "new");
    w.put("usb", "/");
    w.run("sync A").exits(1).says("now has no state");
    assert!(!w.exists("usb/C"));
}

#[test]
fn losing_every_file_needs_the_flag() {
    let w = World::synced(ABC, FILES);
    w.remove("A/f");
    w.remove("A/g");
    w.run("sync A B C D")
        .exits(3)
        .says("A: 2 of its 2 files are gone")
        .says("--allow-mass-delete");
    assert!(!w.exists("D"));
    w.expect("B C", FILES);
    w.sync("--allow-mass-delete A B C");
    w.expect(ABC, &[]);
    assert_eq!(w.kept("B"), ["1", "2"]);
}

#[test]
fn the_way_back_from_a_mass_delete_works_as_the_hint_says() {
    let w = World::synced(ABC, FILES);
    ["A/f", "A/g"].iter().for_each(|path| w.remove(path));
    w.finish(w.command("restore .").current_dir(w.path("A")))
        .exits(0);
    w.expect(ABC, FILES);
}

#[test]
fn the_guard_needs_more_than_half_and_more_than_a_hundred() {
    for (lost, staying, code) in [(101, 100, 3), (101, 101, 0), (100, 1, 0)] {
        let w = World::new();
        many(&w, "A/lost", lost);
        many(&w, "A/staying", staying);
        w.sync("A B");
        w.remove("A/lost");
        w.run("sync A B").exits(code);
        assert_eq!(w.exists("B/lost"), code == 3);
    }
}

#[test]
fn renaming_most_of_the_folder_needs_no_flag() {
    let w = World::new();
    many(&w, "A/big", 180);
    many(&w, "A/small", 20);
    w.sync(ABC);
    w.rename("A/big", "A/renamed");
    w.sync(ABC).says("B: renamed big/ to renamed/\n");
    assert_eq!(w.converged(ABC).len(), 202);
    assert!(w.exists("C/renamed/179") && w.kept("C").is_empty());
}

#[test]
fn a_locked_replica_is_refused_at_once() {
    let w = World::synced(ABC, FILES);
    w.put("A/f", "new");
    let lock = File::open(w.path("B/.refluent/lock")).unwrap();
    lock.lock().unwrap();
    w.run("sync A B C")
        .exits(3)
        .says("B: another refluent is working on it");
    w.run("status B").exits(0);
    assert_eq!(w.read("C/f"), "1");
    lock.unlock().unwrap();
    w.sync(ABC);
}

#[test]
fn syncs_that_race_do_no_damage() {
    let w = World::new();
    many(&w, "A/d", 300);
    let expected = w.tree("A");
    for _ in 0..2 {
        let racers: Vec<_> = ["sync A B C", "sync C B A", "sync A B C"]
            .map(|line| w.command(line).spawn().unwrap())
            .into();
        for output in racers
            .into_iter()
            .map(|racer| racer.wait_with_output().unwrap())
        {
            let refused = String::from_utf8_lossy(&output.stderr)
                .contains("another refluent is working on it");
            assert!(output.status.success() || refused, "{output:?}");
        }
    }
    w.sync(ABC).conflicts(0);
    assert_eq!(w.converged(ABC), expected);
}

#[test]
fn bad_input_gets_one_error_and_changes_nothing() {
    let w = World::new();
    w.put("A/sub/f", "1");
    w.put("file", "text");
    w.put("alias", "-> A");
    w.put("dangling", "-> nowhere");
    let before: Tree = w.tree("");
    let lines = [
        "A new missing/B",
        "new A file",
        "A file/",
        "A file/x",
        "A dangling",
        "A A/sub",
        "A/new A",
        "A alias/",
        "new ./new",
        "A",
        "",
    ];
    let transcripts = lines.map(|line| {
        format!(
            "$ refluent sync {line}\n{}",
            w.run(&format!("sync {line}")).exits(2).transcript()
        )
    });
    insta::assert_snapshot!(transcripts.join("\n\n"));
    assert_eq!(w.tree(""), before);
}

#[test]
fn state_from_a_newer_version_is_refused() {
    let w = World::synced(ABC, FILES);
    w.put("B/.refluent/format", "refluent state 7\n");
    w.put("A/f", "new");
    let replicas =
        || ["A", "A/.refluent", "B", "B/.refluent", "C", "C/.refluent"].map(|dir| w.tree(dir));
    let before = replicas();
    for line in ["sync A B C new", "sync --join A B", "status B"] {
        w.run(line)
            .exits(3)
            .says("its state has format 7, and this refluent reads formats up to 2")
            .says("upgrade");
    }
    assert_eq!(replicas(), before);
    assert!(!w.exists("new"));
}

#[test]
fn with_no_arguments_the_folder_we_are_in_meets_those_it_knows() {
    let w = World::synced(ABC, &[("d/f", "1")]);
    w.put("B/d/f", "2");
    w.finish(w.command("sync").current_dir(w.path("C/d")))
        .exits(0)
        .says("/world/C: changed d/f");
    w.expect(ABC, &[("d", "/"), ("d/f", "2")]);
}

#[test]
fn a_clone_takes_a_new_id_and_a_moved_replica_keeps_its_own() {
    let w = World::synced("A B", FILES);
    let id = |replica: &str| w.run(&format!("status --json {replica}")).json()["id"].clone();
    let original = id("B");
    w.copy("B", "clone");
    w.rename("B", "moved");
    w.put("clone/f", "from the clone");
    w.put("moved/g", "from the original");
    w.sync("A moved clone").conflicts(0);
    w.expect(
        "A moved clone",
        &[("f", "from the clone"), ("g", "from the original")],
    );
    assert_eq!(id("moved"), original);
    assert_ne!(id("clone"), original);
    w.sync("A");
}

#[test]
fn thirty_folders_meet_in_one_round() {
    let w = World::new();
    let names: Vec<String> = (0..30).map(|n| format!("r{n}")).collect();
    names
        .iter()
        .for_each(|name| w.put(&format!("{name}/from-{name}"), name));
    w.sync(&names.join(" ")).conflicts(0);
    assert_eq!(w.converged(&names.join(" ")).len(), 30);
}

#[test]
fn a_new_root_is_no_more_open_than_the_others_and_state_is_private() {
    let w = World::new();
    w.put("A/f", "1");
    w.chmod("A", 0o700);
    w.sync("A B");
    assert_eq!(
        [w.mode("B"), w.mode("A/.refluent"), w.mode("B/.refluent")],
        [0o700; 3]
    );
}

#[test]
fn a_replica_of_another_set_inside_this_one_keeps_its_state_to_itself() {
    let w = World::synced(ABC, FILES);
    w.start("A/sub X", &[("inner", "3"), ("more", "4")]);
    w.sync(ABC);
    assert!(w.read("B/sub/inner") == "3" && !w.exists("B/sub/.refluent"));
    w.put("B/sub/inner", "5");
    w.sync(ABC);
    w.sync("A/sub X");
    assert_eq!(w.read("X/inner"), "5");
    w.remove("B/sub");
    w.sync(ABC)
        .says("sub: evicted, or moved or deleted elsewhere, but stays here");
    assert!(w.exists("A/sub/.refluent/state.db") && !w.exists("A/sub/inner"));
    w.sync(ABC).says("Nothing to do");
    w.expect("B C", FILES);
}

#[test]
fn a_hard_linked_copy_of_a_replica_gets_state_of_its_own() {
    let w = World::synced("A B", FILES);
    assert!(
        std::process::Command::new("cp")
            .arg("-al")
            .args([w.path("A"), w.path("C")])
            .status()
            .unwrap()
            .success()
    );
    w.put("A/new", "3");
    ["A B", "B C", ABC]
        .iter()
        .for_each(|replicas| drop(w.sync(replicas)));
    w.expect(ABC, &[("f", "1"), ("g", "2"), ("new", "3")]);
}

#[test]
fn a_disk_that_shares_its_place_with_another_is_still_waited_for() {
    let w = World::synced("A usb", FILES);
    w.rename("usb", "first");
    w.sync("A second");
    w.rename("second", "usb");
    w.sync("A usb");
    assert_eq!(
        w.run("status --json A").says("last_met").json()["known"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    w.sync("A");
    w.remove("usb");
    w.sync("--join A usb");
    assert_eq!(
        w.run("status --json A").json()["known"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
}
