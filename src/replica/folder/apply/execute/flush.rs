//! Listing what has to be flushed after the steps have been taken.

use crate::platform::Flush;
use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::Statuses;

/// Adds to `flush` each directory in which a name has changed, and all that has new metadata.
pub fn add_changed_paths(plan: &RunPlan, statuses: &Statuses, flush: &mut Flush) {
    for dir in &plan.unlocked {
        flush.add(&dir.path);
    }
    for step in plan.all_steps() {
        if !statuses.is_done(step) || plan.is_in_moved_dir(step) {
            continue;
        }
        let path = &plan.steps[step].path;
        match plan.action(step) {
            Action::RecordOnly => {}
            Action::Chmod | Action::SetMetadata => flush.add(path),
            _ if is_in_removed_dir(plan, statuses, step) => {}
            _ => flush.add_parent(path),
        }
    }
}

/// Whether the directory that `step` was in has been removed, and so cannot be flushed.
fn is_in_removed_dir(plan: &RunPlan, statuses: &Statuses, step: usize) -> bool {
    plan.parent(step)
        .is_some_and(|parent| statuses.is_done(parent) && !plan.steps[parent].makes_dir())
}
