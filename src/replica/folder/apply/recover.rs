//! Clearing the temporaries of an interrupted run.
//!
//! A temporary may hold staged content, a version that was displaced and not yet kept, or an edit
//! that somebody made just before the run renamed the file. Its name and the journal say which step
//! it belongs to, and its content says which of these it is.

use std::collections::HashSet;
use std::io;

use crate::platform::{Flush, Root};
use crate::replica::folder::apply::atomic::{InterruptedSwap, stat_if_possible};
use crate::replica::folder::apply::carry_along::{carry_along, plan_unsynced_moves};
use crate::replica::folder::apply::expected::temporary_holds;
use crate::replica::folder::apply::kept::{VersionKeeper, removal_of_old_version};
use crate::replica::folder::apply::rescue::rescue;
use crate::replica::folder::apply::stray_temporaries::{StrayClearer, unscanned_leftovers};
use crate::replica::folder::apply::unlock::relock;
use crate::replica::folder::layout::{RunId, Slot, Tag, stage_dir};
use crate::replica::folder::scan::ScanContext;
use crate::replica::folder::state::{Journal, Metadata};
use crate::tree::{Change, Delta, Path, names};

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
/// run had made writable get their permissions back. Its locks in git repositories are released.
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
    for repository in &scan.repositories {
        repository.release_stale_locks(root, saved.tag)?;
    }

    let kept_by_run = interrupted.map(|run| run.list_kept_versions());
    if saved.journal.is_some() {
        // The steps that the run took are about to be saved as taken. If a power cut then undid
        // one, on any filesystem of the folder, the old version would pass for an edit and spread.
        Flush::everything(root).run(root, scan.mounts())?;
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

impl<'a> InterruptedRun<'a> {
    /// Returns the step that may have moved one of people's files to `temporary`, with the slot
    /// that the name stands for.
    fn step_that_displaced_into(&self, temporary: &Path) -> Option<(Slot, &'a Change)> {
        let (token, slot) = Slot::parse(temporary.name())?;
        if token != self.journal.run.token {
            return None;
        }
        let step = match slot {
            Slot::Old(step) | Slot::Tree { step, .. } | Slot::Retired { step, .. } => step,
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
        if let Slot::Tree {
            step: index, depth, ..
        }
        | Slot::Retired { step: index, depth } = slot
        {
            // The root has depth 0, so the search always finds something.
            let atomic_dir = names::self_and_ancestors(&step.path)
                .find(|dir| dir.depth() <= depth)
                .unwrap_or_default();
            let swap = InterruptedSwap {
                root: self.root,
                tag: self.tag,
                run: self.journal.run,
                steps: self.steps,
                step: index,
                atomic_dir,
            };
            return swap.recover(temporary, slot, &mut self.keeper);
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

    /// Returns the versions that are in the run's directory of kept versions.
    fn list_kept_versions(&self) -> KeptByRun {
        let run = self.journal.run;
        let mut kept = Vec::new();
        for step in self.steps.iter() {
            if step.before.file().is_some()
                && stat_if_possible(self.root, &run.kept_path(&step.path)).is_some()
            {
                kept.push(removal_of_old_version(step));
            }
        }
        tracing::debug!(kept = kept.len(), "recovered an interrupted run");
        KeptByRun { run, kept }
    }
}
