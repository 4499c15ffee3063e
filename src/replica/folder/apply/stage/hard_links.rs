//! Staging hard links.

use crate::replica::folder::apply::metadata::read_back;
use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::stage::failure::StagingFailure;
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::read;
use crate::replica::folder::state::CachedStat;
use crate::replica::problem::ProblemKind;
use crate::tree::Path;

/// The file that a new hard link is made to.
struct LinkSource {
    path: Path,
    /// Whether it has a real name, so that somebody may have edited it since the scan.
    is_in_tree: bool,
}

/// Stages each waiting step that is a hard link. All content must have been staged by now.
pub fn stage_hard_links(plan: &RunPlan, statuses: &mut Statuses) {
    for step in plan.all_steps() {
        if !statuses.is_waiting(step) {
            continue;
        }
        let source = match plan.action(step) {
            Action::LinkToFile(position) => Some(LinkSource {
                path: plan.scan.linked_files[position as usize].path.clone(),
                is_in_tree: true,
            }),
            Action::LinkToStep(source_step) => file_of_step(plan, statuses, source_step as usize),
            _ => continue,
        };
        let Some(source) = source else {
            let reason = "the file that it is a hard link to could not be staged";
            statuses.set(step, Status::Blocked(reason));
            continue;
        };
        match stage_link(plan, step, &source) {
            Ok(stat) => statuses.set(step, Status::Staged(stat)),
            Err(failure) => failure.mark_failed(plan, statuses, step),
        }
    }
}

/// Returns where the result of `step` is now, or `None` if it could not be staged.
fn file_of_step(plan: &RunPlan, statuses: &Statuses, step: usize) -> Option<LinkSource> {
    if plan.action(step).keeps_file_and_mode() {
        return Some(LinkSource {
            path: plan.steps[step].path.clone(),
            is_in_tree: true,
        });
    }
    if !statuses.is_staged(step) {
        return None;
    }
    Some(LinkSource {
        path: plan.staged_path(step),
        is_in_tree: false,
    })
}

/// Links the temporary name of `step` to `source`, and returns its stat.
fn stage_link(
    plan: &RunPlan,
    step: usize,
    source: &LinkSource,
) -> Result<CachedStat, StagingFailure> {
    let path = plan.staged_path(step);
    if let Err(error) = plan.root.hard_link(&source.path, &path) {
        let problem = plan.abilities(step).problem_from_naming(error);
        return Err(StagingFailure::new(problem));
    }
    check_link(plan, step, &path, source)
        .map_err(|problem| StagingFailure::after_discarding(&plan.root, &path, problem))
}

/// Checks that the new link at `path` has the content that `step` calls for, and returns its stat.
fn check_link(
    plan: &RunPlan,
    step: usize,
    path: &Path,
    source: &LinkSource,
) -> Result<CachedStat, ProblemKind> {
    let after = &plan.steps[step].after;
    let stat = plan.root.stat(path).map_err(ProblemKind::reading)?;
    if source.is_in_tree
        && let Some(content) = after.content()
        && !read::holds(&plan.root, path, &stat, content)?
    {
        return Err(ProblemKind::Changed);
    }
    let mut cached_stat = CachedStat::untrusted(&stat);
    cached_stat.disk = read_back(plan, step, path, &stat).map_err(ProblemKind::reading)?;
    // The mode that the step expects is cached, and not the one on the disk. So if somebody has
    // just changed the mode of the source, the next scan sees that change at this name too.
    if plan.abilities(step).modes {
        cached_stat.permissions = after.permissions();
    }
    Ok(cached_stat)
}
