//! `gc` on a store.

use super::{at_once, expect_in_store, objects, put_noise, size, through_a_store};
use crate::harness::World;

const MEGABYTE: usize = 1 << 20;

/// The first version of `f`, from seed 1, has been replaced.
fn with_an_old_version() -> World {
    let w = through_a_store(&[("stays", "1")]);
    for seed in [1, 2] {
        put_noise(&w, "A/f", seed, 2 * MEGABYTE);
        w.sync("A store:S");
    }
    w
}

#[test]
fn what_no_kept_round_needs_is_condemned_first_and_deleted_after_the_grace_period() {
    let w = with_an_old_version();
    w.run("gc store:S --grace-hours 0")
        .exits(0)
        .says("Dropped 0 kept versions");
    let before = objects(&w, "S/packs");
    assert!(size(&w, "S") > 4 * MEGABYTE);
    for _ in 0..2 {
        w.run("gc store:S --retention-days 0")
            .exits(0)
            .says("Condemned objects take 2.0")
            .says("24 hours");
        assert!(before.keys().all(|key| w.exists(&format!("S/packs/{key}"))));
    }
    let collected = w
        .run("--json gc store:S --retention-days 0 --grace-hours 0")
        .exits(0)
        .json();
    assert!(collected["bytes"].as_u64().unwrap() > 2 << 20 && collected["condemned_bytes"] == 0);
    assert!(size(&w, "S") < 2 * MEGABYTE + 20_000);
    w.run("log store:S").exits(0).says("checkpoint");
    expect_in_store(&w, "A");
}

#[test]
fn condemned_content_is_uploaded_afresh() {
    let w = with_an_old_version();
    w.run("gc store:S --retention-days 0").exits(0);
    let before = size(&w, "S");
    put_noise(&w, "B/again", 1, 2 * MEGABYTE);
    w.sync("B store:S");
    assert!(size(&w, "S") > before + 2 * MEGABYTE);
}

#[test]
fn content_that_a_sync_relied_on_while_it_was_being_condemned_survives() {
    let w = with_an_old_version();
    put_noise(&w, "B/again", 1, 2 * MEGABYTE);
    let before = size(&w, "S");
    at_once(
        &w,
        || drop(w.run("gc store:S --retention-days 0").exits(0)),
        || drop(w.sync("B store:S")),
    );
    assert!(size(&w, "S") < before + MEGABYTE);
    w.run("gc store:S --retention-days 0 --grace-hours 0")
        .exits(0);
    w.run("verify store:S").exits(0);
    expect_in_store(&w, "B");
}

#[test]
fn a_machine_from_before_the_checkpoint_is_a_latecomer_and_deletions_stay() {
    let w = through_a_store(&[("gone", "1"), ("edited", "0"), ("stays", "2")]);
    w.remove("A/gone");
    w.sync("A store:S");
    w.put("A/new", "3");
    w.sync("A store:S");
    w.run("gc store:S --retention-days 0 --grace-hours 0")
        .exits(0)
        .says("folded 2 rounds");
    w.put("B/edited", "b");
    w.sync("B store:S").conflicts(0);
    w.sync("A store:S");
    expect_in_store(&w, "A");
    w.expect("A B", &[("edited", "b"), ("new", "3"), ("stays", "2")]);
}
