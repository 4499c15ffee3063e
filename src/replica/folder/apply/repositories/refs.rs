//! Moving and deleting refs as git does: under the ref's lock, and only if it still has the value expected.
//!
//! The old value is not put among the kept versions, since history has it.

use std::collections::HashSet;
use std::io;

use crate::git::refs::{loose_bytes, without_packed};
use crate::git::{PACKED_REFS, in_dir};
use crate::platform::error::is_path_gone;
use crate::platform::{FileKind, Stat};
use crate::replica::ProblemKind;
use crate::replica::folder::apply::kept::VersionKeeper;
use crate::replica::folder::apply::repositories::small_files::{
    make_dirs, remove_empty_dirs, replace_small_file,
};
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::repositories::{Locks, PackedRefs, ScannedRepository};
use crate::tree::inline::{MAX_INLINE_SIZE, content_of};
use crate::tree::names::ancestors;
use crate::tree::{Change, Content, Path};

/// Takes the steps at the refs of one repository.
pub struct RefWriter<'a> {
    plan: &'a RunPlan,
    repository: &'a ScannedRepository,
    /// The packed refs, as they were last read.
    packed: PackedRefs,
}

impl<'a> RefWriter<'a> {
    pub fn new(plan: &'a RunPlan, repository: &'a ScannedRepository) -> Self {
        Self {
            plan,
            repository,
            packed: PackedRefs::default(),
        }
    }

    /// Gives the ref that `step` has staged its name. `is_locked` is whether the caller holds its lock.
    pub fn write(
        &mut self,
        step: usize,
        is_locked: bool,
        keeper: &mut VersionKeeper<'_>,
    ) -> Result<(), ProblemKind> {
        let plan = self.plan;
        let change = &plan.steps[step];
        let mut locks = Locks::new(&plan.root, plan.tag, &self.repository.git_dir);
        if !is_locked {
            self.lock(&mut locks, &change.path)?;
        }
        self.check_old_value(change)?;
        // Git leaves the directories of refs that it has deleted.
        if plan
            .root
            .stat(&change.path)
            .is_ok_and(|stat| stat.kind == FileKind::Dir)
            && !remove_empty_dirs(plan, &change.path).map_err(ProblemKind::writing)?
        {
            return Err(ProblemKind::InTheWay);
        }
        let renamed = plan.root.rename_over(&plan.new_slot(step), &change.path);
        renamed.map_err(|error| plan.abilities(step).problem_from_naming(error))?;
        for dir in ancestors(&change.path).take_while(|dir| *dir != self.repository.git_dir) {
            keeper.require_flush_of(&dir);
        }
        Ok(())
    }

    /// Deletes the refs that `changes` remove. `held` is a ref whose lock the caller holds, if any.
    pub fn delete(
        &mut self,
        changes: &[&Change],
        held: Option<&Path>,
        keeper: &mut VersionKeeper<'_>,
    ) -> Result<(), ProblemKind> {
        let plan = self.plan;
        let git_dir = &self.repository.git_dir;
        let mut locks = Locks::new(&plan.root, plan.tag, git_dir);
        for change in changes.iter().filter(|change| held != Some(&change.path)) {
            self.lock(&mut locks, &change.path)?;
        }
        locks.take(&in_dir(git_dir, PACKED_REFS))?;
        for change in changes {
            self.check_old_value(change)?;
        }
        // The packed ones go first. Otherwise a crash could uncover the older value that a loose ref has hidden.
        self.delete_packed(changes)?;
        keeper.require_flush_of(git_dir);
        for change in changes {
            match plan.root.unlink(&change.path) {
                Ok(()) => keeper.require_flush_of(&change.path.parent().unwrap_or_default()),
                // The ref was packed. Git may have left an empty directory of its name.
                Err(error) if is_path_gone(&error) => {}
                Err(error) if error.kind() == io::ErrorKind::IsADirectory => {}
                Err(error) => return Err(ProblemKind::writing(error)),
            }
        }
        Ok(())
    }

    fn lock(&self, locks: &mut Locks<'_>, path: &Path) -> Result<(), ProblemKind> {
        make_dirs(self.plan, &path.parent().unwrap_or_default()).map_err(ProblemKind::writing)?;
        locks.take(path)
    }

    fn delete_packed(&mut self, changes: &[&Change]) -> Result<(), ProblemKind> {
        self.refresh_packed()?;
        let git_dir = &self.repository.git_dir;
        let packed = changes
            .iter()
            .filter(|change| self.packed.ids.contains_key(&change.path));
        let names = packed.filter_map(|change| change.path.rebase(git_dir, &Path::root()));
        let names: HashSet<Vec<u8>> = names.map(|name| name.to_bytes()).collect();
        let Some(stat) = self.packed.stat.filter(|_| !names.is_empty()) else {
            return Ok(());
        };
        let remaining = without_packed(&self.packed.bytes, |name| names.contains(name));
        replace_small_file(self.plan, &in_dir(git_dir, PACKED_REFS), &remaining, &stat)
            .map_err(ProblemKind::writing)
    }

    /// Checks that the ref has the value from before `change`.
    fn check_old_value(&mut self, change: &Change) -> Result<(), ProblemKind> {
        if self.read_value(&change.path)?.as_ref() != change.before.content() {
            return Err(ProblemKind::Changed);
        }
        Ok(())
    }

    /// Returns the content that the ref at `path` has, or would have as a loose one.
    fn read_value(&mut self, path: &Path) -> Result<Option<Content>, ProblemKind> {
        match self.plan.root.read_file(path, MAX_INLINE_SIZE) {
            Ok((bytes, _stat)) => return Ok(Some(content_of(&bytes))),
            Err(error) if is_path_gone(&error) => {}
            Err(error) => return Err(ProblemKind::reading(error)),
        }
        self.refresh_packed()?;
        Ok(self
            .packed
            .ids
            .get(path)
            .map(|&id| content_of(&loose_bytes(id))))
    }

    /// Reads the packed refs, unless their file is the one that was last read.
    fn refresh_packed(&mut self) -> Result<(), ProblemKind> {
        let root = &self.plan.root;
        let git_dir = &self.repository.git_dir;
        let fingerprint = match root.stat(&in_dir(git_dir, PACKED_REFS)) {
            Ok(stat) => Some(stat.fingerprint()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(ProblemKind::reading(error)),
        };
        if fingerprint != self.packed.stat.as_ref().map(Stat::fingerprint) {
            self.packed = PackedRefs::read(root, git_dir, self.repository.format.hash_kind)?;
        }
        Ok(())
    }
}
