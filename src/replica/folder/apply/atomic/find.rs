//! Finding the atomic directories that a run changes, and adapting its plan to them.

use std::collections::BTreeMap;

use crate::git::{HEAD, Layout, in_dir};
use crate::replica::calls::ApplyOrder;
use crate::replica::error::Error;
use crate::replica::folder::apply::run_plan::{Action, AtomicDir, RunPlan};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::state::{AgreedEntry, State};
use crate::tree::Path;

/// Fills in [`RunPlan::atomic_dirs`] with those at `paths`, and marks the steps that are inside them.
pub fn find_atomic_dirs(
    plan: &mut RunPlan,
    paths: Vec<Path>,
    statuses: &mut Statuses,
    state: &State,
) -> Result<(), Error> {
    for path in paths {
        let mut inner_steps = plan.steps.span(&path);
        // With no step of its own, the directory stays as it is, so it exists.
        let mut exists = true;
        if let Some(own_step) = plan.steps.at(&path) {
            inner_steps.start += 1;
            exists = own_step.before.is_dir();
        }
        let mut agreed = None;
        if exists {
            agreed = Some(read_agreed_below(state, &path)?);
        }
        // An overlay cannot rename a directory of a lower layer, which only trying shows.
        let volume = &plan.scan.volumes[plan.scan.volume_of(&path)];
        let is_second_try = plan.options.order == ApplyOrder::RemoveFirst;
        let is_changed_in_place = exists && volume.is_overlay && is_second_try;
        if !is_changed_in_place {
            for step in inner_steps.clone() {
                adapt_inner_step(plan, statuses, step);
            }
        }
        let head = plan.steps.at(&in_dir(&path, HEAD));
        let is_repository =
            head.is_some_and(|step| Layout::of_head(&step.after) == Some(Layout::Files));
        plan.atomic_dirs.push(AtomicDir {
            is_new_repository: is_repository && !exists,
            path,
            inner_steps,
            agreed,
            is_changed_in_place,
        });
    }
    Ok(())
}

/// Returns all that the agreed tree has below `dir`.
fn read_agreed_below(state: &State, dir: &Path) -> Result<BTreeMap<Path, AgreedEntry>, Error> {
    let mut agreed = BTreeMap::new();
    state.transaction(|| {
        state.agreed().walk(dir, |path, row| {
            // The result tells the walk whether to go into a directory.
            let is_new = agreed.insert(path.clone(), row.to_agreed_entry()).is_none();
            Ok(is_new)
        })
    })?;
    Ok(agreed)
}

/// Changes the plan for a `step` that has turned out to be inside an atomic directory.
fn adapt_inner_step(plan: &mut RunPlan, statuses: &mut Statuses, step: usize) {
    let change = &plan.steps[step];
    let removes_dir = change.before.is_dir() && change.after.is_empty();
    if removes_dir && statuses.is_waiting(step) && !plan.scan.is_known_on_one_volume(&change.path) {
        statuses.set(
            step,
            Status::Skipped("it holds something that is not synced"),
        );
    }
    let decision = &mut plan.decisions[step];
    decision.is_in_atomic_dir = true;
    // An unchanged file is hard-linked into the new tree, so a `chmod` would show in the old tree
    // too, before the swap.
    if decision.action == Action::Chmod && change.after.file().is_some() {
        decision.action = Action::Put;
    }
}
