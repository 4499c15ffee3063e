//! The steps that a run has taken, as changes to the agreed tree.

use std::sync::Arc;

use crate::replica::folder::apply::execute::refresh_stat_cache::refresh_stat_cache;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::state::{AgreedEntry, AgreedUpdate};
use crate::tree::Time;

/// The steps that a run has taken, each with the stat of its result.
pub struct TakenSteps {
    plan: Arc<RunPlan>,
    statuses: Statuses,
}

impl TakenSteps {
    pub(super) fn new(plan: Arc<RunPlan>, statuses: Statuses) -> Self {
        Self { plan, statuses }
    }

    /// Reads the small files that have just got their names, so that the next scan need not.
    /// `filesystem_now` is the present time by the clock of the root filesystem.
    pub fn refresh_stat_cache(&mut self, filesystem_now: Time) {
        refresh_stat_cache(&self.plan, &mut self.statuses, filesystem_now);
    }

    /// Returns what the steps change in the agreed tree, sorted by path.
    pub fn updates(&self) -> impl Iterator<Item = AgreedUpdate> {
        self.plan.all_steps().filter_map(|step| self.update(step))
    }

    /// Returns what `step` changes in the agreed tree, or `None` if it was not taken.
    fn update(&self, step: usize) -> Option<AgreedUpdate> {
        let Status::Done(stat) = self.statuses.get(step) else {
            return None;
        };
        let change = &self.plan.steps[step];
        Some(AgreedUpdate {
            path: change.path.clone(),
            was_dir: change.before.is_dir(),
            new: AgreedEntry {
                entry: change.after.clone(),
                cached_stat: *stat,
            },
        })
    }
}
