//! Giving up on a step while it is being staged.

use crate::platform::Root;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::apply::status::Statuses;
use crate::replica::problem::ProblemKind;
use crate::tree::Path;

/// Why a step could not be staged, and whether a part of its result is left.
#[derive(Debug)]
pub struct StagingFailure {
    problem: Box<ProblemKind>,
    /// Whether its incomplete temporary could not be removed.
    has_left_debris: bool,
}

impl StagingFailure {
    /// Returns the failure of a step that has nothing to remove.
    pub fn new(problem: ProblemKind) -> Self {
        Self {
            problem: Box::new(problem),
            has_left_debris: false,
        }
    }

    /// Removes the incomplete `temporary` of a step, and returns the step's failure.
    ///
    /// It is removed at once, as it may be what fills the disk.
    pub fn after_discarding(root: &Root, temporary: &Path, problem: ProblemKind) -> Self {
        let mut failure = Self::new(problem);
        if let Err(error) = root.discard(temporary) {
            tracing::debug!(path = ?temporary, %error, "cannot remove an incomplete temporary");
            failure.has_left_debris = true;
        }
        failure
    }

    /// Marks `step` as failed. If it has left a partial file inside a new subtree, that whole
    /// subtree fails too.
    pub fn mark_failed(self, plan: &RunPlan, statuses: &mut Statuses, step: usize) {
        // A torn file must not get a real name along with the new directory that it is in.
        if self.has_left_debris {
            statuses.fail(plan.subtree_top(step), (*self.problem).clone());
        }
        statuses.fail(step, *self.problem);
    }
}
