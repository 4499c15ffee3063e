//! The order of the steps in a git repository that stays.
//!
//! 1. New objects arrive. Nothing names them yet, so that needs no lock.
//! 2. Each checkout is locked as git does it, and the repository is checked to be as it was scanned.
//! 3. The indexes and the reflogs change, then the refs, and then each `HEAD`.
//! 4. Old refs and files go, and last of all old objects.
//!
//! If we are stopped halfway, no ref names an object that is missing. And an index is never behind its branch,
//! which would make the next commit take back the last.

use std::io;

use crate::git::index::SHARED_NAME_START;
use crate::git::{HEAD, INDEX, Part, checkout_dir_of, in_dir};
use crate::replica::folder::apply::displace::StepError;
use crate::replica::folder::apply::execute::executor::Executor;
use crate::replica::folder::apply::repositories::{
    RefWriter, clear_stale_caches, join_if_split, remove_our_worktree_lock,
};
use crate::replica::folder::apply::run_plan::{RepositorySteps, RunPlan};
use crate::replica::folder::apply::status::Status;
use crate::replica::folder::repositories::{Locks, WORKTREE_LOCK_FILE};
use crate::replica::folder::state::CachedStat;
use crate::replica::problem::ProblemKind;
use crate::tree::{Change, Path};

/// Takes the `steps` in one repository, as far as that leaves it sound. The others stay owed.
pub fn change_repository(
    executor: &mut Executor<'_, '_>,
    steps: &RepositorySteps,
) -> io::Result<()> {
    let mut run = RepositoryRun { executor, steps };
    match run.take_steps() {
        Ok(()) => {}
        Err(StepError::NotTaken(problem)) => run.report(problem),
        Err(StepError::NeedsRecovery(error)) => return Err(error),
    }
    for step in run.open_steps() {
        let reason = "another step in its repository could not be taken";
        run.executor.statuses.set(step, Status::Blocked(reason));
    }
    Ok(())
}

struct RepositoryRun<'r, 'a, 'root> {
    executor: &'r mut Executor<'a, 'root>,
    steps: &'r RepositorySteps,
}

impl RepositoryRun<'_, '_, '_> {
    /// Takes steps until one fails that others depend on. The error is for a failure that no step reports.
    fn take_steps(&mut self) -> Result<(), StepError> {
        let plan = self.executor.plan;
        let steps = self.steps;
        self.put_in_place(&steps.objects)?;
        if self.has_failed() || self.open_steps().is_empty() {
            return Ok(());
        }

        let mut locks = Locks::new(&plan.root, plan.tag, &steps.repository.git_dir);
        for path in paths_to_lock(plan, steps) {
            locks.take(&path)?;
        }
        steps.repository.check_unchanged(&plan.root, plan.tag)?;
        unlock_worktrees(plan, steps).map_err(ProblemKind::writing)?;
        join_split_indexes(plan, steps).map_err(ProblemKind::writing)?;

        let is_head = |step: &usize| {
            plan.steps[*step].path.name() == HEAD.as_bytes()
                && !plan.is_in_new_dir(*step)
                && !is_reflog(plan, steps, *step)
        };
        let (heads, other_files): (Vec<usize>, Vec<usize>) =
            steps.files.iter().copied().partition(is_head);
        let mut writer = RefWriter::new(plan, &steps.repository);
        self.put_in_place(&other_files)?;
        if !self.has_failed() && has_ref_in_the_way(plan, steps) {
            self.delete_refs(&mut writer)?;
        }
        if !self.has_failed() {
            self.write_refs(&mut writer)?;
        }
        if !self.has_failed() {
            self.put_in_place(&heads)?;
        }
        if !self.has_failed() {
            self.delete_refs(&mut writer)?;
        }
        // A linked checkout that goes holds locks of ours.
        locks.release(|lock| is_removed_dir(plan, &lock.parent().unwrap_or_default()));
        for list in [&steps.files, &steps.objects] {
            if !self.has_failed() {
                self.executor
                    .remove_old_names(list.iter().copied())
                    .map_err(StepError::NeedsRecovery)?;
            }
        }
        let is_removal = |&step: &usize| plan.steps[step].after.is_empty();
        if steps.objects.iter().any(is_removal)
            && let Err(error) = clear_stale_caches(plan, &steps.repository)
        {
            tracing::debug!(%error, "cannot clear the caches in an index");
        }
        Ok(())
    }

    fn put_in_place(&mut self, steps: &[usize]) -> Result<(), StepError> {
        let steps = steps.iter().copied();
        self.executor
            .create_new_names(steps.clone())
            .map_err(StepError::NeedsRecovery)?;
        self.executor
            .replace_files(steps)
            .map_err(StepError::NeedsRecovery)
    }

    /// Makes the new refs and the directories for them, and moves the others. It stops at the first failure.
    fn write_refs(&mut self, writer: &mut RefWriter<'_>) -> Result<(), StepError> {
        let plan = self.executor.plan;
        let stash = stash_to_lock(plan, self.steps);
        for &step in &self.steps.refs {
            let change = &plan.steps[step];
            if change.after.is_dir() && self.executor.statuses.is_waiting(step) {
                self.executor
                    .statuses
                    .set(step, Status::Done(CachedStat::default()));
            } else if self.executor.statuses.is_staged(step) {
                let is_locked = stash.as_ref() == Some(&change.path);
                writer.write(step, is_locked, self.executor.keeper)?;
                self.executor
                    .note_result(step, Ok(()))
                    .map_err(StepError::NeedsRecovery)?;
            }
        }
        Ok(())
    }

    /// Deletes the refs that go or become directories, unless that has been done.
    fn delete_refs(&mut self, writer: &mut RefWriter<'_>) -> Result<(), StepError> {
        let plan = self.executor.plan;
        let statuses = &mut *self.executor.statuses;
        let mut steps = self.steps.refs.clone();
        steps.retain(|&step| {
            statuses.is_waiting(step)
                && !plan.steps[step].before.is_empty()
                && plan.steps[step].after.file().is_none()
        });
        let changes = steps.iter().map(|&step| &plan.steps[step]);
        let deleted: Vec<&Change> = changes
            .filter(|change| change.before.file().is_some())
            .collect();
        if !deleted.is_empty() {
            writer.delete(
                &deleted,
                stash_to_lock(plan, self.steps).as_ref(),
                self.executor.keeper,
            )?;
        }
        for step in steps {
            statuses.set(step, Status::Done(CachedStat::default()));
        }
        Ok(())
    }

    /// Whether a step has failed that the repository cannot do without. It can without a line in a reflog, but
    /// that of the stashes is their list.
    fn has_failed(&self) -> bool {
        let plan = self.executor.plan;
        let stash_log = in_dir(&self.steps.repository.git_dir, "logs/refs/stash");
        let is_needed =
            |step: usize| !is_reflog(plan, self.steps, step) || plan.steps[step].path == stash_log;
        self.all_steps()
            .any(|step| self.executor.statuses.is_failed_or_blocked(step) && is_needed(step))
    }

    /// Makes the first step that is still open fail because of `problem`.
    fn report(&mut self, problem: ProblemKind) {
        if let Some(&first) = self.open_steps().first() {
            self.executor.statuses.fail(first, problem);
        }
    }

    /// Returns the steps that could still be taken.
    fn open_steps(&self) -> Vec<usize> {
        let statuses = &self.executor.statuses;
        self.all_steps()
            .filter(|&step| statuses.is_waiting(step) || statuses.is_staged(step))
            .collect()
    }

    fn all_steps(&self) -> impl Iterator<Item = usize> {
        let lists = [&self.steps.refs, &self.steps.files, &self.steps.objects];
        lists.into_iter().flatten().copied()
    }
}

