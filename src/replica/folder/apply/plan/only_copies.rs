//! Sparing the only copy of a file that has moved to a path which this replica does not make.
//!
//! A replica can rename a directory with a file in it that it has never received. If the one that
//! has the file ignores the new path, or cannot hold it, the move would leave the file nowhere.

use crate::config::patterns::touched_dirs;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::apply::unwritten::contents_written_nowhere;
use crate::replica::problem::ProblemKind;
use crate::tree::{Change, Path};

/// Spares each file whose content belongs at a path that neither this run makes nor another replica
/// holds. The directories around it stay too.
pub fn spare_only_copies(plan: &RunPlan, statuses: &mut Statuses) {
    let mut has_spared_any = false;
    // A spared file may block the new path of another, which then has to stay too.
    while spare_unwritten_contents(plan, statuses) {
        has_spared_any = true;
    }
    if has_spared_any {
        for dir in touched_dirs(&plan.options.atomic, &plan.steps) {
            keep_whole_if_spared(plan, statuses, &dir);
        }
    }
}

/// Calls off the steps that would displace a content which is written nowhere. Returns whether there were any.
fn spare_unwritten_contents(plan: &RunPlan, statuses: &mut Statuses) -> bool {
    let unwritten = contents_written_nowhere(
        plan,
        |step| !statuses.is_waiting(step),
        |step| statuses.is_waiting(step),
    );
    if unwritten.is_empty() {
        return false;
    }
    let mut has_spared_any = false;
    for (step, change) in plan.steps.iter().enumerate() {
        let untaken = change.before.content().and_then(|old| unwritten.get(old));
        let Some(untaken) = untaken.filter(|_| change.is_command() && statuses.is_waiting(step))
        else {
            continue;
        };
        if change.after.is_empty() {
            statuses.set(step, Status::Spared);
            keep_dirs_above(plan, statuses, step);
            has_spared_any = true;
        } else if untaken.iter().any(|arrival| is_same_file(change, arrival)) {
            refuse_replacement(plan, statuses, step);
            has_spared_any = true;
        }
    }
    has_spared_any
}

/// Whether `arrival` writes the very file that `replacement` displaces, as the rename of its
/// directory would. A backup that was made before an edit is another file, and must not hold that up.
fn is_same_file(replacement: &Change, arrival: &Change) -> bool {
    let old_mtime = replacement.before.file().map(|file| file.mtime);
    let new_mtime = arrival.after.file().map(|file| file.mtime);
    replacement.path.name() == arrival.path.name() && old_mtime == new_mtime
}

/// Fails `step`, which would put something in the place of an only copy or of its directory.
fn refuse_replacement(plan: &RunPlan, statuses: &mut Statuses, step: usize) {
    statuses.fail(step, ProblemKind::OnlyCopyInTheWay);
    for inner in plan.steps.span(&plan.steps[step].path) {
        if plan.is_in_new_dir(inner) && statuses.is_waiting(inner) {
            statuses.set(inner, Status::Blocked("its directory cannot be made"));
        }
    }
}

/// Calls off the steps that would remove or replace a directory above `step`.
fn keep_dirs_above(plan: &RunPlan, statuses: &mut Statuses, step: usize) {
    let mut next = plan.parent(step);
    while let Some(dir) = next.filter(|&dir| statuses.is_waiting(dir)) {
        if plan.steps[dir].after.is_empty() {
            statuses.set(dir, Status::Skipped("it holds the only copy of a file"));
        } else {
            refuse_replacement(plan, statuses, dir);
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
