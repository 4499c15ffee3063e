//! The first decision for each step: its plain action, and whether it can be taken at all.

use std::collections::HashMap;

use refluent_algebra::up_pointers;

use crate::config::rules::Verdict;
use crate::git::{HEAD, Layout, Part, in_dir};
use crate::replica::folder::apply::metadata::MetadataUpdate;
use crate::replica::folder::apply::run_plan::{Action, RunPlan, StepDecision};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::scan::UnknownPath;
use crate::replica::folder::state::CachedStat;
use crate::replica::problem::ProblemKind;
use crate::tree::names::{ancestors, is_too_deep};
use crate::tree::{Change, Delta, Path};

/// Fills in [`RunPlan::decisions`], as if there were no moves, hard links or atomic directories.
/// Returns the status that each step starts with.
pub fn choose_actions(plan: &mut RunPlan) -> Statuses {
    let mut statuses = Statuses::all_waiting(plan.steps.len());
    // For each step, the index of the nearest step whose path is above its own.
    let nearest_above = up_pointers(plan.steps.iter().map(|change| &change.path));
    for (step, above) in nearest_above.into_iter().enumerate() {
        let parent = above.filter(|&above| makes_or_removes_parent(&plan.steps, above, step));
        let new_parent = parent.filter(|&parent| plan.steps[parent].makes_dir());

        let status = first_status(plan, step, new_parent.map(|parent| statuses.get(parent)));
        statuses.set(step, status);

        let subtree_top = match new_parent {
            Some(parent) => plan.subtree_top(parent),
            None => step,
        };
        let action = plain_action(plan, step);
        plan.decisions.push(StepDecision {
            action,
            parent: parent.map(|parent| parent as u32),
            subtree_top: subtree_top as u32,
            is_in_atomic_dir: false,
            is_in_repository: false,
        });
    }
    statuses
}

/// Whether the step `above` makes or removes the very directory that `step` is in.
fn makes_or_removes_parent(steps: &Delta, above: usize, step: usize) -> bool {
    steps[above].is_command() && steps[above].path.is_parent_of(&steps[step].path)
}

/// Returns [`Status::Waiting`], or why `step` is not to be taken. `new_parent` is the status of the
/// step that makes its directory, if that is new.
fn first_status(plan: &RunPlan, step: usize, new_parent: Option<&Status>) -> Status {
    let change = &plan.steps[step];
    if plan.options.leaves_out(&change.path) {
        return Status::Skipped("this sync leaves it out");
    }
    if let Some(unknown) = plan.scan.unknown_at_or_above(&change.path) {
        return status_at_unknown_path(plan, change, unknown);
    }
    if matches!(new_parent, Some(Status::Skipped(_))) {
        return Status::Skipped("its directory is not made here");
    }
    if !change.after.is_empty() && verdict_on_result(plan, change) == Verdict::Ignored {
        return Status::Skipped("it is ignored here");
    }
    if new_parent.is_some_and(|parent| *parent != Status::Waiting) {
        return Status::Blocked("its directory cannot be made");
    }
    if !change.after.is_empty() && is_too_deep(&change.path) {
        return Status::Failed(Box::new(ProblemKind::TooDeep));
    }
    match plan.abilities(step).problem_with_step(change) {
        Some(problem) => Status::Failed(Box::new(problem)),
        None => Status::Waiting,
    }
}

