//! Checking that steps fit the agreed tree.
//!
//! Steps may have come from another machine, so they are not trusted. Taking steps that do not fit
//! would leave the agreed tree at odds with our history.

use std::collections::HashMap;

use crate::replica::error::Error;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::state::{CachedStat, State};
use crate::tree::{Delta, Path};

/// Checks that the agreed tree has each version that `steps` remove or change. Returns the cached
/// stats of those versions, by step.
pub fn look_up_old_versions(
    state: &State,
    steps: &Delta,
) -> Result<HashMap<usize, CachedStat>, Error> {
    let mut positions = Vec::new();
    let mut paths = Vec::new();
    for (step, change) in steps.iter().enumerate() {
        if !change.before.is_empty() {
            positions.push(step);
            paths.push(change.path.clone());
        }
    }
    let agreed_entries = state.agreed().look_up(&paths)?;

    let mut stats = HashMap::with_capacity(positions.len());
    for (step, agreed) in positions.into_iter().zip(agreed_entries) {
        let change = &steps[step];
        if change.before != agreed.entry {
            let message = format!("history and the agreed tree differ at {}", change.path);
            return Err(Error::Damaged(message));
        }
        stats.insert(step, agreed.cached_stat);
    }
    Ok(stats)
}

/// Checks that the steps fit each other, and that each new name has a directory to be in.
pub fn check_parents(plan: &RunPlan, state: &State) -> Result<(), Error> {
    // This fails unless the steps could be the difference between two trees.
    plan.steps.commands()?;

    // The directories that get a new name, and that no step makes or removes.
    let mut parents: Vec<Path> = Vec::new();
    for (step, change) in plan.steps.iter().enumerate() {
        if change.before.is_empty()
            && plan.parent(step).is_none()
            && let Some(parent) = change.path.parent()
            && !parent.is_root()
            && parents.last() != Some(&parent)
        {
            parents.push(parent);
        }
    }
    let agreed_entries = state.agreed().look_up(&parents)?;
    for (path, agreed) in parents.iter().zip(agreed_entries) {
        if !agreed.entry.is_dir() {
            return Err(Error::Protocol(format!(
                "it was asked to put something in {path}, which is not a directory"
            )));
        }
    }
    Ok(())
}
