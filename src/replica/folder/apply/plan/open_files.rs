//! Calling off the steps that would displace a file which a program has open for writing.

use rayon::prelude::*;

use crate::replica::folder::apply::files_in_use::{
    has_size_of_database, is_in_use, is_open_database,
};
use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::problem::ProblemKind;

/// Fails each step that would replace or remove an open file, before any content is sent for it.
/// A rename goes ahead, as the program's writes follow the file.
pub fn spare_open_files(plan: &RunPlan, statuses: &mut Statuses) {
    let mut steps = Vec::new();
    for (step, change) in plan.steps.iter().enumerate() {
        let action = plan.action(step);
        let displaces = action.stages() || action == Action::Remove;
        if displaces && change.before.regular().is_some() && statuses.is_waiting(step) {
            steps.push(step);
        }
    }
    if steps.is_empty() {
        return;
    }
    let is_open = |&step: &usize| is_in_use(plan, step, &plan.steps[step].path);
    let env = plan.root.env();
    let open: Vec<usize> = env.in_pool(|| steps.into_par_iter().filter(is_open).collect());
    for step in open {
        statuses.fail(step, ProblemKind::OpenForWriting);
    }
}

/// Fails each rename of an open database, or of a directory that holds one.
pub fn spare_open_databases(plan: &RunPlan, statuses: &mut Statuses) {
    for target in plan.all_steps() {
        let Action::MoveFrom(source) = plan.action(target) else {
            continue;
        };
        let mut moved = plan.steps.span(&plan.steps[source as usize].path);
        let is_open = |&step: &usize| {
            let change = &plan.steps[step];
            has_size_of_database(&change.before)
                && is_open_database(&plan.root, &plan.scan, &change.path)
        };
        if let Some(database) = moved.find(is_open) {
            statuses.fail(database, ProblemKind::OpenForWriting);
            statuses.set(target, Status::WAITS_FOR_DATABASE);
        }
    }
}
