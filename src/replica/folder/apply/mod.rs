//! Taking a replica's steps: decide how, stage the content, then change the real names.

mod atomic;
mod decide;
mod displace;
mod execute;
mod kept;
mod moves;
mod phases;
mod receive;
mod recover;
mod rooms;
mod stage;
mod thrift;
mod vouch;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io;
use std::sync::atomic::AtomicI64;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use execute::{Executed, relock};
pub use phases::{ApplyPlan, ExecutedRun, Recovered, Sealed, Staging, TakenSteps, recover};
pub use recover::Recovery;

use crate::platform::{Flush, Owner, Root};
use crate::replica::folder::layout::{RunId, Slot, Tag};
use crate::replica::folder::scan::ScanContext;
use crate::replica::folder::state::{CachedStat, Unlocked};
use crate::replica::folder::volume::Abilities;
use crate::replica::{ApplyOrder, ProblemKind};
use crate::tree::{Delta, Path};

/// One run's steps, and how far each has come.
pub struct Applier {
    root: Arc<Root>,
    scan_context: Arc<ScanContext>,
    tag: Tag,
    pub run: RunId,
    order: ApplyOrder,
    store_chunking: bool,
    pub steps: Delta,
    jobs: Vec<Job>,
    /// The stamps of what the steps expect to find.
    old: HashMap<usize, CachedStat>,
    /// For each step that changes a name in a directory that exists.
    places: BTreeMap<usize, Arc<Place>>,
    /// For steps whose content comes as a delta: the files of the basis, and their lengths.
    bases: HashMap<usize, Vec<(Path, u64)>>,
    atomic: Vec<atomic::Atomic>,
    /// Sorted by path.
    pub unlocked: Vec<Unlocked>,
    /// The directories for kept versions that have been staged.
    rooms: BTreeSet<Path>,
    /// The latest ctime of a staged file, in nanoseconds.
    newest: AtomicI64,
    /// Whether the filesystem's clock has passed that, so that any write to a staged file will show.
    clock_has_moved: bool,
    /// No step can be taken, so there is nothing to journal.
    pub is_idle: bool,
}

struct Job {
    action: Action,
    /// The step that makes or removes the directory that this one is in.
    parent: Option<u32>,
    /// The uppermost step of the new subtree that this one is staged in, or this step.
    top: u32,
    /// It is inside an atomic directory, and never taken by itself.
    is_atomic: bool,
    progress: Mutex<Progress>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Action {
    /// Nothing to do on the disk.
    Note,
    Chmod,
    /// Stage it, then give it its name.
    Put,
    /// Likewise, but as another name of the file that this step stages.
    LinkToStep(u32),
    /// Or of this file, in [`ScanContext::linked`].
    LinkToFile(u32),
    Remove,
    /// Rename here the file, or the whole directory, that this step removes.
    MoveFrom(u32),
    /// Another step's rename does it.
    Carried,
}

#[derive(Clone, Debug)]
enum Progress {
    Waiting,
    Partial(Box<receive::Partial>),
    Staged(CachedStat),
    Done(CachedStat),
    /// Still owed, but that is not being out of step.
    Excused,
    /// With no trouble of its own if another path's explains it.
    Failed(Option<Box<ProblemKind>>),
}

/// Where a step's temporaries go, and whose they are.
struct Place {
    dir: Path,
    owner: Option<Owner>,
}

impl Applier {
    pub fn flush(&self, flush: Flush) -> io::Result<()> {
        flush.run(&self.root, self.scan_context.mounts())
    }

    fn progress(&self, step: usize) -> MutexGuard<'_, Progress> {
        self.jobs[step]
            .progress
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn is_waiting(&self, step: usize) -> bool {
        matches!(*self.progress(step), Progress::Waiting)
    }

    fn is_done(&self, step: usize) -> bool {
        matches!(*self.progress(step), Progress::Done(_))
    }

    fn fail(&self, step: usize, trouble: impl Into<Option<ProblemKind>>) {
        *self.progress(step) = Progress::Failed(trouble.into().map(Box::new));
    }

    fn is_staging(&self, step: usize) -> bool {
        matches!(
            self.jobs[step].action,
            Action::Put | Action::LinkToStep(_) | Action::LinkToFile(_)
        )
    }

    fn top(&self, step: usize) -> usize {
        self.jobs[step].top as usize
    }

    fn parent(&self, step: usize) -> Option<usize> {
        self.jobs[step].parent.map(|parent| parent as usize)
    }

    fn can(&self, step: usize) -> &Abilities {
        let change = &self.steps[step];
        let is_chmod_of_dir = change.before.is_dir() && change.after.is_dir();
        let volume = if is_chmod_of_dir {
            self.scan_context.volume_in(&change.path)
        } else {
            self.scan_context.volume_of(&change.path)
        };
        &self.scan_context.volumes[volume].can
    }

    fn old_stamp(&self, step: usize) -> CachedStat {
        self.old.get(&step).copied().unwrap_or_default()
    }

    fn slot(&self, slot: Slot) -> Path {
        let (Slot::New(step) | Slot::Old(step) | Slot::Tree { step, .. }) = slot;
        self.tag.slot(&self.places[&step].dir, self.run, slot)
    }

    /// Where the result of a step waits for its real name.
    fn staged_path(&self, step: usize) -> Path {
        let top = self.top(step);
        let staged = self.steps[step]
            .path
            .rebase(&self.steps[top].path, &self.slot(Slot::New(top)));
        staged.expect("a step is at or below its top")
    }
}
