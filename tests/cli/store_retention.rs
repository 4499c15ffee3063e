//! The retention time that `gc` takes from the settings in a store.

use crate::stores::{at_once, objects, through_a_store};

#[test]
fn settings_that_cannot_be_read_stop_gc_unless_it_is_given_a_retention_time() {
    let settings = |top: &str, middle: &str| {
        let rule = "[[merge]]\nmatch = \"*.toml\"\ndriver = \"text\"\n";
        format!("{top}# one\n# two\n# three\n{middle}{rule}")
    };
    let w = through_a_store(&[(".refluent.toml", &settings("", ""))]);
    // No folder sends settings that it cannot read. But these two edits merge into such a file.
    w.put("A/.refluent.toml", &settings("retention_days = 365\n", ""));
    w.put("B/.refluent.toml", &settings("", "retention_days = 400\n"));
    w.sync("A store:S");
    w.run("sync B store:S");
    assert_eq!(w.read("B/.refluent.toml").matches("retention").count(), 2);

    let before = objects(&w, "S");
    w.run("gc store:S --grace-hours 0")
        .exits(2)
        .says(".refluent.toml, line 5")
        .says("nothing was collected")
        .says("--retention-days");
    assert!(objects(&w, "S") == before);
    w.run("gc store:S --retention-days 365").exits(0);
}

#[test]
fn of_heads_that_are_not_merged_yet_the_longest_retention_time_holds() {
    let w = through_a_store(&[("f", "old")]);
    w.put("A/f", "new");
    w.sync("A store:S");
    w.sync("B store:S");
    w.put("A/.refluent.toml", "retention_days = 0\n");
    w.put("B/.refluent.toml", "retention_days = 365\n");
    let sync = |folder: &str| drop(w.sync(&format!("{folder} store:S")));
    at_once(&w, || sync("A"), || sync("B"));

    // The first `gc` leaves one head, which carries the settings of only one of the two rounds.
    for _ in 0..2 {
        let collected = w.run("gc store:S --grace-hours 0").exits(0);
        collected.says("Dropped 0 kept versions");
    }
}
