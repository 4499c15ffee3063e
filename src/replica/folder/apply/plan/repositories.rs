//! Planning the steps in git repositories.
//!
//! A repository that stays is changed part by part, in an order and under locks that keep it sound. One that
//! comes, goes or has a layout that we do not know is an atomic directory.

use std::sync::Arc;

use crate::config::patterns::touched_dirs;
use crate::git::{HEAD, Layout, PACKED_REFS, Part, in_dir};
use crate::replica::folder::apply::run_plan::{Action, RepositorySteps, RunPlan};
use crate::replica::folder::repositories::ScannedRepository;
use crate::tree::Path;
use crate::tree::names::is_within;

/// Fills in [`RunPlan::repositories`]. Returns the uppermost directories that are atomic, sorted: by the
/// settings, or as repositories.
pub fn plan_repositories(plan: &mut RunPlan) -> Vec<Path> {
    let scan = Arc::clone(&plan.scan);
    let mut atomic_dirs = git_dirs_that_come_or_go(plan);
    let mut by_settings = touched_dirs(&plan.options.atomic, &plan.steps);
    let mut staying = Vec::new();
    for repository in &scan.repositories {
        let git_dir = &repository.git_dir;
        if plan.steps.within(git_dir).is_empty() {
            continue;
        }
        if needs_swap(plan, repository) {
            atomic_dirs.push(git_dir.clone());
        } else {
            by_settings.retain(|dir| dir != git_dir && Part::of(git_dir, dir) == Part::Other);
            staying.push(repository);
        }
    }
    atomic_dirs.append(&mut by_settings);
    // The root cannot be swapped.
    atomic_dirs.retain(|dir| !dir.is_root());
    atomic_dirs.sort();
    atomic_dirs.dedup_by(|later, earlier| is_within(later, earlier));

    for repository in staying {
        let nearest =
            atomic_dirs[..atomic_dirs.partition_point(|dir| *dir <= repository.git_dir)].last();
        if !nearest.is_some_and(|dir| is_within(&repository.git_dir, dir)) {
            let steps = sort_steps(plan, repository);
            plan.repositories.push(steps);
        }
    }
    atomic_dirs
}

/// Returns the git directories whose `HEAD` the steps make or remove.
fn git_dirs_that_come_or_go(plan: &RunPlan) -> Vec<Path> {
    let mut dirs = Vec::new();
    for step in plan
        .steps
        .iter()
        .filter(|step| step.path.name() == HEAD.as_bytes())
    {
        let comes = step.before.file().is_none() && Layout::of_head(&step.after).is_some();
        let goes = step.after.file().is_none() && Layout::of_head(&step.before).is_some();
        if comes || goes {
            dirs.extend(step.path.parent());
        }
    }
    dirs
}

/// Whether `repository` has a layout that we do not know, or is to get one. The first release's way of
/// syncing packed refs counts as such.
fn needs_swap(plan: &RunPlan, repository: &ScannedRepository) -> bool {
    let step_at = |name| plan.steps.at(&in_dir(&repository.git_dir, name));
    repository.layout == Layout::Unknown
        || step_at(HEAD).is_some_and(|step| Layout::of_head(&step.after) == Some(Layout::Unknown))
        || step_at(PACKED_REFS).is_some_and(|step| !step.after.is_empty())
}

/// Picks out the steps that change git's own files in `repository`, and adapts their actions.
fn sort_steps(plan: &mut RunPlan, repository: &Arc<ScannedRepository>) -> RepositorySteps {
    let git_dir = &repository.git_dir;
    let mut sorted = RepositorySteps {
        repository: Arc::clone(repository),
        objects: Vec::new(),
        refs: Vec::new(),
        files: Vec::new(),
    };
    // If even that directory has to be made, there is no packed ref in the way, and it is made like any other.
    let has_refs_dir = plan
        .steps
        .at(&in_dir(git_dir, "refs"))
        .is_none_or(|step| !step.is_command());
    for step in plan.steps.span(git_dir) {
        let change = &plan.steps[step];
        let decision = &mut plan.decisions[step];
        let list = match Part::of(git_dir, &change.path) {
            // An older release may have put such a file in history. The next scan takes it out.
            part if part.stays_here() => {
                decision.action = Action::RecordOnly;
                continue;
            }
            Part::Ref if has_refs_dir => {
                // A ref need not be a file on the disk, and its directory need not be there.
                let is_written = change.is_command() && change.after.file().is_some();
                decision.action = if is_written {
                    Action::Put
                } else {
                    Action::RecordOnly
                };
                decision.parent = None;
                decision.subtree_top = step as u32;
                if !change.is_command() {
                    continue;
                }
                &mut sorted.refs
            }
            _ if decision.action.is_in_place() => continue,
            Part::Object => &mut sorted.objects,
            Part::Ref | Part::Reflog | Part::Checkout | Part::Config | Part::Shallow => {
                &mut sorted.files
            }
            _ => continue,
        };
        decision.is_in_repository = true;
        list.push(step);
    }
    sorted
}
