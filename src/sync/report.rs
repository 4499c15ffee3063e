//! The result of a sync.

use std::collections::HashSet;

use std::path::PathBuf;

use crate::history::{Author, RoundId};
use crate::merge::{FollowedMove, SetAside};
use crate::replica::{Join, Location, Problem, Profile, ReplicaId, Role, WithheldKind};
use crate::sync::error::{Error, SkipReason};
use crate::sync::index::ReplicaIndex;
use crate::sync::previewed::ScanDigests;
use crate::sync::strangers::Strangers;
use crate::sync::target::Target;
use crate::tree::tally::Tally;
use crate::tree::{Change, Delta, Mode, Path, names};

/// What a sync did.
pub struct SyncReport {
    /// Whether all of this is only what would happen.
    pub dry_run: bool,
    /// Whether the sync was limited to some paths.
    pub is_limited: bool,
    /// The replicas in the order they were named. Conflicts refer to them by position.
    pub replicas: Vec<ReplicaReport>,
    pub conflicts: Vec<ConflictReport>,
    /// The moves that took along changes from elsewhere, or won over other names.
    pub moves: Vec<FollowedMove>,
    /// The paths whose newest version was given up, as no replica had its content any longer. Each
    /// got an older version back, or was deleted if there was none.
    pub put_back: Vec<Path>,
    /// The paths whose content none of the replicas holds.
    pub missing: Vec<Path>,
    /// Whether some replica gives no filesystem events, so that a watcher has to poll it.
    pub is_polled: bool,
    /// Whether what the sync displaces stays for the whole retention time, whatever the cap.
    pub spares_displaced: bool,
    /// The round that the replicas moved to. It is `None` until a commit has begun.
    pub round: Option<RoundId>,
    /// The bytes that were staged, on all replicas together.
    pub bytes: u64,
    /// What ended the sync after it had begun to change things.
    pub stopped_by: Option<Error>,
    /// Who met in this sync, if some were strangers. It is `None` until a commit has begun.
    pub join: Option<Join>,
    /// The folders that had little in common, if the sync was to tell of those.
    pub strangers: Option<Strangers>,
    /// What an undo has found.
    pub undo: UndoFindings,
    /// What the scans found, if the sync was to tell.
    pub scanned: Option<ScanDigests>,
}

/// What an undo does beyond its steps.
#[derive(Default)]
pub struct UndoFindings {
    /// The result of the sync that it takes back.
    pub undone: Option<RoundId>,
    /// Whether it has anything at all to take back.
    pub changes_anything: bool,
    /// The versions that people wrote, and that it removes from the tree.
    pub removed_work: Vec<RemovedWork>,
    /// The versions that a conflict had discarded, and that return as conflict copies.
    pub brought_back: Vec<BroughtBack>,
    /// The paths that `--from` leaves as they are, since others have changed them too.
    pub shared: Vec<Path>,
}

/// A version that a person wrote, and that an undo removes.
pub struct RemovedWork {
    pub path: Path,
    pub author: Author,
}

/// A discarded version of `path`, which an undo puts at `copy`.
pub struct BroughtBack {
    pub path: Path,
    pub copy: Path,
}

/// What a sync has made for a replica that was not there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Created {
    Folder,
    PlainStore,
    EncryptedStore,
}

/// That a replica has got another role, and what that has released.
#[derive(Clone, Copy, Debug)]
pub struct RoleChange {
    pub former: Role,
    /// How many changes it had kept to itself, and no longer does.
    pub own_changes: u64,
    /// How many changes of others it had left undone, and now takes up.
    pub held_back: u64,
}

impl RoleChange {
    /// Returns the change of the replica with `profile` to `role`, unless it has that already.
    pub(super) fn of(profile: &Profile, role: Role) -> Option<Self> {
        if role == profile.role {
            return None;
        }
        let mut change = Self {
            former: profile.role,
            own_changes: 0,
            held_back: 0,
        };
        if role.sends() || role == Role::Mirror {
            change.own_changes = profile.withheld[WithheldKind::OwnChanges];
        }
        if role != Role::SendOnly {
            change.held_back = profile.withheld[WithheldKind::ByRole];
        }
        Some(change)
    }
}

/// What a sync did to one replica.
pub struct ReplicaReport {
    pub target: Target,
    /// Where it is, with its path resolved as peers remember it.
    pub location: Location,
    /// It is `None` if the replica has no state, and no other remembers it.
    pub id: Option<ReplicaId>,
    /// The name that tells it from the other replicas.
    pub name: String,
    /// Whether a person has chosen that name.
    pub has_chosen_name: bool,
    pub role: Role,
    /// Set if it had another role before this sync.
    pub role_change: Option<RoleChange>,
    /// Whether it holds only some paths.
    pub is_partial: bool,
    /// The paths that this sync has made its whole selection, if any. What else it holds is to be evicted.
    pub selected: Vec<Path>,
    /// Whether it is on read-only media.
    pub is_read_only: bool,
    /// How many files it is not sent, as `--only` or `--exclude` leaves them out.
    pub left_out_files: u64,
    /// What the sync has made for it, if it was not there.
    pub created: Option<Created>,
    /// The root of the replica that it lies in, if it has only now become one itself.
    pub inside: Option<PathBuf>,
    /// Why it was left out, or dropped out.
    pub skipped: Option<SkipReason>,
    /// The steps that it took.
    pub done: Delta,
    /// The same steps, counted.
    pub tally: Tally,
    /// Whether it could not take some of the steps of the last pass.
    pub has_failed_steps: bool,
    pub problems: Vec<Problem>,
}

