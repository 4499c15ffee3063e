//! Keeping the old name of an unheld file whose new name turns out to be taken while the run is under way.

use std::collections::HashSet;

use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::tree::Content;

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
    let homeless = find_homeless(plan, statuses);
    if homeless.is_empty() {
        return;
    }
    for step in steps {
        let change = &plan.steps[step];
        let is_homeless = change
            .before
            .content()
            .is_some_and(|old| homeless.contains(old));
        if is_homeless && plan.action(step) == Action::Remove && statuses.is_waiting(step) {
            statuses.set(
                step,
                Status::Blocked("its content could not get its new name"),
            );
        }
    }
}

/// Returns the contents of the unheld files whose steps have failed, and that no other step has written.
fn find_homeless<'a>(plan: &'a RunPlan, statuses: &Statuses) -> HashSet<&'a Content> {
    let mut homeless = HashSet::new();
    for path in &plan.options.unheld_files {
        if let Some(step) = plan.steps.position(path)
            && matches!(statuses.get(step), Status::Failed(_) | Status::Blocked(_))
        {
            homeless.extend(plan.steps[step].after.content());
        }
    }
    // All empty files are alike, and nothing is lost with one.
    homeless.retain(|content| content.regular().is_none_or(|(_, size)| size > 0));
    if homeless.is_empty() {
        return homeless;
    }
    for (step, change) in plan.steps.iter().enumerate() {
        if statuses.is_done(step)
            && let Some(content) = change.after.content()
        {
            homeless.remove(content);
        }
    }
    homeless
}
