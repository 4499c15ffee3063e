//! The guard against spreading the loss of most of a folder.

use crate::replica::{Pause, Profile, ScanResult, ScannedReplica};
use crate::sync::error::{Error, SkipReason};
use crate::sync::index::PerReplica;
use crate::sync::options::WatchGuard;
use crate::sync::roster::Roster;
use crate::tree::tally::{MassDelete, Tally};

/// Fails if a scan shows that too many of a replica's files are gone.
pub fn refuse_mass_delete(
    roster: &Roster,
    profiles: &PerReplica<&Profile>,
    scans: &PerReplica<ScanResult>,
) -> Result<(), Error> {
    for (&index, scan) in scans {
        let tally = Tally::of_changes_by_people(&scan.changes, &scan.owed);
        let paused = profiles.get(&index).and_then(|profile| profile.paused);
        if let Some(pause) = paused
            && exceeds_limit_since(&pause, &tally, scan.agreed_files)
        {
            return Err(Error::Guard {
                label: roster.label(index),
                skipped: SkipReason::Paused(pause),
            });
        }
        if let Some(gone) = MassDelete::from_counts(tally.lost.files, scan.agreed_files) {
            let label = roster.label(index);
            return Err(Error::MassDelete { label, gone });
        }
    }
    Ok(())
}

/// Shows a watcher's guard each scan, and pauses the replicas that have lost too many files. The
/// others go on.
///
/// The pause is stored in the replica, so that neither a restart nor a plain sync gets past it.
pub fn pause_mass_deleters(
    roster: &mut Roster,
    replicas: &mut PerReplica<Box<dyn ScannedReplica + '_>>,
    scans: &PerReplica<ScanResult>,
    guard: &dyn WatchGuard,
    allow_mass_delete: bool,
) {
    for (&index, scan) in scans {
        let Some(replica) = replicas.get(&index) else {
            continue;
        };
        // `check_scan` is called even with `allow_mass_delete`, since `had_state` depends on it.
        let pause = guard.check_scan(index, replica.profile(), scan);
        if let Some(pause) = pause
            && !allow_mass_delete
            && let Some(replica) = replicas.remove(&index)
        {
            match replica.pause(pause) {
                Ok(()) => roster.skip(index, SkipReason::Paused(pause)),
                Err(error) => roster.skip(index, SkipReason::Away(error)),
            }
        }
    }
}

/// Whether the losses in `tally`, together with those that had already spread to other replicas
/// (`pause.spread`), make a mass deletion. `agreed_files` is the number of files before `tally`.
pub fn exceeds_limit_since(pause: &Pause, tally: &Tally, agreed_files: u64) -> bool {
    if tally.lost.files == 0 {
        return false;
    }
    // Files that have come back make up for those that went.
    let lost_earlier = pause.spread.saturating_sub(tally.gained.files);
    let lost = lost_earlier.saturating_add(tally.lost.files);
    let files_at_first = agreed_files.saturating_add(lost_earlier);
    MassDelete::from_counts(lost, files_at_first).is_some()
}