/// How the sync settled a conflict at one path.
pub struct ConflictReport {
    pub path: Path,
    pub kind: ConflictKind,
}

/// The ways in which a conflict is settled. Numbers are positions in [`SyncReport::replicas`].
pub enum ConflictKind {
    /// One version stayed at the path, and the others became conflict copies.
    Versions {
        /// The replicas whose version stayed at the path, or `None` if a directory won over a file.
        winner: Option<Vec<usize>>,
        copies: Vec<Placed>,
    },
    /// What arrived on one replica met what that keeps to itself. The copy stays there too.
    Local { copy: Placed },
    /// Some replicas deleted what others changed, and the change was kept.
    Deletion {
        deleters: Vec<usize>,
        /// The replicas that edited the file. It is `None` for a directory.
        editors: Option<Vec<usize>>,
    },
    /// One replica loosened a directory's permissions while another put something new in it. So as
    /// not to expose that, the directory keeps the stricter `mode`.
    Opening { mode: Mode },
    /// A preference or an answer discarded these versions, so they have no conflict copy.
    Overruled { discarded: Vec<Placed> },
    /// Concurrent edits were merged into one file.
    Merged,
    /// Replicas gave a git ref different values, and `copy` is the ref that has one of them.
    GitRef {
        git_dir: Path,
        copy: Placed,
        what: SetAside,
    },
    /// Replicas changed a git checkout in different ways, and that of the `losers` gave way.
    GitCheckout {
        losers: Vec<usize>,
        is_detached: bool,
    },
}

/// A version that lost a conflict.
pub struct Placed {
    /// Where it is now. If it was discarded, where it was.
    pub path: Path,
    /// The positions of the replicas that it came from. It is empty if none in this sync is known
    /// to have had it.
    pub from: Vec<usize>,
}

impl ConflictKind {
    /// Whether the conflict was settled in a way that leaves a person nothing to do.
    pub fn is_routine(&self) -> bool {
        matches!(self, Self::Merged | Self::Overruled { .. })
    }
}

impl ReplicaReport {
    /// Returns what a summary calls it: the name that was chosen for it, or else its location as it
    /// was typed.
    pub fn label(&self) -> String {
        if self.has_chosen_name {
            return self.name.clone();
        }
        self.target.label()
    }

    /// Whether it is away, and the sync was told that this is no error.
    pub fn is_absent(&self) -> bool {
        matches!(self.skipped, Some(SkipReason::Absent))
    }

    /// Whether the replica has all that it should have.
    pub fn is_in_sync(&self) -> bool {
        let is_harmless = |problem: &Problem| problem.kind.is_harmless();
        self.skipped.is_none() && self.problems.iter().all(is_harmless)
    }
}

impl SyncReport {
    /// Returns the report of a sync that has done nothing yet.
    pub(super) fn new(targets: &[Target], dry_run: bool) -> Self {
        let untouched = |target: &Target| ReplicaReport {
            target: target.clone(),
            location: target.location.clone(),
            id: None,
            name: String::new(),
            has_chosen_name: false,
            role: Role::TwoWay,
            role_change: None,
            is_partial: false,
            selected: Vec::new(),
            is_read_only: false,
            created: None,
            inside: None,
            skipped: None,
            done: Delta::default(),
            tally: Tally::default(),
            has_failed_steps: false,
            left_out_files: 0,
            problems: Vec::new(),
        };
        Self {
            dry_run,
            is_limited: false,
            replicas: targets.iter().map(untouched).collect(),
            conflicts: Vec::new(),
            moves: Vec::new(),
            put_back: Vec::new(),
            missing: Vec::new(),
            is_polled: false,
            spares_displaced: false,
            round: None,
            bytes: 0,
            stopped_by: None,
            join: None,
            strangers: None,
            undo: UndoFindings::default(),
            scanned: None,
        }
    }

    /// Whether the sync ran to its end, and left every replica with all that it should have. One
    /// that may be absent does not count.
    pub fn is_in_sync(&self) -> bool {
        let is_fine = |replica: &ReplicaReport| replica.is_in_sync() || replica.is_absent();
        self.stopped_by.is_none() && self.replicas.iter().all(is_fine)
    }

    /// Whether one replica has learned of a conflict that is not routine: this sync has met one, or
    /// has given it a conflict copy from an earlier sync.
    pub(super) fn brings_conflict_to(&self, index: ReplicaIndex) -> bool {
        let replica = &self.replicas[index.position()];
        let is_new_copy =
            |step: &Change| step.before.is_empty() && names::is_copy(step.path.name());
        let has_met_one = self
            .conflicts
            .iter()
            .any(|conflict| !conflict.kind.is_routine());
        replica.skipped.is_none() && (has_met_one || replica.done.iter().any(is_new_copy))
    }

    /// Whether a commit has begun, so that files may have changed.
    pub(super) fn has_committed(&self) -> bool {
        self.round.is_some()
    }

    /// Returns the path of each conflict that has made copies. Two passes can name the same one.
    pub fn paths_with_copies(&self) -> impl Iterator<Item = &Path> {
        self.conflicts
            .iter()
            .filter(|conflict| matches!(conflict.kind, ConflictKind::Versions { .. }))
            .map(|conflict| &conflict.path)
    }

    /// Whether more than one pass has made conflict copies of the same path.
    pub(super) fn has_repeated_conflict(&self) -> bool {
        let mut seen = HashSet::new();
        for path in self.paths_with_copies() {
            let is_new = seen.insert(path);
            if !is_new {
                return true;
            }
        }
        false
    }

    pub(super) fn replica_mut(&mut self, index: ReplicaIndex) -> &mut ReplicaReport {
        &mut self.replicas[index.position()]
    }
}
