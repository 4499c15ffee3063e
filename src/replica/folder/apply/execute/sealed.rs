//! A run that is ready to be executed, and what executing it gives.

use std::io;
use std::sync::Arc;

use crate::platform::Flush;
use crate::replica::calls::ApplyResult;
use crate::replica::folder::apply::cleanup::CleanupOnDrop;
use crate::replica::folder::apply::execute::executor::Executor;
use crate::replica::folder::apply::execute::flush::add_changed_paths;
use crate::replica::folder::apply::execute::order::take_steps;
use crate::replica::folder::apply::execute::taken::TakenSteps;
use crate::replica::folder::apply::kept::VersionKeeper;
use crate::replica::folder::apply::kept_dirs::StagedKeptDirs;
use crate::replica::folder::apply::outcome::result_of;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::apply::status::Statuses;
use crate::replica::folder::layout::RunId;
use crate::replica::folder::state::Journal;
use crate::tree::{Change, Delta};

/// A run whose staged content is durable, and which has not yet changed any real name.
///
/// It is *sealed* in that no more content can arrive. Dropping it undoes the staging (see
/// [`CleanupOnDrop`]).
pub struct Sealed {
    pub(in super::super) plan: Arc<RunPlan>,
    pub(in super::super) statuses: Statuses,
    pub(in super::super) cleanup: CleanupOnDrop,
    /// `None` if no step can be taken.
    pub(in super::super) journal: Option<Journal>,
    /// The directories for kept versions that were made ahead of time, if any.
    pub(in super::super) kept_dirs: StagedKeptDirs,
    /// Whether the root filesystem's clock has passed the ctime of every staged file, so that any
    /// later write to one of them will show in its stat.
    pub(in super::super) has_clock_advanced: bool,
}

/// What came of executing a run.
pub struct ExecutedRun {
    pub run: RunId,
    pub result: ApplyResult,
    /// The versions that were kept, each as the change that removes it from its original path.
    pub kept: Vec<Change>,
    /// What must be durable before the state says that the steps were taken.
    pub flush: Flush,
    pub taken: TakenSteps,
}

impl Sealed {
    /// Returns what recovery needs to know besides the steps, or `None` if no step can be taken.
    pub fn journal(&self) -> Option<Journal> {
        self.journal.clone()
    }

    pub fn steps(&self) -> &Delta {
        &self.plan.steps
    }

    /// Takes all the steps that can be taken. The journal and the steps must be durable by now.
    ///
    /// After an error the temporaries may hold people's files, and only recovery may clear them.
    pub fn execute(self) -> io::Result<ExecutedRun> {
        self.cleanup.call_off();
        let plan = self.plan;
        let mut statuses = self.statuses;

        let kept_dirs = self.kept_dirs.move_into_place(&plan);
        let mut keeper = VersionKeeper::new(&plan.root, plan.tag, plan.run, kept_dirs);
        let executor = Executor {
            plan: &plan,
            statuses: &mut statuses,
            keeper: &mut keeper,
            has_clock_advanced: self.has_clock_advanced,
        };
        take_steps(executor)?;

        let mut kept = keeper.finish();
        add_changed_paths(&plan, &statuses, &mut kept.flush);
        let result = result_of(&plan, &statuses);
        tracing::debug!(
            steps = plan.steps.len(),
            owed = result.owed.len(),
            kept = kept.removals.len(),
            retry = result.retry,
            "executed a run"
        );
        Ok(ExecutedRun {
            run: plan.run,
            result,
            kept: kept.removals,
            flush: kept.flush,
            taken: TakenSteps::new(plan, statuses),
        })
    }
}
