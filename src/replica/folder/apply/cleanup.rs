//! Removing what a run has staged and not used.

use std::io;
use std::sync::Arc;

use crate::replica::folder::apply::earlier_copies::is_resumable_copy;
use crate::replica::folder::apply::kept_dirs::staged_kept_dirs_path;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::apply::unlock::relock;

/// Removes the temporaries of the steps for which `is_unused` holds, and the directories that were
/// staged for kept versions. None of them may hold anything that was displaced.
///
/// It goes on after an error, and returns the first.
pub fn discard_staged(plan: &RunPlan, is_unused: impl Fn(usize) -> bool) -> io::Result<()> {
    let mut temporaries = Vec::new();
    for &step in plan.places.keys() {
        if plan.action(step).stages() && is_unused(step) {
            temporaries.push(plan.new_slot(step));
        }
    }
    temporaries.push(staged_kept_dirs_path(plan.tag));

    let mut result = Ok(());
    for temporary in temporaries {
        if let Err(error) = plan.root.discard(&temporary) {
            tracing::debug!(path = ?temporary, %error, "cannot remove a temporary");
            if result.is_ok() {
                result = Err(error);
            }
        }
    }
    result
}

/// Undoes staging when it is dropped, so that a run which is never executed leaves nothing behind
/// but content that the next run can reuse. If the cleanup fails, recovery does it.
pub struct CleanupOnDrop {
    /// `None` once the cleanup has been called off.
    plan: Option<Arc<RunPlan>>,
}

impl CleanupOnDrop {
    pub fn new(plan: Arc<RunPlan>) -> Self {
        Self { plan: Some(plan) }
    }

    /// Calls the cleanup off. This must happen before any temporary can hold one of people's files.
    pub fn call_off(mut self) {
        self.plan = None;
    }
}

impl Drop for CleanupOnDrop {
    fn drop(&mut self) {
        if let Some(plan) = &self.plan
            && let Err(error) = undo_staging(plan)
        {
            tracing::warn!(%error, "cannot undo staging; the next sync will");
        }
    }
}

fn undo_staging(plan: &RunPlan) -> io::Result<()> {
    // With `reuse_local`, staged content may have come over the network, and is costly to fetch
    // again. So is a large file. It stays, and recovery moves it to the salvage directory for the
    // next run.
    let has_large_file = plan.all_steps().any(|step| is_resumable_copy(plan, step));
    if !plan.options.reuse_local && !has_large_file {
        discard_staged(plan, |_step| true)?;
    }
    relock(&plan.root, &plan.unlocked)
}
