//! Taking fresh stats of the files that have just got their names.
//!
//! The rename gave each file a new ctime, and a stat can be trusted only if the content was read
//! after that ctime. Reading the files now, while they are in the page cache, spares the next scan
//! a read and a write to the state for each.

use rayon::prelude::*;

use crate::platform::FileKind;
use crate::replica::folder::apply::metadata::read_back;
use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::read;
use crate::replica::folder::state::CachedStat;
use crate::tree::Time;

/// Replaces the stats of the small files that were renamed into place. What has been edited
/// meanwhile is left to the next scan.
///
/// `filesystem_now` is the time by the clock of the root filesystem, before any of them is read.
pub fn refresh_stat_cache(plan: &RunPlan, statuses: &mut Statuses, filesystem_now: Time) {
    let candidates = plan
        .all_steps()
        .filter(|&step| was_renamed_into_place(plan, statuses, step))
        .map(|step| (step, &plan.steps[step].after));
    let steps = read::cacheable(candidates);

    let fresh_stats: Vec<Option<CachedStat>> = plan.root.env().in_pool(|| {
        steps
            .par_iter()
            .map(|&step| fresh_stat(plan, statuses, step, filesystem_now))
            .collect()
    });
    for (step, fresh_stat) in steps.into_iter().zip(fresh_stats) {
        if let Some(stat) = fresh_stat {
            statuses.set(step, Status::Done(stat));
        }
    }
}

/// Whether `step` has put something on the root filesystem by a rename of its own, and so has a
/// stat that is not trusted.
fn was_renamed_into_place(plan: &RunPlan, statuses: &Statuses, step: usize) -> bool {
    !plan.is_in_new_dir(step)
        && plan.action(step) == Action::Put
        && plan.is_on_root_volume(step)
        && matches!(statuses.get(step), Status::Done(stat) if !stat.trusted)
}

/// Reads the file of `step`, and returns its stat if it is still the file that was staged.
fn fresh_stat(
    plan: &RunPlan,
    statuses: &Statuses,
    step: usize,
    filesystem_now: Time,
) -> Option<CachedStat> {
    let Status::Done(staged) = statuses.get(step) else {
        return None;
    };
    let change = &plan.steps[step];
    let (content, stat) = match read::content(&plan.root, &change.path, FileKind::Regular) {
        Ok(read) => read,
        Err(problem) => {
            tracing::debug!(path = ?change.path, %problem, "cannot read a new file back");
            return None;
        }
    };
    let is_as_staged = change.after.content() == Some(&content)
        && stat.inode == staged.inode
        && stat.permissions() == staged.permissions;
    if !is_as_staged {
        return None;
    }
    match read_back(plan, step, &change.path, &stat) {
        Ok(disk) if disk == staged.disk => {
            Some(CachedStat::of(&stat, filesystem_now).with_attributes_of(disk))
        }
        Ok(_) => None,
        Err(error) => {
            tracing::debug!(%error, "cannot read the metadata of a new file back");
            None
        }
    }
}
