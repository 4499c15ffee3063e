//! All that is decided about a run before it writes anything.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use crate::config::rules::GIT_IGNORE_FILE;
use crate::platform::{OwnerNames, Root};
use crate::replica::calls::ApplyOptions;
use crate::replica::folder::apply::place::TemporaryPlace;
use crate::replica::folder::layout::{RunId, Slot, Tag};
use crate::replica::folder::repositories::ScannedRepository;
use crate::replica::folder::scan::{ScanContext, UnknownPath};
use crate::replica::folder::state::{AgreedEntry, CachedStat, UnlockedDir};
use crate::replica::folder::volume::{Abilities, Volume};
use crate::tree::side_files::SideFile;
use crate::tree::{Delta, LinkGroup, Path};

/// The steps of a run, and how each is to be taken.
///
/// Only planning changes it. The later phases share it, and keep their progress elsewhere.
pub struct RunPlan {
    pub root: Arc<Root>,
    /// What the latest scan learned about the disk.
    pub scan: Arc<ScanContext>,
    /// The replica's tag, which is in the name of each temporary.
    pub tag: Tag,
    pub run: RunId,
    pub options: ApplyOptions,
    pub steps: Delta,
    /// The steps that were owed before this run. The person has been told about those already.
    pub was_owed: Delta,
    /// One for each step.
    pub decisions: Vec<StepDecision>,
    /// The agreed tree's cached stat, for each step that expects to find something at its path.
    pub agreed_stats: HashMap<usize, CachedStat>,
    /// How many names the scan has found in each link group.
    pub names_by_link_group: HashMap<LinkGroup, u64>,
    pub owner_names: OwnerNames,
    /// Where the temporaries are made, for each step that changes a name in an existing directory.
    pub places: BTreeMap<usize, TemporaryPlace>,
    /// The uppermost atomic directories that the steps touch, sorted by path.
    pub atomic_dirs: Vec<AtomicDir>,
    /// The git repositories that stay, and that the steps change part by part.
    pub repositories: Vec<RepositorySteps>,
    /// What goes along with renamed directories although it is not synced, sorted by its old path.
    pub unsynced_moves: Vec<UnsyncedMove>,
    /// The ignore files that may go only after what they exclude, in the order of their steps.
    pub guarding_rules: Vec<GuardingRules>,
    /// What an interrupted run had copied of large files, by step.
    pub earlier_copies: HashMap<usize, EarlierCopy>,
    /// The directories that are writable only for the length of the run, sorted by path.
    pub unlocked: Vec<UnlockedDir>,
    /// Whether no step can be taken, so that there is nothing to flush or to journal.
    pub is_idle: bool,
}

/// How one step is taken. Positions are `u32` to save memory, as there may be millions of steps.
pub struct StepDecision {
    pub action: Action,
    /// The step that makes or removes the directory that this step is in, or `None` if that
    /// directory stays.
    pub parent: Option<u32>,
    /// The step that makes the uppermost of the new directories above this step, or else this step.
    ///
    /// A new subtree is staged whole, under the one temporary name of its top.
    pub subtree_top: u32,
    /// Whether the step is inside an atomic directory, and so is never taken by itself.
    pub is_in_atomic_dir: bool,
    /// Whether the step is among some [`RepositorySteps`], and so is taken in their order.
    pub is_in_repository: bool,
}

/// What is done on the disk for a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Nothing. Only the agreed tree changes.
    RecordOnly,
    /// The permissions are changed in place, and any other metadata too.
    Chmod,
    /// The mtime, the extended attributes or the owner are changed in place.
    SetMetadata,
    /// The result is staged under a temporary name, and then given its real name.
    Put,
    /// Like `Put`, but it is staged as a hard link to the file of the step at this position.
    LinkToStep(u32),
    /// Like `Put`, but it is staged as a hard link to this one of [`ScanContext::linked_files`].
    LinkToFile(u32),
    /// What is at the path is removed.
    Remove,
    /// The file or the whole directory that the step at this position removes is renamed here.
    MoveFrom(u32),
    /// Nothing of its own, as the rename of another step's `MoveFrom` does it.
    PartOfMove,
}

/// An atomic directory that the steps change, or change something in.
pub struct AtomicDir {
    pub path: Path,
    /// The steps that are strictly inside it.
    pub inner_steps: Range<usize>,
    /// What the agreed tree has inside it, or `None` if the directory is new.
    pub agreed: Option<BTreeMap<Path, AgreedEntry>>,
    /// Whether its steps are taken one by one, as its filesystem has refused to swap it. They are
    /// still taken only if all of them can be.
    pub is_changed_in_place: bool,
    /// Whether it is atomic only because it is a git directory that is new.
    pub is_new_repository: bool,
}

/// The steps that change git's own files in one repository. Each list is in ascending order.
pub struct RepositorySteps {
    pub repository: Arc<ScannedRepository>,
    pub objects: Vec<usize>,
    /// Those at refs, and at the directories that refs are in.
    pub refs: Vec<usize>,
    /// Those at checkouts, reflogs and settings.
    pub files: Vec<usize>,
}

/// The rename of something that is not synced, out of a directory that is renamed.
#[derive(Clone)]
pub struct UnsyncedMove {
    pub from: Path,
    pub to: Path,
    pub is_dir: bool,
    /// Whether only a rule keeps it from being synced. A socket, for one, needs none.
    pub needs_rule: bool,
    /// The side files that go with it, if it is a database.
    pub side_files: Vec<SideFile>,
}

/// The removal of an ignore file that excludes something on this disk.
pub struct GuardingRules {
    pub step: usize,
    pub excluded: Vec<Path>,
}

/// A salvaged file that seems to hold the content of a step, or the start of it.
pub struct EarlierCopy {
    pub path: Path,
    pub length: u64,
}

