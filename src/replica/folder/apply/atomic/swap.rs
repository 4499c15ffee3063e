//! Swapping the new tree of an atomic directory for the old one.
//!
//! As with a single file, the old tree is checked, renamed to a temporary name, and checked again
//! there. If somebody has written to it meanwhile, it is renamed back.
//!
//! Each check compares a [`Survey`], which holds the stats of all that is in a tree. A step is
//! *due* if the swap is still to take it (see [`is_due`]).

use std::collections::{BTreeMap, HashMap};
use std::io;

use crate::replica::folder::apply::atomic::check::check_unchanged;
use crate::replica::folder::apply::atomic::hold_back::{hold_back, is_due, is_due_on_disk};
use crate::replica::folder::apply::atomic::leftover_tree::LeftoverTree;
use crate::replica::folder::apply::atomic::new_tree::NewTree;
use crate::replica::folder::apply::atomic::trees::{
    Survey, discard_tree, still_looks_like, survey_down_to,
};
use crate::replica::folder::apply::displace::{StepError, exchange_back};
use crate::replica::folder::apply::expected::holds_old_version;
use crate::replica::folder::apply::files_in_use::{clear_journals, is_in_use};
use crate::replica::folder::apply::kept::VersionKeeper;
use crate::replica::folder::apply::metadata::MetadataUpdate;
use crate::replica::folder::apply::place::{PlaceChooser, TemporaryPlace};
use crate::replica::folder::apply::repositories::unpack_repositories;
use crate::replica::folder::apply::rescue::rescue;
use crate::replica::folder::apply::run_plan::{Action, AtomicDir, RunPlan};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::apply::unlock::OWNER_ACCESS;
use crate::replica::folder::layout::Slot;
use crate::replica::folder::state::{AgreedEntry, CachedStat, DiskMetadata};
use crate::replica::problem::ProblemKind;
use crate::tree::{Path, names};

/// Swaps each existing atomic directory that still has steps to take on the disk.
///
/// After an error, recovery must look at the temporaries.
pub fn swap_atomic_dirs(
    plan: &RunPlan,
    statuses: &mut Statuses,
    keeper: &mut VersionKeeper<'_>,
) -> io::Result<()> {
    for dir in &plan.atomic_dirs {
        let Some(agreed) = &dir.agreed else {
            continue;
        };
        let mut inner_steps = dir.inner_steps.clone();
        if !inner_steps.any(|step| is_due_on_disk(plan, statuses, step)) {
            continue;
        }
        if has_failed_conflict_copy(plan, statuses, dir) {
            let reason = "the conflict copy of its atomic directory could not be made";
            hold_back(plan, statuses, dir.inner_steps.clone(), reason);
            continue;
        }
        if dir.is_changed_in_place {
            continue;
        }
        tracing::debug!(path = ?dir.path, "swapping an atomic directory");
        match swap(plan, statuses, dir, agreed, keeper) {
            Ok(()) => mark_done(plan, statuses, dir),
            Err(StepError::NotTaken(problem)) => mark_failed(plan, statuses, dir, problem),
            Err(StepError::NeedsRecovery(error)) => return Err(error),
        }
    }
    Ok(())
}

/// Whether a conflict copy of `dir` cannot be made. Then `dir` must not be swapped, or the version
/// that lost the conflict would be nowhere in the tree.
fn has_failed_conflict_copy(plan: &RunPlan, statuses: &Statuses, dir: &AtomicDir) -> bool {
    let original = names::path_in_copies(&dir.path);
    plan.all_steps().any(|step| {
        let path = &plan.steps[step].path;
        statuses.is_failed_or_blocked(step)
            && *path != dir.path
            && names::original_path(path) == original
    })
}

/// Marks all the steps that were due in `dir` as done.
fn mark_done(plan: &RunPlan, statuses: &mut Statuses, dir: &AtomicDir) {
    for step in dir.inner_steps.clone() {
        if !is_due(plan, statuses, step) {
            continue;
        }
        let mut stat: CachedStat = match statuses.get(step) {
            Status::Staged(stat) => *stat,
            _ => plan.agreed_stat(step),
        };
        // Linking or renaming the file into the new tree gave it a new ctime.
        stat.trusted = false;
        if plan.abilities(step).modes {
            stat.permissions = plan.steps[step].after.permissions();
        }
        if plan.action(step) == Action::Chmod {
            match update_metadata_of_dir(plan, step) {
                Ok(disk) => stat.disk = disk,
                Err(problem) => {
                    statuses.fail(step, problem);
                    continue;
                }
            }
        }
        statuses.set(step, Status::Done(stat));
    }
}

/// Writes the rest of the metadata of a directory that has got its new mode by the swap.
fn update_metadata_of_dir(plan: &RunPlan, step: usize) -> Result<DiskMetadata, ProblemKind> {
    let update = MetadataUpdate::new(plan, step, step);
    if update.is_empty() {
        return Ok(plan.agreed_stat(step).disk);
    }
    let stat = plan.root.stat(&plan.steps[step].path);
    update.write(&stat.map_err(ProblemKind::writing)?)
}

