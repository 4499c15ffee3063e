//! Renaming the files and directories that have moved.
//!
//! Nothing is displaced by a move. An edit that is made meanwhile goes along to the new name, where
//! the next scan finds it.

use crate::platform::FileKind;
use crate::replica::folder::apply::expected::check_old_version;
use crate::replica::folder::apply::files_in_use::{clear_journals, remove_idle_side_files};
use crate::replica::folder::apply::metadata::MetadataUpdate;
use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::state::CachedStat;
use crate::replica::problem::ProblemKind;
use crate::tree::{Entry, File};

/// The pair of steps that a single rename carries out, as indexes into the run's steps.
#[derive(Clone, Copy)]
struct Rename {
    /// The step that removes the old name.
    source: usize,
    /// The step that makes the new name.
    target: usize,
}

/// Makes each move whose target directory exists by now. The others stay waiting, and so owed.
pub fn make_moves(plan: &RunPlan, statuses: &mut Statuses) {
    for target in plan.all_steps() {
        let Action::MoveFrom(source) = plan.action(target) else {
            continue;
        };
        let source = source as usize;
        let parent = plan.parent(target);
        let has_dir = parent.is_none_or(|parent| statuses.is_done(parent));
        if !has_dir || !statuses.is_waiting(source) || !statuses.is_waiting(target) {
            continue;
        }
        let rename = Rename { source, target };
        match rename.make(plan) {
            Ok(stat) => rename.mark_done(plan, statuses, stat),
            Err(problem) => statuses.fail(target, problem),
        }
    }
}

impl Rename {
    /// Checks the source and renames it. Returns the stat for the agreed tree.
    fn make(self, plan: &RunPlan) -> Result<CachedStat, ProblemKind> {
        let source = &plan.steps[self.source];
        let target = &plan.steps[self.target];
        let stat = match (&source.before, &target.after) {
            (Entry::File(old), Entry::File(new)) => self.prepare_file(plan, old, new)?,
            _ => self.check_dir(plan)?,
        };
        plan.root
            .rename_new(&source.path, &target.path)
            .map_err(|error| plan.abilities(self.target).problem_from_naming(error))?;
        remove_idle_side_files(plan, self.source);
        Ok(stat)
    }

    /// Checks that the source is still the file `old`, and gives it the metadata of `new`.
    ///
    /// The metadata is set before the rename. If we are stopped in between, the changed file is one
    /// that is owed deletion anyway. In the other order, the file would have its new name with its
    /// old mode, which would look like a person's change.
    fn prepare_file(
        self,
        plan: &RunPlan,
        old: &File,
        new: &File,
    ) -> Result<CachedStat, ProblemKind> {
        let path = &plan.steps[self.source].path;
        clear_journals(plan, self.source)?;
        clear_journals(plan, self.target)?;
        let stat = check_old_version(plan, self.source)?.ok_or(ProblemKind::Changed)?;
        let mut cached_stat = plan.agreed_stat(self.source);
        cached_stat.trusted = false;
        cached_stat.disk = MetadataUpdate::new(plan, self.source, self.target).write(&stat)?;
        if old.mode != new.mode && plan.abilities(self.target).modes {
            let permissions = plan.steps[self.target].after.permissions();
            plan.root
                .set_permissions(path, permissions)
                .map_err(ProblemKind::writing)?;
            cached_stat.permissions = permissions;
        }
        Ok(cached_stat)
    }

    /// Checks that the source is still a directory, and returns its cached stat.
    fn check_dir(self, plan: &RunPlan) -> Result<CachedStat, ProblemKind> {
        let path = &plan.steps[self.source].path;
        let stat = plan.root.stat(path).map_err(ProblemKind::writing)?;
        if stat.kind != FileKind::Dir {
            return Err(ProblemKind::Changed);
        }
        Ok(plan.agreed_stat(self.source))
    }

    /// Marks both steps as done, and those below them. The target gets `target_stat`.
    fn mark_done(self, plan: &RunPlan, statuses: &mut Statuses, target_stat: CachedStat) {
        // The two subtrees have the same names, so their steps are in the same order.
        for new_step in plan.steps.span(&plan.steps[self.target].path) {
            let old_step = self.source + (new_step - self.target);
            let stat = if new_step == self.target {
                target_stat
            } else {
                plan.agreed_stat(old_step)
            };
            statuses.set(old_step, Status::Done(CachedStat::default()));
            statuses.set(new_step, Status::Done(stat));
        }
    }
}
