//! Replicas that have been apart: folded histories, and versions that were given up meanwhile.

use crate::harness::{World, conformance};

/// Folds as much of each replica's history as can be. Returns how many rounds each then has.
fn fold(w: &World, replicas: &str) -> Vec<usize> {
    let fold_one = |replica: &str| {
        let grace = if replica.starts_with("store:") {
            "--grace-hours 0 "
        } else {
            ""
        };
        w.run(&format!("gc --retention-days 0 {grace}{replica}"))
            .exits(0);
        let checked = w.run(&format!("verify --json {replica}")).exits(0).json();
        checked["rounds"].as_u64().unwrap() as usize
    };
    replicas.split(' ').map(fold_one).collect()
}

/// Has the first replica of `pair` edit a file of its own three times, and sync each time.
fn work(w: &World, pair: &str) {
    let editor = pair.split(' ').next().unwrap();
    for number in 0..3 {
        w.put(&format!("{editor}/own-{editor}"), &number.to_string());
        w.sync(pair);
    }
}

const START: &[(&str, &str)] = &[("gone", "1"), ("edited", "2"), ("back", "3")];
const MERGED: &[(&str, &str)] = &[
    ("back", "3"),
    ("edited", "new"),
    ("own-A", "2"),
    ("own-B", "2"),
];

fn two_sites_that_have_each_folded_their_history_merge_exactly() {
    let w = World::synced("A B", START);
    w.sync("A C");
    w.sync("B D");
    // A replica that is far behind still has the file that the others delete and put back.
    w.sync("A E");
    w.remove("A/back");
    w.sync("A B");
    w.put("B/back", "3");
    w.remove("A/gone");
    w.put("A/edited", "new");
    work(&w, "A C");
    work(&w, "B D");
    assert_eq!(fold(&w, "C D"), [2, 2]);
    w.sync("C D E").conflicts(0);
    w.sync("A B C D E").conflicts(0);
    w.expect_files("A B C D E", MERGED);
}

#[test]
fn two_stores_that_have_each_been_collected_merge_exactly() {
    let w = World::synced("A B", START);
    w.remove("A/gone");
    w.put("A/edited", "new");
    work(&w, "A store:S");
    work(&w, "B store:T");
    assert_eq!(fold(&w, "store:S store:T"), [2, 2]);
    w.sync("C store:S");
    w.sync("C store:T").conflicts(0);
    w.expect_files("C", MERGED);
}

#[test]
fn history_folds_although_replicas_only_meet_in_pairs_with_edits_waiting() {
    let w = World::synced("A B C D", &[("f", "0")]);
    for (number, pair) in ["A B", "C D", "A C", "B D"].repeat(6).iter().enumerate() {
        for replica in pair.split(' ') {
            w.put(&format!("{replica}/own-{replica}"), &number.to_string());
        }
        w.sync(pair).conflicts(0);
    }
    for rounds in fold(&w, "A B C D") {
        assert!(rounds <= 6, "{rounds} rounds of more than 60 are left");
    }
    w.sync("A B C D").conflicts(0);
    assert_eq!(w.converged("A B C D").len(), 5);
}

#[test]
fn a_store_folds_although_it_has_heads_that_wait_to_be_merged() {
    let w = World::synced("A B store:S", START);
    w.copy("S", "T");
    work(&w, "A store:S");
    work(&w, "B store:T");
    for dir in ["heads", "rounds"] {
        w.copy(&format!("T/{dir}/."), &format!("S/{dir}"));
    }
    // These are the origin, the two heads, and the round at which they parted.
    assert_eq!(fold(&w, "store:S"), [4]);
    w.sync("C store:S").conflicts(0);
    assert_eq!(w.tree("C").len(), 5);
}

#[test]
fn a_sync_that_brings_only_old_rounds_can_be_undone_after_they_are_folded() {
    let w = World::synced("A B C", START);
    work(&w, "A B");
    fold(&w, "A");
    w.sync("C A");
    w.run("undo C A").exits(0);
    w.expect_files("A C", START);
}

/// Returns a chain L - M - N, in which only L has `d/x.iso`, and N has given it up.
fn given_up_behind_a_go_between(old_version: Option<&str>) -> World {
    let w = World::synced("L M", &[("d/one", "1"), ("d/two", "2")]);
    if let Some(text) = old_version {
        w.put("L/d/x.iso", text);
        w.sync("L M");
    }
    w.sync("M N");
    w.put("M/.refluent/ignore", "*.iso");
    w.put("L/d/x.iso", "precious");
    w.sync("L M");
    w.run("sync M N").exits(1);
    w.remove("M");
    assert!(w.sync("--join N M").stdout.contains("given up"));
    w
}