/// Leaves all the steps that were due in `dir` owed. The first of them reports the `problem`.
fn mark_failed(plan: &RunPlan, statuses: &mut Statuses, dir: &AtomicDir, problem: ProblemKind) {
    let mut inner_steps = dir.inner_steps.clone();
    if let Some(first) = inner_steps.find(|&step| is_due(plan, statuses, step)) {
        statuses.fail(first, problem);
    }
    let reason = "its atomic directory could not be swapped";
    hold_back(plan, statuses, dir.inner_steps.clone(), reason);
}

/// Checks `dir` against what was `agreed`, builds its new tree, and swaps that in.
fn swap(
    plan: &RunPlan,
    statuses: &Statuses,
    dir: &AtomicDir,
    agreed: &BTreeMap<Path, AgreedEntry>,
    keeper: &mut VersionKeeper<'_>,
) -> Result<(), StepError> {
    let root = &*plan.root;
    for step in dir.inner_steps.clone() {
        if is_due_on_disk(plan, statuses, step) {
            clear_journals(plan, step)?;
        }
    }
    unpack_repositories(plan, &dir.path, agreed)?;
    let old_top = root.stat(&dir.path).map_err(ProblemKind::writing)?;
    let old_survey = survey_down_to(root, plan.tag, plan.run.token, &dir.path, names::MAX_DEPTH)
        .map_err(ProblemKind::reading)?;
    check_unchanged(plan, &dir.path, agreed, &old_survey)?;

    let parent = dir.path.parent().unwrap_or_default();
    let (place, _parent_stat) = PlaceChooser::new(root, &plan.scan)
        .place_for(&parent)
        .map_err(ProblemKind::writing)?;
    let scratch = plan.tag.scratch(&place.dir, "building");
    root.discard(&scratch).map_err(ProblemKind::writing)?;
    root.make_dir(&scratch, OWNER_ACCESS)
        .map_err(ProblemKind::writing)?;
    let new_tree = NewTree {
        plan,
        statuses,
        dir,
        path: &scratch,
        place: &place,
    };
    let new_survey = new_tree
        .build(&old_top, &old_survey)
        .map_err(|problem| abandon_new_tree(plan, &scratch, problem))?;

    let trees = BothTrees {
        plan,
        statuses,
        dir,
        scratch: &scratch,
        exchange_slot: &tree_slot(plan, dir, &place, old_top.inode),
        aside_slot: &tree_slot(plan, dir, &place, Slot::ALWAYS_USED_TREE),
        old_survey,
        new_survey,
    };
    let old_tree = trees.swap(keeper)?;
    trees
        .remove_old_tree(old_tree, keeper)
        .map_err(StepError::NeedsRecovery)?;
    // A whole tree has changed, which the keeper's list of paths does not cover.
    keeper.require_full_flush();
    Ok(())
}

/// Returns the path of a [`Slot::Tree`], a temporary name for a tree of `dir`.
fn tree_slot(plan: &RunPlan, dir: &AtomicDir, place: &TemporaryPlace, old_inode: u64) -> Path {
    let slot = Slot::Tree {
        step: dir.inner_steps.start,
        depth: dir.path.depth(),
        old_inode,
    };
    plan.tag.slot(&place.dir, plan.run, slot)
}

/// Removes the new tree at `path`, which nobody else has written to. Returns the error for a swap
/// that has failed because of `problem`.
fn abandon_new_tree(plan: &RunPlan, path: &Path, problem: ProblemKind) -> StepError {
    match discard_tree(&plan.root, plan.tag, path) {
        Ok(()) => StepError::NotTaken(problem),
        Err(error) => StepError::NeedsRecovery(error),
    }
}

/// An atomic directory whose new tree is complete and flushed.
struct BothTrees<'a> {
    plan: &'a RunPlan,
    statuses: &'a Statuses,
    dir: &'a AtomicDir,
    /// The scratch name under which the new tree was built. Recovery deletes it unread.
    scratch: &'a Path,
    /// The temporary that holds the new tree just before the exchange, and the old one just after.
    exchange_slot: &'a Path,
    /// The temporary for the old tree on a filesystem that cannot exchange two names.
    aside_slot: &'a Path,
    /// How the old tree looked when it was checked.
    old_survey: Survey,
    /// How the new tree looked when it had been built.
    new_survey: Survey,
}

