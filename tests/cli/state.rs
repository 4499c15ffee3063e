//! Damaged state, and `verify`.

use std::fs;

use crate::harness::World;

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

#[test]
fn a_flipped_byte_is_noticed_or_means_nothing() {
    let (pristine, mut noticed) = (with_edits(), 0);
    let state = fs::read(pristine.path("B/.refluent/state.db")).unwrap();
    let used: Vec<usize> = (0..state.len()).filter(|&at| state[at] != 0).collect();
    for &at in used.iter().step_by(used.len() / 70) {
        let w = World::new();
        ["A", "B"]
            .iter()
            .for_each(|replica| w.copy(pristine.path(replica).to_str().unwrap(), replica));
        let mut flipped = state.clone();
        flipped[at] ^= 1 << (at % 8);
        fs::write(w.path("B/.refluent/state.db"), flipped).unwrap();
        let run = w.run("sync A B");
        if run.code == 0 {
            w.expect(
                "A B",
                &[
                    ("a", "from A"),
                    ("b", "from B"),
                    ("d", "/"),
                    ("d/f", "0"),
                    ("d/e", "/"),
                    ("d/e/g", "0"),
                ],
            );
        } else {
            run.says("its state is damaged").says("--join");
            assert_repairable(&w);
            noticed += 1;
        }
    }
    assert!(noticed > 20);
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
