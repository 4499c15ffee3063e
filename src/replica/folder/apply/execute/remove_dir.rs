//! Removing a directory whose synced entries have been removed.

use std::io;

use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::apply::status::Statuses;
use crate::replica::problem::ProblemKind;
use crate::tree::Path;

/// Removes `dir` if it is empty. It may be gone already.
///
/// The error is [`ProblemKind::InTheWay`] if all that it still holds is meant to stay, and
/// [`ProblemKind::Changed`] if somebody has put something in it. If it `holds_skipped_step`, it is
/// left alone even if it is empty, as the agreed tree still has something inside it.
pub fn remove_dir(
    plan: &RunPlan,
    statuses: &Statuses,
    dir: &Path,
    holds_skipped_step: bool,
) -> Result<(), ProblemKind> {
    if !holds_skipped_step {
        let Err(error) = plan.root.remove_dir(dir) else {
            return Ok(());
        };
        match error.kind() {
            io::ErrorKind::NotFound => return Ok(()),
            io::ErrorKind::DirectoryNotEmpty => {}
            _ => return Err(ProblemKind::writing(error)),
        }
    }

    // The directory stays. What it holds decides which problem that is.
    let handle = plan.root.dir(dir).map_err(ProblemKind::writing)?;
    for entry in handle.list().map_err(ProblemKind::writing)? {
        // A name that is not valid in a path cannot be synced either.
        if let Ok(path) = dir.join(&entry.name)
            && !is_meant_to_stay(plan, statuses, &path)
        {
            return Err(ProblemKind::Changed);
        }
    }
    Err(ProblemKind::InTheWay)
}

/// Whether `path` is ignored or special, or its step has been skipped.
fn is_meant_to_stay(plan: &RunPlan, statuses: &Statuses, path: &Path) -> bool {
    let unknown = plan.scan.unknown_at_or_above(path);
    if unknown.is_some_and(|unknown| unknown.is_harmless()) {
        return true;
    }
    if plan.scan.git_part_of(path).stays_here() {
        return true;
    }
    let step = plan.steps.position(path);
    step.is_some_and(|step| statuses.is_skipped(step))
}
