//! Taking the steps that change no name: new metadata, and changes to the agreed tree alone.

use crate::platform::{FileKind, Stat};
use crate::replica::folder::apply::expected::check_old_version;
use crate::replica::folder::apply::metadata::MetadataUpdate;
use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::apply::unlock::is_locked;
use crate::replica::folder::state::CachedStat;
use crate::replica::problem::ProblemKind;

/// Takes the steps that make a directory more private. That comes first in a run, so that nothing
/// new is ever in the directory under its old permissions.
pub fn restrict_dirs(plan: &RunPlan, statuses: &mut Statuses) {
    for step in plan.all_steps() {
        if restricts_dir(plan, step) {
            take_in_place(plan, statuses, step);
        }
    }
}

/// Takes all the remaining steps that change no name. That comes last in a run, and goes from the
/// bottom up, as new permissions may shut us out of a directory.
pub fn finish_in_place(plan: &RunPlan, statuses: &mut Statuses) {
    for step in plan.all_steps().rev() {
        take_in_place(plan, statuses, step);
    }
}

/// Whether `step` takes a permission away from a directory whose owner has full access both before
/// and after, so that the run can still work in it.
fn restricts_dir(plan: &RunPlan, step: usize) -> bool {
    let change = &plan.steps[step];
    let old = change.before.permissions();
    let new = change.after.permissions();
    let taken_away = old & !new;
    plan.action(step) == Action::Chmod
        && !plan.is_in_atomic_dir(step)
        && change.after.is_dir()
        && taken_away != 0
        && !is_locked(old)
        && !is_locked(new)
}

/// Takes `step`, if it is waiting and changes no name.
fn take_in_place(plan: &RunPlan, statuses: &mut Statuses, step: usize) {
    if !statuses.is_waiting(step) {
        return;
    }
    let result = match plan.action(step) {
        Action::RecordOnly => Ok(plan.agreed_stat(step)),
        Action::Chmod => chmod(plan, step),
        Action::SetMetadata => set_metadata(plan, step),
        _ => return,
    };
    match result {
        Ok(stat) => statuses.set(step, Status::Done(stat)),
        Err(problem) => statuses.fail(step, problem),
    }
}

/// Sets the new permissions of `step`, unless somebody has changed the file or its permissions.
/// Returns the stat for the agreed tree.
fn chmod(plan: &RunPlan, step: usize) -> Result<CachedStat, ProblemKind> {
    let change = &plan.steps[step];
    let agreed_stat = plan.agreed_stat(step);
    let stat = stat_of_old_version(plan, step)?;
    let is_dir = stat.kind == FileKind::Dir;
    if is_dir != change.before.is_dir() || stat.permissions() != agreed_stat.permissions {
        return Err(ProblemKind::Changed);
    }
    let disk = MetadataUpdate::new(plan, step, step).write(&stat)?;
    let permissions = change.after.permissions();
    plan.root
        .set_permissions(&change.path, permissions)
        .map_err(ProblemKind::writing)?;
    // The `chmod` gave it a new ctime, so the next scan has to read it again.
    Ok(CachedStat {
        permissions,
        trusted: false,
        disk,
        ..agreed_stat
    })
}

/// Sets the new mtime, extended attributes and owner of `step`, unless somebody has changed the file.
/// Returns the stat for the agreed tree.
fn set_metadata(plan: &RunPlan, step: usize) -> Result<CachedStat, ProblemKind> {
    let stat = stat_of_old_version(plan, step)?;
    let is_dir = stat.kind == FileKind::Dir;
    if is_dir != plan.steps[step].before.is_dir() {
        return Err(ProblemKind::Changed);
    }
    let disk = MetadataUpdate::new(plan, step, step).write(&stat)?;
    // An edit may have come just after the check, so the next scan has to read it again.
    Ok(CachedStat {
        trusted: false,
        disk,
        ..plan.agreed_stat(step)
    })
}

/// Gives each directory that the run has made its mtime. No name in them may change after this.
pub fn date_new_dirs(plan: &RunPlan, statuses: &Statuses) {
    for (step, change) in plan.steps.iter().enumerate() {
        if plan.action(step) == Action::Put
            && statuses.is_done(step)
            && change.makes_dir()
            && let Some(mtime) = change.after.attributes().dir_mtime()
            && let Err(error) = plan.root.set_mtime(&change.path, mtime)
        {
            tracing::debug!(%error, "cannot set the mtime of a new directory");
        }
    }
}

/// Returns the stat of what is at the path of `step`. A file must still be the old version.
fn stat_of_old_version(plan: &RunPlan, step: usize) -> Result<Stat, ProblemKind> {
    let change = &plan.steps[step];
    if !change.before.is_dir() {
        return check_old_version(plan, step)?.ok_or(ProblemKind::Changed);
    }
    plan.root.stat(&change.path).map_err(|error| {
        tracing::debug!(path = ?change.path, %error, "cannot look at a directory");
        ProblemKind::Changed
    })
}
