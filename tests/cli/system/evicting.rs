//! Evicting where a mount shows the same files in two replicas.

use super::Mount;
use crate::harness::World;

#[test]
#[ignore = "needs root"]
fn a_directory_that_is_mounted_in_both_replicas_is_not_evicted() {
    let w = World::synced("A B", &[("d/only", "1")]);
    let _mount = Mount::by(&w, "mount --bind A/d", "B/d");
    w.sync("A B");

    for path in ["A/d/only", "B/d/only"] {
        w.run(&format!("evict {path}"))
            .exits(3)
            .says("the very same");
    }

    w.expect_files("A", &[("d/only", "1")]);
}
