//! Building the new tree of an atomic directory, from the old tree and from what was staged.

use crate::platform::{FileKind, Flush, Stat};
use crate::replica::folder::apply::atomic::hold_back::is_due_on_disk;
use crate::replica::folder::apply::atomic::trees::{Survey, survey};
use crate::replica::folder::apply::copy::copy_file;
use crate::replica::folder::apply::paths::path_under;
use crate::replica::folder::apply::place::TemporaryPlace;
use crate::replica::folder::apply::run_plan::{Action, AtomicDir, RunPlan};
use crate::replica::folder::apply::status::Statuses;
use crate::replica::folder::apply::unlock::OWNER_ACCESS;
use crate::replica::folder::volume::Abilities;
use crate::replica::problem::ProblemKind;
use crate::tree::Path;

/// The setuid, setgid and sticky bits. They are not synced, so a directory keeps its own.
const SPECIAL_BITS: u16 = 0o7000;

/// The new tree of an atomic directory, which starts as an empty temporary directory.
pub struct NewTree<'a> {
    pub plan: &'a RunPlan,
    pub statuses: &'a Statuses,
    pub dir: &'a AtomicDir,
    /// The temporary directory.
    pub path: &'a Path,
    /// The place that the temporary directory is in.
    pub place: &'a TemporaryPlace,
}

/// A directory of the old tree that has been made again in the new one. It is private to us until
/// the tree is full.
struct RemadeDir<'a> {
    path: Path,
    old_stat: &'a Stat,
    /// The permissions that it gets in the end.
    permissions: u16,
}

impl NewTree<'_> {
    /// Fills and flushes the tree, and returns how it then looks.
    ///
    /// `old_top` is the stat of the atomic directory itself, and `old_tree` is its survey.
    pub fn build(&self, old_top: &Stat, old_tree: &Survey) -> Result<Survey, ProblemKind> {
        let mut dirs = vec![RemadeDir {
            path: self.path.clone(),
            old_stat: old_top,
            permissions: old_top.permissions(),
        }];
        for (relative, stat) in old_tree {
            self.carry_over(relative, stat, &mut dirs)?;
        }
        self.move_staged_in()?;
        for dir in dirs.iter().rev() {
            self.set_owner_and_mode(dir)?;
        }
        let plan = self.plan;
        Flush::everything()
            .run(&plan.root, plan.scan.mounts())
            .map_err(ProblemKind::writing)?;
        survey(&plan.root, plan.tag, self.path).map_err(ProblemKind::writing)
    }

    /// Puts one entry of the old tree into the new one, unless a step removes or replaces it.
    /// A directory is added to `dirs`.
    fn carry_over<'s>(
        &self,
        relative: &Path,
        stat: &'s Stat,
        dirs: &mut Vec<RemadeDir<'s>>,
    ) -> Result<(), ProblemKind> {
        let plan = self.plan;
        let from = path_under(&self.dir.path, relative);
        let to = path_under(self.path, relative);
        let mut permissions = stat.permissions();
        if let Some(step) = plan.steps.position(&from)
            && is_due_on_disk(plan, self.statuses, step)
        {
            if plan.action(step) == Action::Chmod {
                permissions = plan.steps[step].after.permissions();
            } else if stat.kind == FileKind::Dir && !plan.scan.is_known_on_one_volume(&from) {
                // Leaving it out would lose something that is not synced.
                return Err(ProblemKind::InTheWay);
            } else {
                return Ok(());
            }
        }

        let root = &plan.root;
        if stat.kind == FileKind::Dir {
            root.make_dir(&to, OWNER_ACCESS)
                .map_err(ProblemKind::writing)?;
            dirs.push(RemadeDir {
                path: to,
                old_stat: stat,
                permissions,
            });
            Ok(())
        } else if self.abilities().hard_links {
            root.hard_link(&from, &to).map_err(ProblemKind::writing)
        } else {
            copy_file(root, &from, stat, &to, stat.permissions()).map_err(ProblemKind::writing)
        }
    }

    /// Renames the files and subtrees that the steps have staged into the new tree.
    fn move_staged_in(&self) -> Result<(), ProblemKind> {
        let plan = self.plan;
        for step in self.dir.inner_steps.clone() {
            if plan.is_in_new_dir(step) || !self.statuses.is_staged(step) {
                continue;
            }
            let real_path = &plan.steps[step].path;
            let to = real_path.rebase(&self.dir.path, self.path);
            plan.root
                .rename_new(&plan.new_slot(step), &to.unwrap_or_default())
                .map_err(|error| self.abilities().problem_from_naming(error))?;
        }
        Ok(())
    }

    fn set_owner_and_mode(&self, dir: &RemadeDir<'_>) -> Result<(), ProblemKind> {
        let root = &self.plan.root;
        // An ordinary user may at least be able to restore the group. The superuser changes owners
        // only in a place whose temporaries get one.
        let mut owner = None;
        if self.place.owner.is_some() || root.on_behalf_of.is_none() {
            owner = Some(dir.old_stat.owner);
        }
        root.chown(&dir.path, owner).map_err(ProblemKind::writing)?;
        if self.abilities().modes {
            let mode = (dir.old_stat.mode & SPECIAL_BITS) | dir.permissions;
            root.set_mode(&dir.path, mode)
                .map_err(ProblemKind::writing)?;
        }
        Ok(())
    }

    /// Returns what the one filesystem that the atomic directory is on can hold.
    fn abilities(&self) -> &Abilities {
        self.plan.abilities(self.dir.inner_steps.start)
    }
}
