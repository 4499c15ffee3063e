//! The start of staging, before any content arrives: directories and symlinks.

use std::io;

use crate::replica::error::Error;
use crate::replica::folder::apply::metadata::set_on_staged;
use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::stage::failure::StagingFailure;
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::apply::unlock::OWNER_ACCESS;
use crate::replica::folder::read;
use crate::replica::folder::state::CachedStat;
use crate::tree::{Content, Path};

/// Starts to read ahead the files that will be removed or replaced, while the content is being
/// transferred. Each small one is hashed once more before it is kept.
pub fn prefetch_old_versions(plan: &RunPlan, statuses: &Statuses) {
    let may_displace = |step: usize| {
        let action = plan.action(step);
        (action.stages() || action == Action::Remove) && statuses.is_waiting(step)
    };
    let old_versions = plan
        .all_steps()
        .filter(|&step| may_displace(step))
        .map(|step| (&plan.steps[step].path, &plan.steps[step].before));
    read::prefetch(&plan.root, old_versions);
}

/// Stages the directories and the symlinks. Returns the steps that need content, in ascending
/// order. Hard links are left for later, as they need the files that they link to.
pub fn stage_without_content(plan: &RunPlan, statuses: &mut Statuses) -> Result<Vec<usize>, Error> {
    let mut wanted = Vec::new();
    for step in plan.all_steps() {
        if !plan.action(step).stages() || !statuses.is_waiting(step) {
            continue;
        }
        if plan.root.env().is_cancelled() {
            return Err(Error::Cancelled);
        }
        let is_parent_staged = plan
            .parent(step)
            .is_some_and(|parent| statuses.is_staged(parent));
        if plan.is_in_new_dir(step) && !is_parent_staged {
            statuses.set(step, Status::Blocked("its directory could not be staged"));
        } else if plan.needs_content(step) {
            wanted.push(step);
        } else if plan.action(step) == Action::Put {
            match stage_dir_or_symlink(plan, step) {
                Ok(stat) => statuses.set(step, Status::Staged(stat)),
                Err(failure) => failure.mark_failed(plan, statuses, step),
            }
        }
    }
    Ok(wanted)
}

/// Makes the directory or the symlink of `step` under its temporary name, and returns its stat.
fn stage_dir_or_symlink(plan: &RunPlan, step: usize) -> Result<CachedStat, StagingFailure> {
    let after = &plan.steps[step].after;
    let path = plan.staged_path(step);
    let to_problem = |error| plan.abilities(step).problem_from_naming(error);

    let made = match after.content() {
        Some(Content::Symlink(target)) => plan.root.symlink(&path, target),
        _ => plan
            .root
            .make_dir(&path, after.permissions() | OWNER_ACCESS),
    };
    made.map_err(|error| StagingFailure::new(to_problem(error)))?;
    set_metadata(plan, step, &path)
        .map_err(|error| StagingFailure::after_discarding(&plan.root, &path, to_problem(error)))
}

/// Gives the new directory or symlink at `path` its owner, its extended attributes, and its
/// permissions or its mtime. Returns its stat.
fn set_metadata(plan: &RunPlan, step: usize, path: &Path) -> io::Result<CachedStat> {
    let root = &plan.root;
    let after = &plan.steps[step].after;
    root.chown(path, plan.place(step).owner)?;
    let disk = set_on_staged(plan, step, path)?;
    if let Some(symlink) = after.file() {
        root.set_mtime(path, symlink.mtime)?;
        return Ok(CachedStat::untrusted(&root.stat(path)?).with_attributes_of(disk));
    }

    let mut permissions = root.stat(path)?.permissions();
    if plan.abilities(step).modes {
        // The umask may have taken bits away. The owner keeps full access until the run ends.
        let while_unlocked = after.permissions() | OWNER_ACCESS;
        if permissions != while_unlocked {
            root.set_permissions(path, while_unlocked)?;
        }
        permissions = after.permissions();
    }
    Ok(CachedStat {
        permissions,
        disk,
        ..CachedStat::default()
    })
}
