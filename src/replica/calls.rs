//! The arguments and results of the calls that a sync makes on a replica.

use std::sync::Arc;

use crate::config::filter::PathFilter;
use crate::config::patterns::Pattern;
use crate::config::rules::{Rule, RuleFile};
use crate::config::settings::{HookKind, Settings};
use crate::git::ObjectId;
use crate::history::{Round, RoundId};
use crate::replica::id::ReplicaId;
use crate::replica::join::Join;
use crate::replica::problem::Problem;
use crate::replica::profile::{LastSync, Peer, Profile};
use crate::replica::role::Role;
use crate::replica::withheld::RoleUpdate;
use crate::tree::names::is_within;
use crate::tree::{Delta, Path};

/// The size of the largest file whose content is merged or shown as a diff.
pub const MAX_MERGED_SIZE: u64 = 8 << 20;

/// The minutes after which a lock lapses, if it is held on another machine and is not renewed.
pub const LOCK_LAPSE_MINUTES: u64 = 5;

/// A callback that tells a watcher that a replica has been touched.
pub type OnChange = Arc<dyn Fn() + Send + Sync>;

/// What a replica is opened for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Looking at it. No lock is taken, and nothing is written.
    Read,
    /// Going through a whole sync on a copy of its state. No lock is taken, and nothing is written.
    Preview,
    /// Changing its files as a person would, for `restore` and `resolve`. The next sync finds them
    /// as local changes.
    Edit,
    /// Syncing it.
    Write,
}

/// Whether a replica is encrypted. Only a store can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encryption {
    Plain,
    /// It is plain, but a passphrase was given, so the person may believe it to be encrypted.
    PlainDespitePassphrase,
    Encrypted,
}

/// A path that was found by listing directories, with no file read.
#[derive(Clone, Debug)]
pub struct SurveyedPath {
    pub path: Path,
    pub is_dir: bool,
}

/// The options for a scan.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ScanOptions {
    /// Whether to accept that a filesystem which was mounted inside the folder is gone for good.
    pub forget_mounts: bool,
    /// Other replicas' rule files, which this sync may bring. The scan leaves out what they
    /// exclude, so that it is not sent just before the rule arrives.
    pub arriving: Vec<RuleFile>,
    /// Whether to fill in [`ScanResult::copies`].
    pub list_copies: bool,
    /// Whether to scan the whole folder, even if a watcher's events say where to look.
    pub everything: bool,
    /// Whether a store reads all its content, and counts what is damaged as owed.
    pub check_content: bool,
    /// The paths that a watcher leaves out for now, because they keep conflicting.
    pub postponed: Vec<Path>,
    /// The paths that this sync is limited to. Changes elsewhere are left for a later scan to find.
    pub filter: PathFilter,
    /// The role that this sync gives the replica, if it gives one. A scan of a send-only replica writes
    /// nothing in its tree, not even to try out a filesystem.
    pub role: Option<Role>,
}

/// What a scan found.
#[derive(Clone, Debug, Default)]
pub struct ScanResult {
    /// What people have changed: from the agreed tree to the disk.
    pub changes: Delta,
    /// The steps from the agreed tree to the tree that the replica intends to have. That is the one of
    /// its round, unless it withholds steps.
    pub owed: Delta,
    /// Whether a run was stopped, so that any of those steps may have been taken before the `changes`.
    pub is_in_doubt: bool,
    /// The atomic directories in which the replica owes something that it does not ignore.
    pub owed_atomic: Vec<Path>,
    /// How many files of the agreed tree the scan looked for. The guard against mass deletion
    /// measures losses against it.
    pub agreed_files: u64,
    /// Whether `changes` take the last of the visible ones among those files from their paths.
    pub leaves_no_visible_file: bool,
    /// A digest of the replica's rule files. Equal digests mean equal rules.
    pub rules: u128,
    /// A digest of the replica's local ignore file, which is not synced.
    pub local_rules: u128,
    /// The replica's shared and local settings, combined.
    pub settings: Settings,
    /// Whether the next commit will also drop old versions and history.
    pub is_gc_due: bool,
    /// How many bytes can still be written to the replica, if it tells.
    pub free_bytes: Option<u64>,
    /// Whether the replica gives a watcher no events, and so has to be polled.
    pub is_polled: bool,
    pub nesting: Nesting,
    /// The conflict copies on the disk, if they were asked for.
    pub copies: Vec<Path>,
    /// The paths that could not be scanned, and other things to tell the person.
    pub problems: Vec<Problem>,
}

