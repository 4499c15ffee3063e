//! Clearing the temporaries of an interrupted run.
//!
//! A temporary may hold staged content, a version that was displaced and not yet kept, or an edit
//! that somebody made just before the run renamed the file. Its name and the journal say which step
//! it belongs to, and its content says which of these it is.

use std::collections::HashSet;
use std::io;

use crate::platform::{FileKind, Flush, Root, Stat};
use crate::replica::folder::apply::atomic::{discard_tree, survey};
use crate::replica::folder::apply::carry_along::{carry_along, plan_unsynced_moves};
use crate::replica::folder::apply::expected::temporary_holds;
use crate::replica::folder::apply::kept::{VersionKeeper, removal_of_old_version};
use crate::replica::folder::apply::paths::path_under;
use crate::replica::folder::apply::rescue::{rescue, rescue_without_name, set_aside_unclaimed};
use crate::replica::folder::apply::stray_temporaries::{StrayClearer, unscanned_leftovers};
use crate::replica::folder::apply::unlock::relock;
use crate::replica::folder::layout::{RunId, Slot, Tag, stage_dir};
use crate::replica::folder::read;
use crate::replica::folder::scan::ScanContext;
use crate::replica::folder::state::{Journal, Metadata};
use crate::tree::{Change, Content, Delta, Path, names};

/// What has come of recovery.
pub struct Recovery {
    /// What the run in the journal has kept. It is `None` if there is no journal.
    pub kept_by_run: Option<KeptByRun>,
    /// Whether a temporary that the journal does not explain has been put back among people's files.
    pub has_rescued_stray: bool,
}

/// The versions that an interrupted run has kept, before the interruption or during recovery.
pub struct KeptByRun {
    pub run: RunId,
    /// Each version, as the change that removes it from its original path.
    pub kept: Vec<Change>,
}

/// Clears the stage directory and the `leftovers`, which are temporaries among people's files. If a
/// run was interrupted, it also looks for that run's temporaries in directories that the scan has
/// not entered. Ignored files follow a directory whose rename was under way, and directories that a
/// run had made writable get their permissions back.
///
/// `steps` are those of the run in the journal of `saved`.
pub fn recover(
    root: &Root,
    saved: &Metadata,
    steps: &Delta,
    leftovers: &[Path],
    scan: &ScanContext,
) -> io::Result<Recovery> {
    let mut interrupted = saved.journal.as_ref().map(|journal| InterruptedRun {
        root,
        tag: saved.tag,
        journal,
        steps,
        keeper: VersionKeeper::new(root, saved.tag, journal.run, HashSet::new()),
    });
    let mut strays = StrayClearer::new(root, saved);
    for temporary in list_temporaries(root, leftovers)? {
        clear(&temporary, interrupted.as_mut(), &mut strays)?;
    }
    if saved.journal.is_some() {
        for temporary in unscanned_leftovers(root, saved.tag, steps, scan) {
            // A directory that is not being synced must not stop the sync of all the others.
            if let Err(error) = clear(&temporary, interrupted.as_mut(), &mut strays) {
                tracing::debug!(path = ?temporary, %error, "cannot clear a temporary yet");
            }
        }
        // Once the new directory of a rename exists, no later run can tell that it is one. If it
        // does not exist yet, nothing moves.
        carry_along(root, scan, &plan_unsynced_moves(steps, scan));
    }
    relock(root, &saved.unlocked)?;

    let kept_by_run = interrupted.map(|run| run.list_kept_versions());
    if saved.journal.is_some() {
        // The steps that the run took are about to be saved as taken. If a power cut then undid
        // one, on any filesystem of the folder, the old version would pass for an edit and spread.
        Flush::everything().run(root, scan.mounts())?;
    }
    Ok(Recovery {
        kept_by_run,
        has_rescued_stray: strays.has_rescued,
    })
}

/// Clears one temporary: by its step if the `interrupted` run displaced something into it, and
/// otherwise as a stray.
fn clear(
    temporary: &Path,
    interrupted: Option<&mut InterruptedRun<'_>>,
    strays: &mut StrayClearer<'_>,
) -> io::Result<()> {
    tracing::debug!(path = ?temporary, "recovering a temporary");
    if let Some(run) = interrupted
        && let Some((slot, step)) = run.step_that_displaced_into(temporary)
    {
        return run.recover_slot(temporary, slot, step);
    }
    strays.clear(temporary)
}

/// Returns what is in the stage directory, and the `leftovers`.
///
/// Scratch files come before the temporaries of steps (see [`Slot`]). Recovering one of those may
/// need a scratch name, which has to be free by then.
fn list_temporaries(root: &Root, leftovers: &[Path]) -> io::Result<Vec<Path>> {
    let stage = stage_dir();
    let mut temporaries = Vec::new();
    for entry in root.dir(&stage)?.list()? {
        match stage.join(&entry.name) {
            Ok(path) => temporaries.push(path),
            Err(error) => tracing::debug!(%error, "the stage directory has an invalid name"),
        }
    }
    temporaries.extend_from_slice(leftovers);
    temporaries.sort_by_cached_key(|path| Slot::parse(path.name()).is_some());
    Ok(temporaries)
}

/// The run that is in the journal.
struct InterruptedRun<'a> {
    root: &'a Root,
    tag: Tag,
    journal: &'a Journal,
    steps: &'a Delta,
    keeper: VersionKeeper<'a>,
}

/// A file in a tree of an atomic directory that is the version which `step` displaces.
struct DisplacedFile<'a> {
    path: Path,
    stat: Stat,
    step: &'a Change,
}