/// Returns the files to lock for all the steps. With `HEAD` and the index of each checkout locked, git can
/// neither commit nor switch there.
fn paths_to_lock(plan: &RunPlan, steps: &RepositorySteps) -> Vec<Path> {
    let git_dir = &steps.repository.git_dir;
    let mut paths = Vec::new();
    for (path, _stat) in &steps.repository.survey.files {
        let dir = checkout_dir_of(git_dir, path);
        if *path == in_dir(&dir, HEAD) {
            paths.extend([in_dir(&dir, INDEX), path.clone()]);
        }
    }
    let settings = ["config", "shallow"].map(|name| in_dir(git_dir, name));
    paths.extend(
        settings
            .into_iter()
            .filter(|path| plan.steps.at(path).is_some()),
    );
    paths.extend(stash_to_lock(plan, steps));
    paths
}

/// Returns the ref of the stashes, if their list changes. Its lock covers both.
fn stash_to_lock(plan: &RunPlan, steps: &RepositorySteps) -> Option<Path> {
    let git_dir = &steps.repository.git_dir;
    plan.steps.at(&in_dir(git_dir, "logs/refs/stash"))?;
    let has_refs_dir = plan
        .steps
        .at(&in_dir(git_dir, "refs"))
        .is_none_or(|step| step.before.is_dir());
    has_refs_dir.then(|| in_dir(git_dir, "refs/stash"))
}

/// Whether a ref is to become a directory of refs, or the reverse. The old ones then have to go first.
fn has_ref_in_the_way(plan: &RunPlan, steps: &RepositorySteps) -> bool {
    let mut changes = steps.refs.iter().map(|&step| &plan.steps[step]);
    changes.any(|change| {
        !change.before.is_empty()
            && !change.after.is_empty()
            && change.before.is_dir() != change.after.is_dir()
    })
}

/// Makes each split index one file, if the steps displace it or a shared index that it may need.
fn join_split_indexes(plan: &RunPlan, steps: &RepositorySteps) -> io::Result<()> {
    let changes = plan.steps.within(&steps.repository.git_dir);
    let displaces_shared_index = changes.iter().any(|change| {
        let is_shared_index = change.path.name().starts_with(SHARED_NAME_START.as_bytes());
        is_shared_index && change.is_command() && !change.before.is_empty()
    });
    for index in &steps.repository.indexes {
        if displaces_shared_index || plan.steps.at(&index.path).is_some() {
            join_if_split(plan, &steps.repository, &index.path)?;
        }
    }
    Ok(())
}

/// Removes our lock from each linked checkout that goes, or that gets a lock of a person's.
fn unlock_worktrees(plan: &RunPlan, steps: &RepositorySteps) -> io::Result<()> {
    let git_dir = &steps.repository.git_dir;
    for change in steps.files.iter().map(|&step| &plan.steps[step]) {
        let dir = checkout_dir_of(git_dir, &change.path);
        let is_removal = change.path == dir && change.after.is_empty();
        if is_removal || change.path == in_dir(&dir, WORKTREE_LOCK_FILE) {
            remove_our_worktree_lock(plan, &dir)?;
        }
    }
    Ok(())
}

fn is_reflog(plan: &RunPlan, steps: &RepositorySteps, step: usize) -> bool {
    Part::of(&steps.repository.git_dir, &plan.steps[step].path) == Part::Reflog
}

fn is_removed_dir(plan: &RunPlan, dir: &Path) -> bool {
    plan.steps.at(dir).is_some_and(|step| !step.after.is_dir())
}