impl ScanResult {
    /// Whether a problem at or above `path` may have kept the scan from seeing what is there.
    pub fn may_hide(&self, path: &Path) -> bool {
        let mut paths = self.problems.iter().map(|problem| &problem.path);
        paths.any(|top| !top.is_root() && is_within(path, top))
    }
}

/// A digest that stands for the lock of one process on one folder.
pub type LockId = [u8; 8];

/// The locks that a replica has seen above and inside itself.
///
/// They show that one replica of a sync is inside another where no path or inode does, as when one of
/// the two is reached through a share.
#[derive(Clone, Debug, Default)]
pub struct Nesting {
    /// Its own lock, if it holds one.
    pub own: Option<LockId>,
    pub inside: Vec<LockId>,
    pub above: Vec<LockId>,
}

/// What a replica adds to its history for the changes that a scan found.
#[derive(Clone, Debug)]
pub struct Recording {
    /// The round that holds the changes. It is `None` if they only did what was owed anyway.
    pub round: Option<Round>,
    /// The steps from the disk, as it was scanned, to the tree that the replica then intends to have.
    pub owed: Delta,
    /// It is `None` if its role, its selection and its withheld steps stay as they are.
    pub role_update: Option<RoleUpdate>,
}

/// The options for taking steps.
#[derive(Clone, Debug, Default)]
pub struct ApplyOptions {
    pub order: ApplyOrder,
    /// Whether to look for each content in the replica's own files before asking for it. That pays
    /// when it might otherwise come over the network.
    pub reuse_local: bool,
    /// Whether signatures use the chunk size of stores. It is set when content may come from a
    /// store, which can match only chunks that are cut as its own are.
    pub store_chunking: bool,
    /// The patterns for atomic directories, which are replaced as a whole.
    pub atomic: Vec<Pattern>,
    /// The paths of the files that no replica in the sync holds yet. A replica that does not write
    /// one of them keeps its content under the old name.
    pub unheld_files: Vec<Path>,
    /// Whether what the steps displace stays for the whole retention time that is in force now,
    /// whatever the cap and whatever settings come later.
    pub spare_displaced: bool,
    /// Whether the files that the steps remove are not kept, as another replica has confirmed them.
    pub discard_removed: bool,
    /// The sorted paths of the steps that this sync leaves out. They stay owed, and are no problem.
    pub left_out: Vec<Path>,
    /// The sorted paths of the ignore files that the steps remove because their directories were
    /// deleted. Each stays for as long as it excludes something.
    pub rules_of_deleted_dirs: Vec<Path>,
}

impl ApplyOptions {
    /// Whether the step at `path` is one that this sync leaves out.
    pub fn leaves_out(&self, path: &Path) -> bool {
        self.left_out.binary_search(path).is_ok()
    }
}

/// The order in which a replica takes its steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ApplyOrder {
    /// Creations come first, and a file is moved where that saves a copy.
    #[default]
    CreateFirst,
    /// Removals come first, and nothing is moved. It is the second try, after a move has failed or
    /// an old name has blocked a new one.
    RemoveFirst,
}

/// What a replica adds to its state when it moves to the result of a merge.
#[derive(Clone, Debug)]
pub struct Commit {
    /// The round to move to.
    pub at: RoundId,
    /// That round and its ancestors, as far as the replica lacks them.
    pub rounds: Vec<Round>,
    /// All the replicas in this sync.
    pub peers: Vec<Peer>,
    /// The peers to remove from the profile, as they are gone for good.
    pub forget: Vec<ReplicaId>,
    /// What `undo` would take back. It is `None` if this sync changes nothing on any replica.
    pub sync: Option<LastSync>,
    /// Who met in this sync, if some were strangers. It counts only together with `sync`.
    pub join: Option<Join>,
    /// Whether to drop every round that `at` does not descend from, and with them what `undo` would
    /// take back. Only a folder can.
    pub rewinds: bool,
    /// It is `None` if the folder's selection and its withheld steps stay as they are.
    pub role_update: Option<RoleUpdate>,
}