impl BothTrees<'_> {
    /// Gives the new tree the real name. Returns where the old tree then is, unchanged.
    fn swap(&self, keeper: &mut VersionKeeper<'_>) -> Result<&Path, StepError> {
        let root = &self.plan.root;
        root.rename_new(self.scratch, self.exchange_slot)
            .map_err(|error| self.abandon(self.scratch, error))?;
        let is_exchanged = root
            .exchange(self.exchange_slot, &self.dir.path)
            .map_err(|error| self.abandon(self.exchange_slot, error))?;
        if !is_exchanged {
            root.rename_new(self.exchange_slot, self.scratch)
                .map_err(|error| self.abandon(self.exchange_slot, error))?;
            return self.swap_by_two_renames();
        }
        if !self.is_old_tree_unchanged(self.exchange_slot) {
            self.undo_exchange(keeper)
                .map_err(StepError::NeedsRecovery)?;
            return Err(ProblemKind::Changed.into());
        }
        Ok(self.exchange_slot)
    }

    /// Does what [`Self::swap`] does, on a filesystem that cannot exchange two names. The real name
    /// is absent for a moment.
    fn swap_by_two_renames(&self) -> Result<&Path, StepError> {
        let root = &self.plan.root;
        root.rename_new(&self.dir.path, self.aside_slot)
            .map_err(|error| self.abandon(self.scratch, error))?;
        if self.is_old_tree_unchanged(self.aside_slot) {
            let Err(error) = root.rename_new(self.scratch, &self.dir.path) else {
                return Ok(self.aside_slot);
            };
            tracing::debug!(path = ?self.dir.path, %error, "cannot give a new tree its name");
        }
        // The old tree has changed, or the new one could not be renamed: the old one goes back.
        rescue(root, self.aside_slot, &self.dir.path).map_err(StepError::NeedsRecovery)?;
        Err(abandon_new_tree(
            self.plan,
            self.scratch,
            ProblemKind::Changed,
        ))
    }

    /// Puts back the old tree, to which somebody wrote before the exchange.
    ///
    /// The new tree had the real name for a moment. It is removed only if nobody wrote to it too.
    fn undo_exchange(&self, keeper: &mut VersionKeeper<'_>) -> io::Result<()> {
        let plan = self.plan;
        let is_old_tree_back = exchange_back(plan, self.exchange_slot, &self.dir.path)?;
        if !is_old_tree_back || !still_looks_like(plan, self.exchange_slot, &self.new_survey) {
            return rescue(&plan.root, self.exchange_slot, &self.dir.path);
        }
        let new_tree = LeftoverTree {
            plan,
            dir: self.dir,
            path: self.exchange_slot,
            checked: &self.new_survey,
            displaced: HashMap::new(),
        };
        new_tree.remove(keeper)
    }

    /// Removes the `new_tree`, and returns the error for a swap in which a rename has failed.
    fn abandon(&self, new_tree: &Path, error: io::Error) -> StepError {
        let is_on_overlay = self.plan.volume(self.dir.inner_steps.start).is_overlay;
        if is_on_overlay && error.kind() == io::ErrorKind::CrossesDevices {
            return abandon_new_tree(self.plan, new_tree, ProblemKind::NotAtomic);
        }
        abandon_new_tree(self.plan, new_tree, ProblemKind::writing(error))
    }

    /// Whether `old_tree` still matches its survey, and each file that a step removes or replaces is
    /// the version that the step expects.
    fn is_old_tree_unchanged(&self, old_tree: &Path) -> bool {
        still_looks_like(self.plan, old_tree, &self.old_survey)
            && self
                .displacing_steps()
                .all(|step| self.surely_holds_old_version(old_tree, step))
    }

    /// Whether the file of `step` in `old_tree` can be read, is the old version, and is not open for writing.
    fn surely_holds_old_version(&self, old_tree: &Path, step: usize) -> bool {
        let real_path = &self.plan.steps[step].path;
        // The default is never used, as each inner step is below the atomic directory.
        let path = real_path
            .rebase(&self.dir.path, old_tree)
            .unwrap_or_default();
        if is_in_use(self.plan, step, &path) {
            return false;
        }
        let holds = match self.plan.root.stat(&path) {
            Ok(stat) => holds_old_version(self.plan, step, &path, &stat),
            Err(error) => Err(ProblemKind::reading(error)),
        };
        holds.unwrap_or_else(|problem| {
            tracing::debug!(?path, %problem, "cannot check a file, so it counts as changed");
            false
        })
    }

    /// Removes `old_tree`, and keeps the files in it that the steps remove or replace.
    fn remove_old_tree(&self, old_tree: &Path, keeper: &mut VersionKeeper<'_>) -> io::Result<()> {
        let steps = self.displacing_steps().map(|step| &self.plan.steps[step]);
        let old_tree = LeftoverTree {
            plan: self.plan,
            dir: self.dir,
            path: old_tree,
            checked: &self.old_survey,
            displaced: steps.map(|step| (&step.path, step)).collect(),
        };
        old_tree.remove(keeper)
    }

    /// Returns the steps that remove or replace a file of the old tree.
    fn displacing_steps(&self) -> impl Iterator<Item = usize> {
        self.dir.inner_steps.clone().filter(|&step| {
            is_due_on_disk(self.plan, self.statuses, step)
                && self.plan.steps[step].before.file().is_some()
        })
    }
}
