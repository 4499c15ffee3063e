//! Sparing the only copy of a file that has moved to a path which this replica does not make.
//!
//! A replica can rename a directory with a file in it that it has never received. If the one that
//! has the file ignores the new path, or cannot hold it, the move would leave the file nowhere.

use std::collections::HashMap;

use crate::config::patterns::touched_dirs;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::problem::ProblemKind;
use crate::tree::{Change, Content, Path};

/// For each content that would be left nowhere, the steps that should write it and are not taken.
type Homeless<'a> = HashMap<&'a Content, Vec<&'a Change>>;

/// Spares each file whose content belongs at a path that neither this run makes nor another replica
/// holds. The directories around it stay too.
pub fn spare_only_copies(plan: &RunPlan, statuses: &mut Statuses) {
    let mut has_spared_any = false;
    // A spared file may block the new path of another, which then has to stay too.
    while spare_homeless(plan, statuses) {
        has_spared_any = true;
    }
    if has_spared_any {
        for dir in touched_dirs(&plan.options.atomic, &plan.steps) {
            keep_whole_if_spared(plan, statuses, &dir);
        }
    }
}

/// Calls off the steps that would displace a homeless content. Returns whether there were any.
fn spare_homeless(plan: &RunPlan, statuses: &mut Statuses) -> bool {
    let homeless = find_homeless(plan, statuses);
    if homeless.is_empty() {
        return false;
    }
    let mut has_spared_any = false;
    for (step, change) in plan.steps.iter().enumerate() {
        let untaken = change.before.content().and_then(|old| homeless.get(old));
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

/// Returns the contents of the unheld files that this run does not write at any path.
fn find_homeless<'a>(plan: &'a RunPlan, statuses: &Statuses) -> Homeless<'a> {
    let mut homeless = Homeless::new();
    for path in &plan.options.unheld_files {
        if let Some(step) = plan.steps.position(path)
            && !statuses.is_waiting(step)
            && let Some(content) = plan.steps[step].after.content()
        {
            homeless.entry(content).or_default().push(&plan.steps[step]);
        }
    }
    // All empty files are alike, and nothing is lost with one.
    homeless.retain(|content, _| content.regular().is_none_or(|(_, size)| size > 0));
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
