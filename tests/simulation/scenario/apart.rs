//! Replicas that fall behind or drift apart: long separations, and restored backups.

use super::state::Scenario;

/// A time that is longer than the default retention time.
const HOURS_APART: i64 = 31 * 24;

/// Divides the folders into two sites that do not meet. If they are divided already, a month
/// passes, some of them fold their histories, and they may all meet again.
pub fn split_or_rejoin(scenario: &mut Scenario) {
    scenario.is_split = !scenario.is_split && scenario.folders.len() >= 4;
    if scenario.is_split {
        scenario.diary.note("the two sites part");
        return;
    }
    scenario.diary.note("a month passes, and all may meet");
    scenario.sandbox.clock.advance_hours(HOURS_APART);
    for folder in scenario.folders {
        // Its next sync drops its kept versions, if this does not.
        scenario.ledger.lock().record_collected(folder);
        if scenario.rng.bool() {
            let folded = scenario.sandbox.gc_as_configured(folder).rounds;
            scenario
                .diary
                .note(format!("{folder} folds {folded} rounds"));
            scenario.has_lost_authors |= folded > 0;
        }
    }
}

/// Backs up a folder with its state. If there is a backup, it puts that folder back to it instead.
pub fn back_up_or_restore(scenario: &mut Scenario) {
    let Some(folder) = scenario.backed_up.take() else {
        let folder = scenario.random_folder();
        scenario.diary.note(format!("{folder} is backed up"));
        scenario.sandbox.copy_folder(folder, BACKUP);
        scenario.backed_up = Some(folder);
        return;
    };
    scenario.diary.note(format!("{folder} is restored"));
    let sandbox = &scenario.sandbox;
    scenario.look_at_all_folders();
    sandbox.remove(folder);
    sandbox.clock.tick();
    sandbox.copy_folder(BACKUP, folder);
    sandbox.remove(BACKUP);

    let trees = sandbox.trees(scenario.folders);
    scenario.ledger.lock().record_restored(folder, &trees);
    scenario.has_lost_authors = true;
    // The backup may have been made between an interrupted sync and the recovery from it.
    scenario.has_had_faults = true;
}

/// The directory that holds the backup.
const BACKUP: &str = "backup";
