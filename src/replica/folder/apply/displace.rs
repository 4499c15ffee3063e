//! Removing and replacing people's files.
//!
//! A person may edit a file between any check and the rename that follows it. So a file is checked,
//! renamed to a temporary name (a *slot*), and checked again there, where nobody can open it by its
//! real name. If it has changed, it is renamed back.

use std::io;

use crate::platform::Stat;
use crate::platform::error::is_path_gone;
use crate::replica::folder::apply::expected::{
    check_old_version, holds_old_version, temporary_holds,
};
use crate::replica::folder::apply::files_in_use::{
    check_unused, clear_journals, remove_idle_side_files,
};
use crate::replica::folder::apply::kept::VersionKeeper;
use crate::replica::folder::apply::rescue::rescue;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::read::SMALL_FILE_SIZE;
use crate::replica::problem::ProblemKind;
use crate::tree::Path;

/// Why a step that changes a real name was not taken.
#[derive(Debug)]
pub enum StepError {
    /// None of people's files is left under a temporary name. The step stays owed, and the run goes
    /// on.
    NotTaken(ProblemKind),
    /// Somebody's file may still be under a temporary name. The run must stop, and leave it to
    /// recovery.
    NeedsRecovery(io::Error),
}

impl From<ProblemKind> for StepError {
    fn from(problem: ProblemKind) -> Self {
        Self::NotTaken(problem)
    }
}

/// Gives what `step` has staged its real name, which must be free.
pub fn rename_into_place(plan: &RunPlan, step: usize) -> Result<(), StepError> {
    clear_journals(plan, step)?;
    let renamed = plan
        .root
        .rename_new(&plan.new_slot(step), &plan.steps[step].path);
    renamed.map_err(|error| plan.abilities(step).problem_from_naming(error).into())
}

/// Removes the old version of the file of `step`, and keeps it. It may be gone already.
pub fn remove_file(
    plan: &RunPlan,
    step: usize,
    keeper: &mut VersionKeeper<'_>,
) -> Result<(), StepError> {
    let path = &plan.steps[step].path;
    clear_journals(plan, step)?;
    let Some(checked) = check_old_version(plan, step)? else {
        return Ok(());
    };
    if !plan.options.discard_removed {
        keeper.make_dirs_for(path).map_err(ProblemKind::writing)?;
    }
    let slot = plan.old_slot(step);
    plan.root
        .rename_new(path, &slot)
        .map_err(ProblemKind::writing)?;
    if let Err(problem) = keep_if_unchanged(plan, step, &slot, &checked, keeper) {
        rescue(&plan.root, &slot, path).map_err(StepError::NeedsRecovery)?;
        return Err(problem.into());
    }
    remove_idle_side_files(plan, step);
    Ok(())
}

/// Replaces the file of `step` with what the step has staged, and keeps the old version.
///
/// If the two names cannot be exchanged, the real name is absent for a moment.
pub fn replace_file(
    plan: &RunPlan,
    step: usize,
    keeper: &mut VersionKeeper<'_>,
) -> Result<(), StepError> {
    let change = &plan.steps[step];
    clear_journals(plan, step)?;
    let checked = check_old_version(plan, step)?.ok_or(ProblemKind::Changed)?;
    keeper
        .make_dirs_for(&change.path)
        .map_err(ProblemKind::writing)?;

    // A staged directory is never exchanged, as recovery could not tell it from a directory that
    // somebody had put at the real name.
    let slot = plan.new_slot(step);
    let mut is_exchanged = false;
    if !change.after.is_dir() {
        let exchange = plan.root.exchange(&slot, &change.path);
        is_exchanged = exchange.map_err(ProblemKind::writing)?;
    }
    if !is_exchanged {
        remove_file(plan, step, keeper)?;
        return rename_into_place(plan, step);
    }

    if let Err(problem) = keep_if_unchanged(plan, step, &slot, &checked, keeper) {
        undo_exchange(plan, step, &slot).map_err(StepError::NeedsRecovery)?;
        return Err(problem.into());
    }
    Ok(())
}

/// Moves the file that has been renamed to `slot` among the kept versions, unless somebody has
/// edited it or has it open. `checked` is the stat that it had when it was found to be the old version.
fn keep_if_unchanged(
    plan: &RunPlan,
    step: usize,
    slot: &Path,
    checked: &Stat,
    keeper: &mut VersionKeeper<'_>,
) -> Result<(), ProblemKind> {
    // A program may have opened it since the run was planned. From now on none can.
    check_unused(plan, step, slot)?;
    let stat = plan.root.stat(slot).map_err(ProblemKind::writing)?;
    // A small file is always hashed again. A large one is judged by its stat, apart from the ctime,
    // which the rename has changed. That misses an edit since the check which keeps both the length
    // and the mtime. The worst outcome is that such an edit ends up among the kept versions, so
    // a file that is not to be kept is always hashed.
    let is_discarded = plan.options.discard_removed && plan.steps[step].after.is_empty();
    let is_vouched_for = stat.size > SMALL_FILE_SIZE
        && !is_discarded
        && differ_only_in_ctime(&stat, checked)
        && plan.agreed_stat(step).vouches_for(checked);
    if !is_vouched_for && !holds_old_version(plan, step, slot, &stat)? {
        return Err(ProblemKind::Changed);
    }
    if is_discarded {
        return plan.root.unlink(slot).map_err(ProblemKind::writing);
    }
    keeper
        .keep(slot, &stat, &plan.steps[step])
        .map_err(ProblemKind::writing)
}

/// Whether the two stats would have the same fingerprint if they had the same ctime.
fn differ_only_in_ctime(later: &Stat, earlier: &Stat) -> bool {
    let with_earlier_ctime = Stat {
        ctime: earlier.ctime,
        ..*later
    };
    with_earlier_ctime.fingerprint() == earlier.fingerprint()
}

/// Puts the file that an exchange brought to `slot` back into the tree.
fn undo_exchange(plan: &RunPlan, step: usize, slot: &Path) -> io::Result<()> {
    let change = &plan.steps[step];
    if exchange_back(plan, slot, &change.path)? {
        // The slot holds the new version again. It had the real name for a moment, so it may have
        // been edited too, and then it must be rescued and not discarded.
        let stat = plan.root.stat(slot)?;
        if temporary_holds(&plan.root, slot, &stat, &change.after)? {
            return Ok(());
        }
    }
    rescue(&plan.root, slot, &change.path)
}

/// Exchanges `slot` and `real_path` a second time. Returns `false` if somebody has removed the real
/// name meanwhile.
///
/// Any other failure is returned, and recovery deals with the slot. On a failing disk the slot may
/// hold the old version, which only failed to be read, and that must not go back as an edit.
pub fn exchange_back(plan: &RunPlan, slot: &Path, real_path: &Path) -> io::Result<bool> {
    match plan.root.exchange(slot, real_path) {
        Err(error) if is_path_gone(&error) => {
            tracing::debug!(path = ?real_path, %error, "cannot undo an exchange");
            Ok(false)
        }
        result => result,
    }
}
