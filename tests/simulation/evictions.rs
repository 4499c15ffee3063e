//! An eviction that is stopped at each of its operations.

use crate::interruption::Interruption;
use crate::sandbox::simulate;

#[test]
fn a_new_file_at_the_path_of_a_stopped_eviction_replaces_nothing_elsewhere() {
    for number in 0.. {
        let has_finished = simulate(0, |sandbox| {
            sandbox.write("A/d/f", "old", 1);
            sandbox.sync(&["A", "B"]);
            let result = sandbox.evict(&["A", "B"], "d/f", Interruption::Stop.at(number));

            if sandbox.read("A/d/f").is_none() {
                sandbox.clock.tick();
                sandbox.write("A/d/f", "new", 2);
                sandbox.sync(&["A", "B"]);
                let versions = sandbox.tree("B").versions();
                assert!(versions.iter().eq(["new", "old"]), "{number}: {versions:?}");
            }
            result.is_ok()
        });
        if has_finished {
            break;
        }
    }
}
