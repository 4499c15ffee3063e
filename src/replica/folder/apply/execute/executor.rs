//! Changing real names, for any list of steps. The lists are in ascending order.

use std::collections::HashSet;
use std::io;

use crate::replica::folder::apply::carry_along::carry_along;
use crate::replica::folder::apply::displace::{
    StepError, remove_file, rename_into_place, replace_file,
};
use crate::replica::folder::apply::execute::failed_moves::{
    keep_old_names_of_failed_moves, steps_in_the_way_of_unheld_files,
};
use crate::replica::folder::apply::execute::litter::clear_litter;
use crate::replica::folder::apply::execute::remove_dir::remove_dir;
use crate::replica::folder::apply::kept::VersionKeeper;
use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::state::CachedStat;
use crate::replica::problem::ProblemKind;
use crate::tree::{Content, Path, names};

/// Takes the steps of a run whose staged content is durable, and notes in `statuses` what comes of
/// each.
pub struct Executor<'a, 'root> {
    pub plan: &'a RunPlan,
    pub statuses: &'a mut Statuses,
    pub keeper: &'a mut VersionKeeper<'root>,
    /// Whether the root filesystem's clock has passed the ctime of every staged file, so that any
    /// later write to one of them will show in its stat.
    pub has_clock_advanced: bool,
}

/// A file's content together with the directory that it is in.
#[derive(PartialEq, Eq, Hash)]
struct ContentInDir<'a> {
    dir: Option<Path>,
    content: &'a Content,
}

/// The directories that cannot be removed because a step inside them was not taken. Each is given
/// as the index of the step that would remove it.
#[derive(Default)]
struct OccupiedDirs {
    /// Those that hold a step which was neither taken nor skipped.
    by_failed_step: HashSet<usize>,
    /// Those that hold a step which was skipped on purpose.
    by_skipped_step: HashSet<usize>,
}