#[test]
fn a_replica_that_has_a_given_up_version_keeps_it_and_it_spreads_again() {
    for old_version in [None, Some("old")] {
        for is_folded in [false, true] {
            let w = given_up_behind_a_go_between(old_version);
            if is_folded {
                work(&w, "N M");
                fold(&w, "N M");
            }
            w.sync("L N").conflicts(0);
            w.sync("M N").conflicts(0);
            assert_eq!([w.read("L/d/x.iso"), w.read("M/d/x.iso")], ["precious"; 2]);
        }
    }
}

#[test]
fn a_found_version_follows_renames_that_were_made_while_it_was_lost() {
    for renamer in ["L", "N"] {
        let w = given_up_behind_a_go_between(Some("old"));
        w.rename(&format!("{renamer}/d"), &format!("{renamer}/e"));
        w.sync("L M N").conflicts(0);
        let expected = [("e/one", "1"), ("e/two", "2"), ("e/x.iso", "precious")];
        w.expect_files("L M N", &expected);
    }
}

#[test]
fn a_found_version_conflicts_with_an_edit_of_what_took_its_place() {
    let w = given_up_behind_a_go_between(Some("old"));
    w.put("N/d/x.iso", "edit of the old one");
    w.sync("L M N").conflicts(1);
    let tree = format!("{:?}", w.converged("L M N"));
    assert!(tree.contains("precious") && tree.contains("edit of the old one"));
}

#[test]
fn a_found_version_that_a_person_then_deletes_is_not_found_again() {
    let w = given_up_behind_a_go_between(None);
    w.copy("L", "second-holder");
    w.sync("L N");
    w.remove("N/d/x.iso");
    w.sync("N second-holder");
    assert!(!w.exists("N/d/x.iso") && !w.exists("second-holder/d/x.iso"));
}

#[test]
fn a_version_outlives_its_author_being_restored_from_a_backup() {
    let w = World::synced("A B", START);
    w.copy("A", "backup");
    w.put("B/.refluent/ignore", "*.iso");
    w.put("A/x.iso", "precious");
    w.sync("A B");
    w.sync("A C");
    w.remove("A");
    w.rename("backup", "A");
    assert!(w.sync("A B").stdout.contains("given up"));
    w.sync("A C");
    assert_eq!([w.read("A/x.iso"), w.read("C/x.iso")], ["precious"; 2]);
}

#[test]
fn a_version_that_had_lost_a_conflict_to_a_found_one_stays() {
    let w = World::synced("A B G", START);
    w.put("G/.refluent/ignore", "f");
    w.put_at("A/f", "loser", 10);
    w.put_at("B/f", "winner", 20);
    w.sync("G B");
    w.run("sync --give-up-missing G A").says("given up");
    w.put("B/other", "4");
    w.sync("A B");
    let both = [("f", "winner"), ("f.conflict-TAG", "loser"), ("other", "4")];
    w.expect("A B", &[START, &both].concat());
}

#[test]
fn given_up_twins_are_both_found_in_a_renamed_directory() {
    let w = World::synced("A B G", &[("d/one", "1")]);
    w.put("G/.refluent/ignore", "*.iso");
    w.put("A/d/x.iso", "twin");
    w.put("A/d/y.iso", "twin");
    w.sync("A G");
    w.sync("--give-up-missing G B");
    w.rename("A/d", "A/e");
    assert!(!w.sync("A B").stdout.contains("deleted"));
    let expected = [("e/one", "1"), ("e/x.iso", "twin"), ("e/y.iso", "twin")];
    w.expect_files("A B", &expected);
}

#[test]
fn a_filled_folder_that_joins_undoes_nothing_that_an_absent_replica_has_done() {
    let w = World::synced("A B", START);
    w.remove("B/gone");
    w.put("B/edited", "new");
    for (path, text) in START {
        w.put(&format!("C/{path}"), text);
    }
    w.sync("A C");
    w.sync("A B C").conflicts(0);
    w.expect("A B C", &[("back", "3"), ("edited", "new")]);
}

#[test]
fn a_move_stands_although_another_replica_made_and_deleted_a_copy_at_the_same_path() {
    let w = World::synced("A B C", START);
    w.put("A/copy", "3");
    w.sync("A B");
    w.remove("B/copy");
    w.rename("C/back", "C/copy");
    w.sync("A C");
    w.sync("A B C");
    w.expect("A B C", &[("copy", "3"), ("edited", "2"), ("gone", "1")]);
}

conformance![two_sites_that_have_each_folded_their_history_merge_exactly];
