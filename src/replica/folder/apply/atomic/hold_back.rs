//! Leaving all steps of an atomic directory owed when one of them cannot be taken.

use std::io;
use std::ops::Range;

use crate::git::Part;
use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::{Status, Statuses};

/// Whether `step` is *due*: still to be taken by the swap of its atomic directory. Metadata other
/// than the mode needs no swap, and is set in place afterwards.
pub fn is_due(plan: &RunPlan, statuses: &Statuses, step: usize) -> bool {
    let is_open = statuses.is_waiting(step) || statuses.is_staged(step);
    is_open && !matches!(plan.action(step), Action::PartOfMove | Action::SetMetadata)
}

/// Whether `step` is due, and makes the new tree differ from the old one.
pub fn is_due_on_disk(plan: &RunPlan, statuses: &Statuses, step: usize) -> bool {
    is_due(plan, statuses, step) && plan.action(step) != Action::RecordOnly
}

/// Marks those of `steps` that are due as [`Status::Blocked`], so that they stay owed.
pub fn hold_back(
    plan: &RunPlan,
    statuses: &mut Statuses,
    steps: Range<usize>,
    reason: &'static str,
) {
    for step in steps {
        if is_due(plan, statuses, step) {
            statuses.set(step, Status::Blocked(reason));
        }
    }
}

/// Holds back each atomic directory in which a step has failed during planning or staging.
pub fn hold_back_incomplete(plan: &RunPlan, statuses: &mut Statuses) -> io::Result<()> {
    for dir in &plan.atomic_dirs {
        let mut steps = dir.inner_steps.clone();
        // A repository is sound without a hook that this filesystem cannot hold, say.
        let is_needed = |step: usize| {
            !dir.is_new_repository || Part::of(&dir.path, &plan.steps[step].path).is_essential()
        };
        let is_incomplete = steps
            .clone()
            .any(|step| statuses.is_failed_or_blocked(step) && is_needed(step));
        if !is_incomplete {
            continue;
        }
        // A new directory that is incomplete must not be renamed into place.
        if dir.agreed.is_none()
            && let Some(own_step) = plan.steps.position(&dir.path)
            && statuses.is_staged(own_step)
        {
            plan.root.discard(&plan.staged_path(own_step))?;
            steps.start = own_step;
        }
        let reason = "another step in its atomic directory cannot be taken";
        hold_back(plan, statuses, steps, reason);
    }
    Ok(())
}
