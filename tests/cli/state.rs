//! Damaged state, and `verify`.

use std::fs;

use crate::harness::{Run, Tree, World};

fn with_edits() -> World {
    let w = World::synced(
        "A B",
        &[("a", "0"), ("b", "0"), ("d/f", "0"), ("d/e/g", "0")],
    );
    w.put("A/a", "from A");
    w.put("B/b", "from B");
    w
}

fn assert_repairable(w: &World) {
    w.run("verify B").exits(1).says("its state is damaged");
    w.sync("--join A B");
    let tree = w.converged("A B");
    assert!(
        ["from A", "from B"]
            .iter()
            .all(|edit| tree.values().any(|text| text == edit))
            && tree.contains_key("d/e/g")
    );
    w.run("verify B").exits(0);
}

#[test]
fn truncated_or_missing_state_is_named_with_its_repair_and_deletes_nothing() {
    for (file, fraction) in [
        ("state.db", Some(0)),
        ("state.db", Some(2)),
        ("state.db", None),
        ("format", Some(2)),
        ("format", None),
    ] {
        let w = with_edits();
        let path = format!("B/.refluent/{file}");
        match fraction {
            Some(quarters) => fs::File::options()
                .write(true)
                .open(w.path(&path))
                .unwrap()
                .set_len(w.stat(&path).len() * quarters / 4)
                .unwrap(),
            None => w.remove(&path),
        }
        let before = [w.tree("A"), w.tree("B")];
        w.run("sync A B")
            .exits(3)
            .says("B: its state is damaged")
            .says("refluent sync --join");
        assert_eq!([w.tree("A"), w.tree("B")], before);
        assert_repairable(&w);
    }
}

/// Returns a copy of `pristine` in which one bit of B's database is flipped.
fn with_flipped_bit(pristine: &World, position: usize, bit: usize) -> World {
    let w = World::new();
    for replica in ["A", "B"] {
        w.copy(pristine.path(replica).to_str().unwrap(), replica);
    }
    let database = w.path("B/.refluent/state.db");
    let mut bytes = fs::read(&database).unwrap();
    bytes[position] ^= 1 << bit;
    fs::write(&database, bytes).unwrap();
    w
}

/// Syncs twice, and returns whether either sync noticed damage. Each must give exactly the right
/// files, or else name the damage and a repair that works.
///
/// No checksum covers how SQLite lays out a page. Damage there may spoil a record only when the
/// first sync writes to that page, and so be noticed by the second.
fn is_damage_noticed_by_two_syncs(w: &World) -> bool {
    let first = w.run("sync A B");
    if first.code != 0 {
        assert_damage_is_named_and_repairable(w, first);
        return true;
    }
    assert!(!first.stdout.starts_with("Nothing to do"));
    assert_both_replicas_have_both_edits(w);
    assert_stages_are_empty(w);

    let second = w.run("sync A B");
    assert_both_replicas_have_both_edits(w);
    if second.code != 0 {
        assert_damage_is_named_and_repairable(w, second);
        return true;
    }
    assert!(second.stdout.starts_with("Nothing to do"));
    assert_stages_are_empty(w);
    false
}

#[track_caller]
fn assert_damage_is_named_and_repairable(w: &World, run: Run) {
    run.says("its state is damaged").says("--join");
    assert_repairable(w);
}

/// Checks the exact files. Unlike `World::expect`, it runs no further sync, which might fail.
#[track_caller]
fn assert_both_replicas_have_both_edits(w: &World) {
    let expected = [
        ("a", "from A"),
        ("b", "from B"),
        ("d", "/"),
        ("d/f", "0"),
        ("d/e", "/"),
        ("d/e/g", "0"),
    ];
    let expected = Tree::from(expected.map(|(path, text)| (path.into(), text.into())));
    assert_eq!(w.tree("A"), expected);
    assert_eq!(w.tree("B"), expected);
}

#[track_caller]
fn assert_stages_are_empty(w: &World) {
    assert_eq!(w.tree("A/.refluent/stage"), Tree::new());
    assert_eq!(w.tree("B/.refluent/stage"), Tree::new());
}

#[test]
fn a_flipped_bit_is_noticed_or_means_nothing() {
    let pristine = with_edits();
    let state = fs::read(pristine.path("B/.refluent/state.db")).unwrap();
    let used: Vec<usize> = (0..state.len()).filter(|&at| state[at] != 0).collect();
    let mut noticed = 0;
    for &position in used.iter().step_by(used.len() / 70) {
        println!("flipping a bit of byte {position}");
        let w = with_flipped_bit(&pristine, position, position % 8);
        if is_damage_noticed_by_two_syncs(&w) {
            noticed += 1;
        }
    }
    assert!(noticed > 20, "only {noticed} were noticed");
}

#[test]
fn a_header_that_forbids_writing_is_damage_and_can_be_repaired() {
    // SQLite does not write to a database that has a number above 2 here.
    const WRITE_VERSION_POSITION: usize = 18;
    let w = with_flipped_bit(&with_edits(), WRITE_VERSION_POSITION, 2);
    assert!(is_damage_noticed_by_two_syncs(&w));
}

#[test]
fn verify_checks_history_files_and_kept_versions() {
    let w = with_edits();
    w.sync("A B");
    w.put("B/d/f", "an ordinary edit");
    assert_eq!(
        w.run("verify B").exits(0).stdout,
        "Checked 5 rounds, 4 files and 1 kept version: all is well.\n"
    );
    let kept = w.tree("B/.refluent/kept").into_keys().last().unwrap();
    w.put(&format!("B/.refluent/kept/{kept}"), "1");
    w.run("verify B")
        .exits(1)
        .says("a: its kept version .refluent/kept/");
    assert_eq!(
        w.run("verify --json B").json()["problems"][0]["kind"],
        "kept-differs"
    );
}
