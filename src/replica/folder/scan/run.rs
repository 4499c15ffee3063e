//! One scan, from start to end.

use std::sync::Arc;

use crate::replica::Error;
use crate::replica::folder::scan::files;
use crate::replica::folder::scan::findings::Findings;
use crate::replica::folder::scan::housekeeping::SyncedHousekeeping;
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::left_out::{leave_out, skip_reading_left_out};
use crate::replica::folder::scan::mounts::treat_strangers_as_new;
use crate::replica::folder::scan::moved_attributes::carry_through_moves;
use crate::replica::folder::scan::moved_to_ignored::spare_moved_entries;
use crate::replica::folder::scan::new_copy::{backdate_torn_atomic_dirs, doubt_short_files};
use crate::replica::folder::scan::observations::MaybeChanged;
use crate::replica::folder::scan::overwritten::doubt_lookalikes;
use crate::replica::folder::scan::repository::{check_repositories, restore_times_of_moved_files};
use crate::replica::folder::scan::walk::walk;
use crate::replica::folder::volume::Volume;

/// How a scan ended, if it did not fail.
pub enum ScanOutcome {
    Finished(Box<Findings>),
    /// A partial scan is not enough. It has met a hard link, and a link group can be judged only by
    /// all its names. Or a directory that the last scan passed over is now to be synced, or what git ignores may have changed.
    NeedsFullScan,
}

/// Compares the disk with the agreed tree. The root is on `root_volume`.
///
/// It changes no state, and must run within one transaction so that it reads one agreed tree.
pub fn run(inputs: &ScanInputs<'_>, root_volume: Volume) -> Result<ScanOutcome, Error> {
    let root_volume = Arc::new(root_volume);
    let mut housekeeping = SyncedHousekeeping::new(inputs.owed);
    let mut observed = walk(inputs, &housekeeping, root_volume.clone())?;
    while housekeeping.add_moved(&observed) {
        observed = walk(inputs, &housekeeping, root_volume.clone())?;
    }
    doubt_lookalikes(inputs, &root_volume, &mut observed)?;
    if inputs.scope.is_some() && observed.maybe_changed.iter().any(has_or_had_links) {
        return Ok(ScanOutcome::NeedsFullScan);
    }
    tracing::debug!(
        is_partial = inputs.scope.is_some(),
        agreed_files = observed.agreed_files,
        maybe_changed = observed.maybe_changed.len(),
        unknown = observed.unknown.len(),
        "walked the folder"
    );
    skip_reading_left_out(inputs, &mut observed);
    files::examine(inputs, &mut observed)?;
    check_repositories(inputs, &mut observed)?;
    restore_times_of_moved_files(&mut observed);
    carry_through_moves(&mut observed)?;
    if inputs.config.follows_git()
        && inputs
            .scope
            .is_some_and(|scope| scope.has_tracking_changed(&observed))
    {
        return Ok(ScanOutcome::NeedsFullScan);
    }
    treat_strangers_as_new(&mut observed);
    if let Some(copied_after) = inputs.copied_after {
        doubt_short_files(&mut observed, copied_after);
        backdate_torn_atomic_dirs(inputs, &mut observed)?;
    }
    observed.volumes.push(root_volume);
    if let Some(scope) = inputs.scope {
        scope.carry_over(&mut observed);
        if housekeeping.is_any_passed_over(&observed) {
            return Ok(ScanOutcome::NeedsFullScan);
        }
        observed.agreed_files = inputs.agreed.file_count()?;
    }
    spare_moved_entries(inputs.root, &mut observed);
    leave_out(inputs, &mut observed)?;
    let findings = Findings::new(inputs, observed)?;
    Ok(ScanOutcome::Finished(Box::new(findings)))
}

fn has_or_had_links(file: &MaybeChanged) -> bool {
    file.stat.linked || file.old.entry.link().is_some()
}
