//! Building the new tree of an atomic directory, from the old tree and from what was staged.
//!
//! The new tree is complete before anybody sees it. The caller then swaps it with the old one.

use std::io;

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
    /// What is to be done for each step of the run. A `step` in this file is an index into it.
    pub plan: &'a RunPlan,
    /// How far each step has got.
    pub statuses: &'a Statuses,
    /// The atomic directory that is being replaced.
    pub dir: &'a AtomicDir,
    /// The temporary directory.
    pub path: &'a Path,
    /// Where the temporary directory was made, and whom it was given to.
    pub place: &'a TemporaryPlace,
}

/// A directory of the old tree that has been made again in the new one. It is private to us until
/// the tree is full.
struct RemadeDir<'a> {
    old_path: Path,
    path: Path,
    old_stat: &'a Stat,
    /// The permissions that it gets in the end.
    permissions: u16,
}

/// What becomes of an entry of the old tree.
enum Fate {
    /// It is in the new tree too, with these permissions.
    Stays { permissions: u16 },
    /// A step removes or replaces it.
    Goes,
}

impl NewTree<'_> {
    /// Fills and flushes the tree, and returns the stats of all that it then holds.
    ///
    /// `old_top` is the stat of the atomic directory itself. `old_tree` has the stats of all that
    /// is below it, with each directory before its contents.
    pub fn build(&self, old_top: &Stat, old_tree: &Survey) -> Result<Survey, ProblemKind> {
        let mut dirs = vec![RemadeDir {
            old_path: self.dir.path.clone(),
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
        Flush::everything(&plan.root)
            .run(&plan.root, plan.scan.mounts())
            .map_err(ProblemKind::writing)?;
        survey(&plan.root, plan.tag, plan.run.token, self.path).map_err(ProblemKind::writing)
    }

    /// Puts one entry of the old tree into the new one, unless a step removes or replaces it.
    /// A directory is added to `dirs`.
    fn carry_over<'s>(
        &self,
        relative: &Path,
        stat: &'s Stat,
        dirs: &mut Vec<RemadeDir<'s>>,
    ) -> Result<(), ProblemKind> {
        let from = path_under(&self.dir.path, relative);
        let to = path_under(self.path, relative);
        let Fate::Stays { permissions } = self.fate(&from, stat)? else {
            return Ok(());
        };

        let root = &self.plan.root;
        if stat.kind == FileKind::Dir {
            root.make_dir(&to, OWNER_ACCESS)
                .map_err(ProblemKind::writing)?;
            dirs.push(RemadeDir {
                old_path: from,
                path: to,
                old_stat: stat,
                permissions,
            });
            Ok(())
        } else if self.abilities().hard_links {
            root.hard_link(&from, &to).map_err(ProblemKind::writing)
        } else {
            self.copy_with_xattrs(&from, stat, &to)
                .map_err(ProblemKind::writing)?;
            root.chown(&to, self.syncs_owners().then_some(stat.owner))
                .map_err(ProblemKind::writing)
        }
    }

    /// Copies a file that stays, on a filesystem that has no hard links.
    fn copy_with_xattrs(&self, from: &Path, stat: &Stat, to: &Path) -> io::Result<()> {
        let root = &self.plan.root;
        if stat.kind != FileKind::Regular {
            return copy_file(root, from, stat, to, stat.permissions());
        }
        let private_permissions = 0o600;
        copy_file(root, from, stat, to, private_permissions)?;
        root.copy_xattrs(from, to)?;
        if self.abilities().modes {
            root.set_permissions(to, stat.permissions())?;
        }
        Ok(())
    }

    /// Returns what the steps do to the entry of the old tree at `path`.
    fn fate(&self, path: &Path, stat: &Stat) -> Result<Fate, ProblemKind> {
        let plan = self.plan;
        let unchanged = Fate::Stays {
            permissions: stat.permissions(),
        };
        let Some(step) = plan.steps.position(path) else {
            return Ok(unchanged);
        };
        if !is_due_on_disk(plan, self.statuses, step) {
            return Ok(unchanged);
        }
        // Only a directory has this action here. Both trees share a file that stays, so one whose
        // mode changes is replaced instead.
        if plan.action(step) == Action::Chmod {
            let permissions = plan.steps[step].after.permissions();
            return Ok(Fate::Stays { permissions });
        }
        if stat.kind == FileKind::Dir && !plan.scan.is_known_on_one_volume(path) {
            // It holds something that is ignored, unreadable or mounted, which would be lost.
            return Err(ProblemKind::InTheWay);
        }
        Ok(Fate::Goes)
    }

    /// Renames the files and subtrees that the steps have staged into the new tree.
    fn move_staged_in(&self) -> Result<(), ProblemKind> {
        let plan = self.plan;
        for step in self.dir.inner_steps.clone() {
            // What was staged inside a staged directory moves with that directory.
            if plan.is_in_new_dir(step) || !self.statuses.is_staged(step) {
                continue;
            }
            let real_path = &plan.steps[step].path;
            let to = real_path
                .rebase(&self.dir.path, self.path)
                .expect("the inner steps of a directory are below it");
            let staged = plan.new_slot(step);
            plan.root
                .rename_new(&staged, &to)
                .map_err(|error| self.abilities().problem_from_naming(error))?;
        }
        Ok(())
    }

    /// Gives a directory of the new tree the owner, the ACL and the extended attributes that it had in
    /// the old one, and its final mode.
    fn set_owner_and_mode(&self, dir: &RemadeDir<'_>) -> Result<(), ProblemKind> {
        let root = &self.plan.root;
        // The superuser hands things over only inside a directory that is somebody else's. An
        // ordinary user always tries, and may at least restore the group: a refusal is no error.
        let is_superuser = root.on_behalf_of.is_some();
        let is_in_foreign_dir = self.place.owner.is_some();
        if is_in_foreign_dir || !is_superuser || self.syncs_owners() {
            root.chown(&dir.path, Some(dir.old_stat.owner))
                .map_err(ProblemKind::writing)?;
        }
        root.copy_xattrs(&dir.old_path, &dir.path)
            .map_err(ProblemKind::writing)?;
        if self.abilities().modes {
            let mode = (dir.old_stat.mode & SPECIAL_BITS) | dir.permissions;
            root.set_mode(&dir.path, mode)
                .map_err(ProblemKind::writing)?;
        }
        Ok(())
    }

    /// Whether owners are synced, so that another owner in the new tree would spread as a change.
    fn syncs_owners(&self) -> bool {
        self.plan.scan.settings.owners == Some(true)
    }

    /// Returns what the atomic directory's filesystem supports, such as modes and hard links.
    fn abilities(&self) -> &Abilities {
        self.plan.abilities(self.dir.inner_steps.start)
    }
}