impl UnsyncedMove {
    pub fn is_gitignore(&self) -> bool {
        self.from.name() == GIT_IGNORE_FILE.as_bytes()
    }
}

impl Action {
    /// Whether the step makes its result under a temporary name first.
    pub fn stages(self) -> bool {
        matches!(self, Self::Put | Self::LinkToStep(_) | Self::LinkToFile(_))
    }

    /// Whether the step is at either end of a rename, or inside a directory that is renamed.
    pub fn is_move(self) -> bool {
        matches!(self, Self::MoveFrom(_) | Self::PartOfMove)
    }

    /// Whether what is at the step's path stays there, with its permissions.
    pub fn keeps_file_and_mode(self) -> bool {
        matches!(self, Self::RecordOnly | Self::SetMetadata)
    }

    /// Whether what is at the step's path stays there.
    pub fn is_in_place(self) -> bool {
        matches!(self, Self::RecordOnly | Self::Chmod | Self::SetMetadata)
    }
}

impl RunPlan {
    /// Returns the positions of all steps. A directory comes before what is in it.
    pub fn all_steps(&self) -> Range<usize> {
        0..self.steps.len()
    }

    pub fn action(&self, step: usize) -> Action {
        self.decisions[step].action
    }

    /// Returns the step that makes or removes the directory that `step` is in.
    pub fn parent(&self, step: usize) -> Option<usize> {
        self.decisions[step].parent.map(|parent| parent as usize)
    }

    /// Returns the [`StepDecision::subtree_top`] of `step`.
    pub fn subtree_top(&self, step: usize) -> usize {
        self.decisions[step].subtree_top as usize
    }

    /// Whether `step` is inside a directory that another step makes.
    pub fn is_in_new_dir(&self, step: usize) -> bool {
        self.subtree_top(step) != step
    }

    /// Whether `step` is inside a directory that is renamed whole.
    pub fn is_in_moved_dir(&self, step: usize) -> bool {
        self.parent(step)
            .is_some_and(|parent| self.action(parent).is_move())
    }

    pub fn is_in_atomic_dir(&self, step: usize) -> bool {
        self.decisions[step].is_in_atomic_dir
    }

    pub fn is_in_repository(&self, step: usize) -> bool {
        self.decisions[step].is_in_repository
    }

    /// Whether the name of `step` is on the same filesystem as the state directory.
    pub fn is_on_root_volume(&self, step: usize) -> bool {
        self.scan.volume_of(&self.steps[step].path) == ScanContext::ROOT_VOLUME
    }

    /// Whether `step` needs the content of a regular file to be written.
    pub fn needs_content(&self, step: usize) -> bool {
        self.action(step) == Action::Put && self.steps[step].after.regular().is_some()
    }

    /// Returns which features, such as modes and hard links, the filesystem that `step` acts on
    /// has.
    pub fn abilities(&self, step: usize) -> &Abilities {
        &self.volume(step).abilities
    }

    /// Returns the filesystem that `step` acts on.
    pub fn volume(&self, step: usize) -> &Volume {
        let change = &self.steps[step];
        // The permissions of a mount point belong to the filesystem that is mounted there.
        let volume = if change.before.is_dir() && change.after.is_dir() {
            self.scan.volume_inside(&change.path)
        } else {
            self.scan.volume_of(&change.path)
        };
        &self.scan.volumes[volume]
    }

    /// Whether `dir` holds a mount point, or something that is not synced and does not move out.
    pub fn leaves_something_in(&self, dir: &Path) -> bool {
        let stays = |unknown: &UnknownPath| {
            !unknown.is_litter() && unknown.side_file.is_none() && !self.takes_along(&unknown.path)
        };
        self.scan.unknown_within(dir).iter().any(stays) || self.scan.has_mount_within(dir)
    }

    /// Whether `path`, which is not synced, is to go along with its directory.
    pub fn takes_along(&self, path: &Path) -> bool {
        let moves = &self.unsynced_moves;
        moves.binary_search_by(|it| it.from.cmp(path)).is_ok()
    }

    /// Whether `step` is one of the [`RunPlan::guarding_rules`].
    pub fn removes_guarding_rules(&self, step: usize) -> bool {
        let guarding = &self.guarding_rules;
        guarding.binary_search_by_key(&step, |it| it.step).is_ok()
    }

    /// Returns the cached stat of what `step` expects to find, or the default if that is nothing.
    pub fn agreed_stat(&self, step: usize) -> CachedStat {
        self.agreed_stats.get(&step).copied().unwrap_or_default()
    }

    /// Returns the place of the temporary that `step` is staged in. Planning must have chosen one.
    pub fn place(&self, step: usize) -> &TemporaryPlace {
        &self.places[&self.subtree_top(step)]
    }

    /// Returns the temporary name under which `step` stages its result: its [`Slot::New`]. The step
    /// must not be in a new directory.
    pub fn new_slot(&self, step: usize) -> Path {
        let dir = &self.places[&step].dir;
        self.tag.slot(dir, self.run, Slot::New(step))
    }

    /// Returns the temporary name to which `step` moves the file that it removes: its
    /// [`Slot::Old`]. The step must not be in a new directory.
    pub fn old_slot(&self, step: usize) -> Path {
        let dir = &self.places[&step].dir;
        self.tag.slot(dir, self.run, Slot::Old(step))
    }

    /// Returns where the result of `step` waits for its real name.
    pub fn staged_path(&self, step: usize) -> Path {
        let top = self.subtree_top(step);
        self.steps[step]
            .path
            .rebase(&self.steps[top].path, &self.new_slot(top))
            .expect("a step is at or below the top of its subtree")
    }
}