impl<'a> InterruptedRun<'a> {
    /// Returns the step that may have moved one of people's files to `temporary`, with the slot
    /// that the name stands for.
    fn step_that_displaced_into(&self, temporary: &Path) -> Option<(Slot, &'a Change)> {
        let (token, slot) = Slot::parse(temporary.name())?;
        if token != self.journal.run.token {
            return None;
        }
        let step = match slot {
            Slot::Old(step) | Slot::Tree { step, .. } => step,
            Slot::New(step) if self.journal.exchanging.binary_search(&step).is_ok() => step,
            // Without an exchange, this slot never holds anything but staged content.
            Slot::New(_) => return None,
        };
        Some((slot, self.steps.get(step)?))
    }

    /// Deals with what is at `temporary`, which is the `slot` of `step`. The step's old version is
    /// kept, and staged content is removed. Anything else is somebody's edit, and goes back into
    /// the tree.
    fn recover_slot(&mut self, temporary: &Path, slot: Slot, step: &Change) -> io::Result<()> {
        if let Slot::Tree { depth, .. } = slot {
            // The root has depth 0, so the search always finds something.
            let atomic_dir = names::self_and_ancestors(&step.path)
                .find(|dir| dir.depth() <= depth)
                .unwrap_or_default();
            return self.recover_tree(temporary, slot, &atomic_dir);
        }

        let stat = self.root.stat(temporary)?;
        if temporary_holds(self.root, temporary, &stat, &step.before)? {
            return self.keeper.keep(temporary, &stat, step);
        }
        let is_staged_content = temporary_holds(self.root, temporary, &stat, &step.after)?
            && matches!(slot, Slot::New(_));
        if is_staged_content {
            return self.root.unlink(temporary);
        }
        rescue(self.root, temporary, &step.path)
    }

    /// Keeps the displaced versions in `tree`, which is in this `slot` of `atomic_dir`, and removes
    /// the rest. If it may hold an edit, all of it is put back or set aside instead.
    fn recover_tree(&mut self, tree: &Path, slot: Slot, atomic_dir: &Path) -> io::Result<()> {
        if let Some(displaced) = self.displaced_files_if_unedited(tree, atomic_dir)? {
            for file in displaced {
                self.keeper.keep(&file.path, &file.stat, file.step)?;
            }
            return discard_tree(self.root, self.tag, tree);
        }
        let inode = self.root.stat(tree)?.inode;
        if !slot.may_hold_unused_tree(inode) {
            return rescue(self.root, tree, atomic_dir);
        }
        if !set_aside_unclaimed(self.root, tree) {
            return rescue_without_name(self.root, tree);
        }
        Ok(())
    }

    /// Returns the files in `tree` that steps displace, where `tree` is the old or the new tree of
    /// `atomic_dir`.
    ///
    /// Returns `None` if it has a file that is neither in `atomic_dir` too nor a version that a step
    /// names.
    fn displaced_files_if_unedited(
        &self,
        tree: &Path,
        atomic_dir: &Path,
    ) -> io::Result<Option<Vec<DisplacedFile<'a>>>> {
        // The steps explain a file only if the other tree has the real name.
        let has_other_tree = self.stat_if_possible(atomic_dir).is_some();
        let mut displaced = Vec::new();
        for (relative, stat) in survey(self.root, self.tag, self.journal.run.token, tree)? {
            if stat.kind == FileKind::Dir {
                continue;
            }
            let real_path = path_under(atomic_dir, &relative);
            let real_stat = self.stat_if_possible(&real_path);
            // A file that is hard-linked into the other tree is safe there.
            if real_stat.is_some_and(|real_stat| real_stat.inode == stat.inode) {
                continue;
            }
            let path = path_under(tree, &relative);
            let Some(content) = self.content_if_possible(&path, &stat) else {
                return Ok(None);
            };
            if has_other_tree && let Some(step) = self.steps.at(&real_path) {
                if step.before.content() == Some(&content) {
                    displaced.push(DisplacedFile { path, stat, step });
                    continue;
                }
                if step.after.content() == Some(&content) {
                    continue;
                }
            }
            // Where there are no hard links, or the folder has been copied, the trees share no file.
            let real_content =
                real_stat.and_then(|real_stat| self.content_if_possible(&real_path, &real_stat));
            if real_content != Some(content) {
                return Ok(None);
            }
        }
        Ok(Some(displaced))
    }

    /// Returns the content at `path`, which has `stat`, or `None` if it cannot be read.
    fn content_if_possible(&self, path: &Path, stat: &Stat) -> Option<Content> {
        match read::content(self.root, path, stat.kind) {
            Ok((content, _stat)) => Some(content),
            Err(problem) => {
                tracing::debug!(?path, %problem, "cannot read a file during recovery");
                None
            }
        }
    }

    /// Returns the versions that are in the run's directory of kept versions.
    fn list_kept_versions(&self) -> KeptByRun {
        let run = self.journal.run;
        let mut kept = Vec::new();
        for step in self.steps.iter() {
            if step.before.file().is_some()
                && self.stat_if_possible(&run.kept_path(&step.path)).is_some()
            {
                kept.push(removal_of_old_version(step));
            }
        }
        tracing::debug!(kept = kept.len(), "recovered an interrupted run");
        KeptByRun { run, kept }
    }

    /// Returns the stat of `path`, or `None` if it is absent or cannot be looked at.
    fn stat_if_possible(&self, path: &Path) -> Option<Stat> {
        match self.root.stat(path) {
            Ok(stat) => Some(stat),
            Err(error) => {
                if error.kind() != io::ErrorKind::NotFound {
                    tracing::debug!(?path, %error, "cannot look at a path during recovery");
                }
                None
            }
        }
    }
}