impl<'a> Executor<'a, '_> {
    /// Whether `step` has something staged that needs only a rename of its own. What is inside a
    /// new or an atomic directory arrives together with that directory.
    fn is_ready(&self, step: usize) -> bool {
        !self.plan.is_in_new_dir(step)
            && !self.plan.is_in_atomic_dir(step)
            && self.statuses.is_staged(step)
    }

    /// Gives their names to the staged files and subtrees that replace nothing.
    pub fn create_new_names(&mut self, steps: impl Iterator<Item = usize>) -> io::Result<()> {
        for step in steps {
            if self.is_ready(step) && self.plan.steps[step].before.is_empty() {
                let result = rename_into_place(self.plan, step);
                self.note_result(step, result)?;
            }
        }
        Ok(())
    }

    /// Gives their names to the staged files and subtrees that replace a file.
    ///
    /// A file that has lost a conflict is displaced only once its conflict copy is beside it.
    pub fn replace_files(&mut self, steps: impl Iterator<Item = usize> + Clone) -> io::Result<()> {
        let missing_copies = self.missing_conflict_copies(steps.clone());
        for step in steps {
            if !self.is_ready(step) {
                continue;
            }
            let change = &self.plan.steps[step];
            let Some(content) = change.before.content() else {
                continue;
            };
            if !missing_copies.is_empty() {
                let dir = change.path.parent();
                if missing_copies.contains(&ContentInDir { dir, content }) {
                    let reason = "the conflict copy of its old version could not be made";
                    self.statuses.set(step, Status::Blocked(reason));
                    continue;
                }
            }
            let result = replace_file(self.plan, step, self.keeper);
            self.note_result(step, result)?;
        }
        Ok(())
    }

    /// Returns the conflict copies that `steps` should have made by now, and have not been.
    fn missing_conflict_copies(
        &self,
        steps: impl Iterator<Item = usize>,
    ) -> HashSet<ContentInDir<'a>> {
        let mut missing = HashSet::new();
        for step in steps {
            let change = &self.plan.steps[step];
            if change.before.is_empty()
                && !self.statuses.is_done_or_skipped(step)
                && names::is_copy(change.path.name())
                && let Some(content) = change.after.content()
            {
                let dir = change.path.parent();
                missing.insert(ContentInDir { dir, content });
            }
        }
        missing
    }

    /// Takes what is not synced along with renamed directories.
    ///
    /// If a path was synced before it was ignored, the steps that remove it have thereby been
    /// taken, and no longer keep its directory from going.
    pub fn move_unsynced(&mut self) {
        let plan = self.plan;
        for moved in carry_along(&plan.root, &plan.scan, &plan.unsynced_moves) {
            for step in plan.steps.span(&moved.from) {
                self.statuses.set(step, Status::Done(CachedStat::default()));
            }
        }
    }

    /// Removes files and directories, and replaces the directories that become files.
    ///
    /// An unheld file that could not get its new name keeps its old one. So the directories that
    /// are in the way of such files go first.
    pub fn remove_old_names(
        &mut self,
        steps: impl DoubleEndedIterator<Item = usize> + Clone,
    ) -> io::Result<()> {
        let in_the_way = steps_in_the_way_of_unheld_files(self.plan);
        self.remove_bottom_up(steps.clone().filter(|step| in_the_way.contains(step)))?;
        let others = steps.filter(|step| !in_the_way.contains(step));
        keep_old_names_of_failed_moves(self.plan, self.statuses, others.clone());
        self.remove_bottom_up(others)
    }

    /// Takes those of `steps` that remove something or replace a directory. It works from the bottom
    /// up, so that a directory is empty when its turn comes.
    fn remove_bottom_up(
        &mut self,
        steps: impl DoubleEndedIterator<Item = usize>,
    ) -> io::Result<()> {
        let plan = self.plan;
        let mut occupied = OccupiedDirs::default();
        for step in steps.rev() {
            let before = &plan.steps[step].before;
            let is_removal = plan.action(step) == Action::Remove && self.statuses.is_waiting(step);
            if is_removal && before.file().is_some() {
                let result = remove_file(plan, step, self.keeper);
                self.note_result(step, result)?;
            } else if is_removal || (before.is_dir() && self.is_ready(step)) {
                self.remove_or_replace_dir(step, &occupied)?;
            }

            if let Some(parent) = plan.parent(step) {
                if self.statuses.is_skipped(step) {
                    occupied.by_skipped_step.insert(parent);
                } else if !self.statuses.is_done(step) {
                    occupied.by_failed_step.insert(parent);
                }
            }
        }
        Ok(())
    }

    /// Removes the directory of `step`. If the step has staged a file, that then takes its name.
    fn remove_or_replace_dir(&mut self, step: usize, occupied: &OccupiedDirs) -> io::Result<()> {
        if occupied.by_failed_step.contains(&step) {
            let reason = "something in it could not be removed";
            self.statuses.set(step, Status::Blocked(reason));
            return Ok(());
        }
        let change = &self.plan.steps[step];
        let is_removal = change.after.is_empty();
        let holds_skipped_step = occupied.by_skipped_step.contains(&step);
        if !holds_skipped_step
            && let Err(problem) = clear_litter(self.plan, &change.path, self.keeper)
        {
            tracing::debug!(path = %change.path, %problem, "cannot clear a directory of litter");
        }
        let result = match remove_dir(self.plan, self.statuses, &change.path, holds_skipped_step) {
            Ok(()) if is_removal => Ok(()),
            Ok(()) => rename_into_place(self.plan, step),
            Err(ProblemKind::InTheWay) if is_removal => {
                let reason = "it holds something that is not synced";
                self.statuses.set(step, Status::Skipped(reason));
                return Ok(());
            }
            Err(problem) => Err(problem.into()),
        };
        self.note_result(step, result)
    }

    /// Sets the status of `step` from its `result`. Returns an error if the run has to stop.
    pub fn note_result(&mut self, step: usize, result: Result<(), StepError>) -> io::Result<()> {
        match result {
            Ok(()) if self.plan.steps[step].after.is_empty() => {
                self.statuses.set(step, Status::Done(CachedStat::default()));
            }
            Ok(()) => self.mark_renamed_into_place(step),
            Err(StepError::NotTaken(problem)) => self.statuses.fail(step, problem),
            Err(StepError::NeedsRecovery(error)) => return Err(error),
        }
        Ok(())
    }

    /// Marks `top` as done, and with it all that was staged inside it.
    fn mark_renamed_into_place(&mut self, top: usize) {
        let change = &self.plan.steps[top];
        let subtree = if change.after.is_dir() {
            self.plan.steps.span(&change.path)
        } else {
            top..top + 1
        };
        let would_writes_show = self.has_clock_advanced && self.plan.is_on_root_volume(top);
        for step in subtree {
            if let Status::Staged(mut stat) = *self.statuses.get(step) {
                // The rename gave `top` a new ctime, so its stat is out of date. The stats below it
                // still hold, but prove the content only if a later write would change them.
                stat.trusted = stat.trusted && would_writes_show && step != top;
                self.statuses.set(step, Status::Done(stat));
            }
        }
    }
}
