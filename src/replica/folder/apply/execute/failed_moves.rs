//! Keeping the old name of an unheld file if the step that gives it a new one fails during the run.

use std::collections::HashSet;

use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::apply::unwritten::contents_written_nowhere;

/// Returns the steps at and below each directory that an unheld file is to replace.
pub fn steps_in_the_way_of_unheld_files(plan: &RunPlan) -> HashSet<usize> {
    let mut in_the_way = HashSet::new();
    for path in &plan.options.unheld_files {
        if plan.steps.at(path).is_some_and(|step| step.before.is_dir()) {
            in_the_way.extend(plan.steps.span(path));
        }
    }
    in_the_way
}

/// Calls off those of `steps` that would remove the content of an unheld file that has not arrived.
pub fn keep_old_names_of_failed_moves(
    plan: &RunPlan,
    statuses: &mut Statuses,
    steps: impl Iterator<Item = usize>,
) {
    let unwritten = contents_written_nowhere(
        plan,
        |step| statuses.is_failed_or_blocked(step),
        |step| statuses.is_done(step),
    );
    if unwritten.is_empty() {
        return;
    }
    for step in steps {
        let change = &plan.steps[step];
        let is_only_copy = change
            .before
            .content()
            .is_some_and(|old| unwritten.contains_key(old));
        if is_only_copy && plan.action(step) == Action::Remove && statuses.is_waiting(step) {
            statuses.set(
                step,
                Status::Blocked("its content could not get its new name"),
            );
        }
    }
}