/// Returns the status of a step at or below a path that the scan has left `unknown`. No such step
/// ever touches the disk.
fn status_at_unknown_path(plan: &RunPlan, change: &Change, unknown: &UnknownPath) -> Status {
    if !unknown.is_harmless() {
        return Status::Blocked("the scan has a problem at or above its path");
    }
    if unknown.is_left_out {
        return Status::Skipped("this sync leaves out a change at or above its path");
    }
    // Nothing is there. Left owed, the removal would strike if the person moved the entry back.
    if unknown.is_moved_away && change.after.is_empty() {
        return Status::Done(CachedStat::default());
    }
    if unknown.housekeeping.is_some() && unknown.path == change.path && !change.after.is_empty() {
        return Status::Skipped("the next scan takes in what is here");
    }
    if unknown.problem == Some(ProblemKind::WatcherOutput) {
        return Status::Failed(Box::new(ProblemKind::OpenForWriting));
    }
    // Something that is not synced has the very name that a synced entry is to get.
    let needs_the_name = unknown.path == change.path
        && !unknown.is_moved_away
        && !change.after.is_empty()
        && verdict_on_result(plan, change) == Verdict::Synced;
    if needs_the_name {
        return Status::Failed(Box::new(ProblemKind::InTheWay));
    }
    Status::Skipped("something at or above its path is not synced")
}

/// Returns what this replica's ignore rules say about the result of `change`.
fn verdict_on_result(plan: &RunPlan, change: &Change) -> Verdict {
    let verdict = plan.scan.rules.verdict(&change.path, change.after.is_dir());
    if verdict != Verdict::Synced && is_essential_to_new_repository(plan, &change.path) {
        return Verdict::Synced;
    }
    verdict
}

/// Whether the steps make a git directory above `path` that needs it. The scan's rules do not know of that yet.
fn is_essential_to_new_repository(plan: &RunPlan, path: &Path) -> bool {
    ancestors(path).any(|dir| {
        let head = plan.steps.at(&in_dir(&dir, HEAD));
        head.is_some_and(|step| Layout::of_head(&step.after).is_some())
            && Part::of(&dir, path).is_essential()
    })
}

/// Returns the action that `step` needs when it is looked at alone.
fn plain_action(plan: &RunPlan, step: usize) -> Action {
    let change = &plan.steps[step];
    if change.after.is_empty() {
        return Action::Remove;
    }
    if change.is_command() {
        return Action::Put;
    }
    let mut without_chmod = Action::SetMetadata;
    if MetadataUpdate::new(plan, step, step).is_empty() {
        without_chmod = Action::RecordOnly;
    }
    let abilities = plan.abilities(step);
    let changes_mode = abilities.modes && change.before.mode() != change.after.mode();
    let changes_link = abilities.hard_links && change.before.link() != change.after.link();
    if !changes_mode && !changes_link {
        return without_chmod;
    }
    // Made in place, the change would also show at the file's other hard links.
    if !change.before.is_dir() && is_known_to_have_other_names(plan, &change.path) {
        return Action::Put;
    }
    if changes_mode {
        Action::Chmod
    } else {
        without_chmod
    }
}

fn is_known_to_have_other_names(plan: &RunPlan, path: &Path) -> bool {
    match plan.root.stat(path) {
        Ok(stat) => stat.linked,
        Err(error) => {
            tracing::debug!(?path, %error, "cannot tell whether a file has other names");
            false
        }
    }
}

/// Skips making each directory that was owed before, and in which every step is skipped.
///
/// A directory that was deleted here stays in history if it holds something that is ignored here.
/// It is not made again just to stand empty.
pub fn skip_dirs_that_would_be_empty(plan: &RunPlan, statuses: &mut Statuses) {
    if plan.was_owed.is_empty() {
        return;
    }
    // For each directory's step: whether all the steps directly inside it so far are skipped.
    let mut holds_only_skipped: HashMap<usize, bool> = HashMap::new();
    for (step, change) in plan.steps.iter().enumerate().rev() {
        let would_be_empty = holds_only_skipped.remove(&step) == Some(true);
        if would_be_empty && change.before.is_empty() && plan.was_owed.at(&change.path).is_some() {
            statuses.set(step, Status::Skipped("all that it holds is ignored here"));
        }
        if let Some(parent) = plan.parent(step) {
            *holds_only_skipped.entry(parent).or_insert(true) &= statuses.is_skipped(step);
        }
    }
}
