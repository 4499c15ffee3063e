//! The collection of old versions and history that follows a sync.

use crate::harness::{World, conformance};

conformance!(a_collection_that_fails_is_reported_and_the_sync_still_succeeds);

fn a_collection_that_fails_is_reported_and_the_sync_still_succeeds() {
    const MESSAGE: &str = "old versions and history could not be dropped";
    let w = World::synced("A B", &[("f", "old")]);
    // A new retention time makes a collection due, and a file in place of a directory fails it.
    w.put("B/.refluent/config.toml", "retention_days = 7");
    w.put("B/.refluent/bases", "not a directory");
    w.put("A/f", "edited");

    w.sync("A B")
        .says(MESSAGE)
        .says("Not a directory")
        .says("B/.refluent/bases");
    assert_eq!(w.read("B/f"), "edited");

    w.remove("B/.refluent/bases");
    w.put("A/f", "edited again");
    assert!(!w.sync("A B").transcript().contains(MESSAGE));
    w.expect("A B", &[("f", "edited again")]);
}
