//! Telling what came of a run: the steps that stay owed, and why.

use crate::replica::calls::{ApplyOrder, ApplyResult};
use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::apply::unclaimed::has_unclaimed_files;
use crate::replica::folder::scan::UnknownPath;
use crate::replica::problem::{Problem, ProblemKind};
use crate::tree::{Delta, Path};

/// Returns the result of a run whose steps have ended with `statuses`.
pub fn result_of(plan: &RunPlan, statuses: &Statuses) -> ApplyResult {
    let mut problems = problems_of_steps(plan, statuses);
    if let Some(step) = first_unexplained_step(plan, statuses, &problems) {
        problems.push(Problem {
            path: plan.steps[step].path.clone(),
            kind: ProblemKind::Changed,
        });
    }
    if !plan.atomic_dirs.is_empty() && has_unclaimed_files(&plan.root) {
        problems.push(Problem {
            path: Path::root(),
            kind: ProblemKind::Unclaimed,
        });
    }
    ApplyResult {
        owed: owed_steps(plan, statuses),
        retry: may_succeed_removing_first(plan, statuses, &problems),
        needs_rescan: owes_housekeeping_that_is_here(plan)
            || has_met_git_at_work(plan, statuses)
            || may_ignore_less_now(plan, statuses),
        problems,
    }
}

/// Whether the steps make housekeeping where the scan has passed some over. The other
/// replicas sync it, so the next scan takes this one in.
fn owes_housekeeping_that_is_here(plan: &RunPlan) -> bool {
    let unknown = plan.scan.unknown.iter();
    let housekeeping = unknown.filter(|unknown| unknown.housekeeping.is_some());
    let mut steps = housekeeping.filter_map(|unknown| plan.steps.at(&unknown.path));
    steps.any(|step| !step.after.is_empty())
}

/// Whether a step in a repository has failed because git had changed that since the scan.
fn has_met_git_at_work(plan: &RunPlan, statuses: &Statuses) -> bool {
    let has_failed = |step: usize| matches!(statuses.get(step), Status::Failed(problem) if **problem == ProblemKind::Changed);
    !plan.repositories.is_empty()
        && plan
            .all_steps()
            .any(|step| plan.is_in_repository(step) && has_failed(step))
}

/// Whether a step was skipped, and the run has brought a repository or an index. Git ignores nothing that it
/// tracks, so the next scan may let that step be taken.
fn may_ignore_less_now(plan: &RunPlan, statuses: &Statuses) -> bool {
    let brings_index = |step: usize| {
        let change = &plan.steps[step];
        let is_gits = matches!(change.path.name(), b"index" | b"HEAD" | b".git");
        is_gits && change.is_command() && statuses.is_done(step)
    };
    plan.scan.settings.gitignore == Some(true)
        && plan.all_steps().any(|step| statuses.is_skipped(step))
        && plan.all_steps().any(brings_index)
}

/// Returns the steps that were not taken, and logs the reason for each.
fn owed_steps(plan: &RunPlan, statuses: &Statuses) -> Delta {
    let mut step = 0;
    plan.steps.filter(|change| {
        let status = statuses.get(step);
        step += 1;
        let is_owed = !matches!(status, Status::Done(_));
        if is_owed {
            tracing::debug!(path = ?change.path, reason = %reason_of(status), "a step stays owed");
        }
        is_owed
    })
}

/// Returns why a step that ended with `status` stays owed, for the log.
fn reason_of(status: &Status) -> String {
    match status {
        Status::Waiting => "a step that had to come first was not taken".to_owned(),
        Status::Staged(_) => "the new directory that holds it did not get its name".to_owned(),
        Status::Done(_) => "it was taken".to_owned(),
        Status::Skipped(reason) | Status::Blocked(reason) => (*reason).to_owned(),
        Status::Spared => ProblemKind::OnlyCopy.to_string(),
        Status::Failed(problem) => problem.to_string(),
    }
}

/// Returns the problems of the steps that failed, and of the files and directories that stay and
/// have not been reported before.
fn problems_of_steps(plan: &RunPlan, statuses: &Statuses) -> Vec<Problem> {
    let mut problems = Vec::new();
    for step in plan.all_steps() {
        let kind = match statuses.get(step) {
            Status::Failed(problem) => (**problem).clone(),
            Status::Spared if plan.was_owed.at(&plan.steps[step].path).is_none() => {
                ProblemKind::OnlyCopy
            }
            Status::Skipped(_) if is_news_that_dir_stays(plan, statuses, step) => {
                ProblemKind::DirNotEmpty
            }
            _ => continue,
        };
        problems.push(Problem {
            path: plan.steps[step].path.clone(),
            kind,
        });
    }
    problems
}

/// Whether to tell the person that the directory of `step` stays. That is said once, and only for
/// the uppermost directory.
fn is_news_that_dir_stays(plan: &RunPlan, statuses: &Statuses, step: usize) -> bool {
    let stays = |step| is_removal_of_dir_that_stays(plan, statuses, step);
    stays(step)
        && plan.was_owed.at(&plan.steps[step].path).is_none()
        && !plan.parent(step).is_some_and(stays)
}

/// Whether `step` removes a synced directory that stays, as it holds something that is not synced.
fn is_removal_of_dir_that_stays(plan: &RunPlan, statuses: &Statuses, step: usize) -> bool {
    let change = &plan.steps[step];
    statuses.is_skipped(step)
        && change.after.is_empty()
        && !plan.options.leaves_out(&change.path)
        && plan.scan.unknown_at_or_above(&change.path).is_none()
}

/// Returns the first step that was neither taken nor skipped. Returns `None` if there is none, or
/// if a problem of this run or of the scan already says that the replica is out of sync.
///
/// Exit code 0 promises convergence, so no step may stay undone without a word.
fn first_unexplained_step(
    plan: &RunPlan,
    statuses: &Statuses,
    problems: &[Problem],
) -> Option<usize> {
    let is_all_harmless = problems.iter().all(|problem| problem.kind.is_harmless())
        && plan.scan.unknown.iter().all(UnknownPath::is_harmless);
    if !is_all_harmless {
        return None;
    }
    plan.all_steps()
        .find(|&step| !statuses.is_done_or_skipped(step))
}

/// Whether a second run with [`ApplyOrder::RemoveFirst`] may get further: a move or a swap was not
/// made, or a new name clashed in case with a name that may since have been removed.
fn may_succeed_removing_first(plan: &RunPlan, statuses: &Statuses, problems: &[Problem]) -> bool {
    if plan.options.order != ApplyOrder::CreateFirst {
        return false;
    }
    // A copy of an open database would soon be out of date. The move waits, and takes later commits along.
    let is_failed_move = |step| {
        matches!(plan.action(step), Action::MoveFrom(_))
            && !statuses.is_done(step)
            && *statuses.get(step) != Status::WAITS_FOR_DATABASE
    };
    let is_failed_swap = |problem: &Problem| problem.kind == ProblemKind::NotAtomic;
    if plan.all_steps().any(is_failed_move) || problems.iter().any(is_failed_swap) {
        return true;
    }
    let has_case_clash = problems
        .iter()
        .any(|problem| problem.kind == ProblemKind::CaseClash);
    let is_done_removal = |step| statuses.is_done(step) && plan.steps[step].after.is_empty();
    has_case_clash && plan.all_steps().any(is_done_removal)
}