impl Commit {
    /// Returns the commit of what is no sync: the replica stays `at` its round, and keeps its peers
    /// and what `undo` would take back.
    pub fn staying(at: RoundId) -> Self {
        Self {
            at,
            rounds: Vec::new(),
            peers: Vec::new(),
            forget: Vec::new(),
            sync: None,
            join: None,
            rewinds: false,
            role_update: None,
        }
    }

    /// Makes `profile` what it is after this commit.
    pub fn update(&self, profile: &mut Profile) {
        profile.at = self.at;
        profile.settled = Some(self.at);
        if self.rewinds {
            // The join stays on record, so that an interrupted undo of it can go on.
            profile.last_sync = None;
        } else if self.sync.is_some() {
            profile.last_sync = self.sync;
            profile.last_join.clone_from(&self.join);
        }
        profile.paused = None;
        crate::replica::profile::add_origins_and_checkpoints(
            &self.rounds,
            &mut profile.origins,
            &mut profile.checkpoints,
        );
        profile.remember_peers(&self.peers);
        profile.peers.retain(|peer| !self.forget.contains(&peer.id));
    }
}

/// What came of taking steps.
#[derive(Clone, Debug, Default)]
pub struct ApplyResult {
    /// The steps that were not taken.
    pub owed: Delta,
    /// Why those steps were not taken, and other things to tell the person.
    pub problems: Vec<Problem>,
    /// Whether some of those steps may succeed with [`ApplyOrder::RemoveFirst`].
    pub retry: bool,
    /// Whether some of those steps may succeed after another scan, which will see more.
    pub needs_rescan: bool,
}

/// The question whether one commit of a git repository is in the history of another.
#[derive(Clone, Debug)]
pub struct AncestryQuestion {
    pub git_dir: Path,
    pub ancestor: ObjectId,
    pub descendant: ObjectId,
}

/// The request to run one of a folder's hooks.
pub struct HookRun {
    pub kind: HookKind,
    /// Its standard input.
    pub input: String,
    /// Whether this sync has changed the folder. If not, `after` runs only if an earlier one has left it due.
    pub has_changed: bool,
}

/// The options for garbage collection, which drops old kept versions and old history.
#[derive(Clone, Copy, Debug, Default)]
pub struct GcOptions {
    /// The retention time to use in place of the setting.
    pub retention_days: Option<u32>,
    /// How long an object stays in a store after it has been marked for deletion. A store has no
    /// lock, so a sync on another machine may still be using the object.
    pub grace_hours: u32,
}

/// The kept versions that were dropped to make room on a full disk.
#[derive(Clone, Debug, Default)]
pub struct MadeRoom {
    /// The path that each was displaced from.
    pub paths: Vec<Path>,
    pub bytes: u64,
}

/// How much was dropped.
#[derive(Clone, Debug, Default)]
pub struct GcResult {
    /// The number of kept versions.
    pub versions: u64,
    pub bytes: u64,
    pub rounds: u64,
    /// The bytes in a store that are marked for deletion, and wait for the grace period to end.
    pub marked_bytes: u64,
    /// The grace period that a store has used. It may be longer than the one that was asked for.
    pub grace_hours: u32,
    /// The paths of which versions went before their time.
    pub problems: Vec<Problem>,
}

/// How much was checked against its hashes, and what was wrong.
#[derive(Clone, Debug, Default)]
pub struct VerifyResult {
    pub rounds: u64,
    pub files: u64,
    /// The number of kept versions.
    pub kept: u64,
    pub problems: Vec<Problem>,
}

/// Where a replica stands, as `status` shows it.
#[derive(Clone, Debug, Default)]
pub struct Inspection {
    /// Whether a watcher is running on it.
    pub is_watched: bool,
    /// What people have changed there since the last sync, and the changes that it keeps to itself.
    pub changes: Delta,
    /// The changes of others that its role leaves undone.
    pub held_back: Delta,
    /// What was agreed on, and is not yet there. What it ignores does not count.
    pub owed: Delta,
    /// Its conflict copies.
    pub copies: Vec<Path>,
    pub problems: Vec<Problem>,
    /// The number of kept versions.
    pub kept_versions: u64,
    /// The bytes that they take. For a store, that is before compression.
    pub kept_bytes: u64,
    /// The uppermost ignored paths on the disk, each with the rule that excludes it.
    pub ignored: Vec<(Path, Rule)>,
    /// The rule that excludes the path that was asked about, if one does.
    pub asked_rule: Option<Rule>,
}
