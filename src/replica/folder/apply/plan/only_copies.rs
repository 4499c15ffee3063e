//! Sparing the only copy of a file that has moved to a path which this replica does not make.
//!
//! A replica can rename a directory with a file in it that it has never received. If the one that
//! has the file ignores the new path, or cannot hold it, the move would leave the file nowhere.

use std::collections::HashSet;

use crate::config::patterns::touched_dirs;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::problem::ProblemKind;
use crate::tree::{Content, Path};

/// Spares each file that is to be removed, if its content belongs at a path that neither this run
/// makes nor another replica holds. The directories around it stay too.
pub fn spare_only_copies(plan: &RunPlan, statuses: &mut Statuses) {
    let homeless = homeless_contents(plan, statuses);
    if homeless.is_empty() {
        return;
    }
    for (step, change) in plan.steps.iter().enumerate() {
        let content = change.before.content();
        let removes_homeless =
            change.after.is_empty() && content.is_some_and(|old| homeless.contains(old));
        if removes_homeless && statuses.is_waiting(step) {
            statuses.set(step, Status::Spared);
            keep_dirs_above(plan, statuses, step);
        }
    }
    for dir in touched_dirs(&plan.options.atomic, &plan.steps) {
        keep_whole_if_spared(plan, statuses, &dir);
    }
}

/// Returns the contents of the unheld files that this run does not write at any path.
fn homeless_contents<'a>(plan: &'a RunPlan, statuses: &Statuses) -> HashSet<&'a Content> {
    let mut homeless = HashSet::new();
    for path in &plan.options.unheld_files {
        if let Some(step) = plan.steps.position(path)
            && !statuses.is_waiting(step)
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
        if let Some(content) = change.after.content()
            && statuses.is_waiting(step)
        {
            homeless.remove(content);
        }
    }
    homeless
}

/// Calls off the steps that would remove or replace a directory above `step`.
fn keep_dirs_above(plan: &RunPlan, statuses: &mut Statuses, step: usize) {
    let mut next = plan.parent(step);
    while let Some(dir) = next.filter(|&dir| statuses.is_waiting(dir)) {
        if plan.steps[dir].after.is_empty() {
            statuses.set(dir, Status::Skipped("it holds the only copy of a file"));
        } else {
            statuses.fail(dir, ProblemKind::InTheWay);
        }
        next = plan.parent(dir);
    }
}

/// Calls off the removal of all that is in the atomic directory `dir`, if that was to go and holds a
/// spared file.
fn keep_whole_if_spared(plan: &RunPlan, statuses: &mut Statuses, dir: &Path) {
    let steps = plan.steps.span(dir);
    let was_to_go = plan.steps.at(dir).is_some_and(|own| !own.after.is_dir());
    let is_spared = |step| *statuses.get(step) == Status::Spared;
    if !was_to_go || !steps.clone().any(is_spared) {
        return;
    }
    for step in steps {
        if statuses.is_waiting(step) {
            statuses.set(step, Status::Skipped("its atomic directory stays whole"));
        }
    }
}
