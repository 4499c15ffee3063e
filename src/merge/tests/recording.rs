//! Properties of the round that records a replica's own changes.

use proptest::prelude::*;

use super::support::*;
use crate::merge::record::record;
use crate::merge::repository_reader::NoReader;
use crate::tree::Mode;
use crate::tree::testing::{self, applied, diff, edited};

#[test]
fn the_new_round_keeps_both_sides_and_the_owed_steps_lead_to_it() {
    let atomic = atomic_dirs("b");
    let with_conflicts = count_cases(400, divergences(), |divergence| {
        let agreed = &divergence.base;
        let round = &divergence.sides[0];
        let disk = &divergence.sides[1];
        let owed = diff(agreed, round);
        let changes = diff(agreed, disk);
        let recorded = record(
            &owed,
            &changes,
            &atomic(&owed),
            &NoReader,
            &mut reader(agreed),
        )
        .unwrap();

        let new_round = applied(round, &recorded.delta);
        assert_eq!(applied(disk, &recorded.owed), new_round);
        assert_versions_follow(&owed, &recorded.moves, &new_round);
        assert_versions_follow(&changes, &recorded.moves, &new_round);
        !recorded.conflicts.is_empty()
    });
    assert!(with_conflicts > 40, "{with_conflicts}");
}

#[test]
fn steps_that_an_interrupted_sync_has_taken_make_no_round() {
    let atomic = atomic_dirs("b");
    let strategy = (testing::trees(), testing::edits(), any::<u32>());
    let partly_taken = count_cases(400, strategy, |(agreed, edits, chosen_bits)| {
        let owed = diff(&agreed, &edited(&agreed, &edits));
        // Steps that neither make nor remove a directory, within one that stays, can be taken
        // alone. A step that unsets a mode is left out: a scan never finds that it has been taken.
        let mut bits = chosen_bits;
        let taken = owed.filter(|step| {
            bits = bits.rotate_right(1);
            let parent_stays = owed.at(&step.path.parent().unwrap()).is_none();
            let involves_dir = step.before.is_dir() || step.after.is_dir();
            let unsets_mode = step.after.regular().is_some() && step.after.mode() == Mode::UNSET;
            bits & 1 == 1 && parent_stays && !involves_dir && !unsets_mode
        });

        let recorded = record(
            &owed,
            &taken,
            &atomic(&owed),
            &NoReader,
            &mut reader(&agreed),
        )
        .unwrap();
        assert!(recorded.delta.is_empty(), "{:?}", recorded.delta);
        assert!(recorded.conflicts.is_empty());
        !taken.is_empty() && taken != owed
    });
    assert!(partly_taken > 20, "{partly_taken}");
}
