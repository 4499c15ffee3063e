//! The arguments and results of the calls on an agent, as they cross the link.
//!
//! They are apart from the types that the code works with, so that changing those cannot change
//! the protocol by accident. Their comments say only what is needed to read a message: the types of
//! the same names without `Wire`, in `replica/calls.rs` and `replica/root_path.rs`, have the rest.

use serde::{Deserialize, Serialize};

use crate::format::delta::DeltaV1;
use crate::format::entry::{HashV1, PathV1};
use crate::format::profile::{JoinV2, LastSyncV1, OsPathV2, PeerV2, RoleV2, SelectionV2};
use crate::format::round::RoundV2;
use crate::format::wire::config::{WirePattern, WireRule, WireRuleFile, WireSettings};
use crate::format::wire::errors::WireProblem;

/// What a folder is opened for.
#[derive(Debug, Serialize, Deserialize)]
pub enum WireAccess {
    /// Looking at it.
    Read,
    /// A dry run of a sync.
    Preview,
    /// Changing its files as a person would.
    Edit,
    /// Syncing it.
    Write,
}

/// Where a folder really is, on the agent's machine.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireRootPath {
    pub path: OsPathV2,
    /// The directory's rwx bits, or `None` if it does not exist yet.
    pub permissions: Option<u16>,
    /// The ids of the directory and of each one above it, from the lowest up.
    pub dir_ids: Vec<WireDirId>,
    pub machine: [u8; 8],
    /// A digest of the id of the machine's present boot.
    pub boot: u64,
    /// The root of the nearest replica above the directory.
    pub enclosing_replica: Option<OsPathV2>,
}

/// What identifies a directory to one running kernel.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireDirId {
    pub device: u64,
    pub inode: u64,
}

/// The options for a scan.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireScanOptions {
    /// Whether a filesystem that was mounted inside the folder is gone for good.
    pub forget_mounts: bool,
    /// Other replicas' ignore rules and settings, which are about to arrive.
    pub arriving: Vec<WireRuleFile>,
    /// Whether to list the conflict copies.
    pub list_copies: bool,
    /// Whether to scan the whole folder, whatever a watcher's events say.
    pub everything: bool,
    /// Whether a store reads all its content. A folder ignores it.
    pub check_content: bool,
    /// The paths to leave out for now.
    pub postponed: Vec<PathV1>,
    /// The paths that the sync is limited to, if there are any.
    pub only: Vec<PathV1>,
    /// The patterns for what the sync leaves out.
    pub exclude: Vec<WirePattern>,
    /// The role that the sync gives the folder, if it gives one.
    pub role: Option<RoleV2>,
}

/// What a scan found.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireScanResult {
    pub changes: DeltaV1,
    pub owed: DeltaV1,
    /// The atomic directories in which something is owed.
    pub owed_atomic: Vec<PathV1>,
    pub agreed_files: u64,
    pub leaves_no_visible_file: bool,
    /// A digest of the ignore rules and settings.
    pub rules: u128,
    /// A digest of the local ignore file.
    pub local_rules: u128,
    pub settings: WireSettings,
    pub is_gc_due: bool,
    pub free_bytes: Option<u64>,
    /// Whether a watcher gets no events from the folder, and has to poll it.
    pub is_polled: bool,
    pub is_in_doubt: bool,
    /// The digests that stand for its own lock, and for those inside and above it.
    pub own_lock: Option<[u8; 8]>,
    pub locks_inside: Vec<[u8; 8]>,
    pub locks_above: Vec<[u8; 8]>,
    /// The conflict copies, if they were asked for.
    pub copies: Vec<PathV1>,
    pub problems: Vec<WireProblem>,
}

/// What a replica adds to its history for the changes that a scan found.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireRecording {
    /// The round that holds the changes, unless they only did what was owed.
    pub round: Option<Box<RoundV2>>,
    /// The steps that the replica owes from then on.
    pub owed: DeltaV1,
    pub role_update: Option<WireRoleUpdate>,
}

/// A folder's role and selection from now on, and how its withheld steps change.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireRoleUpdate {
    pub role: RoleV2,
    pub selection: SelectionV2,
    /// For each kind of withheld steps, the changes to the tree that they start from and to the one
    /// that they lead to.
    pub shifts: [(DeltaV1, DeltaV1); 3],
}

/// Why steps are withheld.
#[derive(Debug, Serialize, Deserialize)]
pub enum WireWithheldKind {
    OwnChanges,
    ByRole,
    Unselected,
}

/// The options for taking steps.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireApplyOptions {
    pub order: WireApplyOrder,
    /// Whether to look for content within the replica before asking for it.
    pub reuse_local: bool,
    /// Whether to cut signatures into the chunks that a store uses.
    pub store_chunking: bool,
    /// The patterns for atomic directories.
    pub atomic: Vec<WirePattern>,
    /// The paths of the files that no replica in the sync holds yet.
    pub unheld_files: Vec<PathV1>,
    /// Whether what is displaced stays for the whole retention time.
    pub spare_displaced: bool,
    /// Whether the files that the steps remove are not kept.
    pub discard_removed: bool,
    /// The paths of the steps that the sync leaves out.
    pub left_out: Vec<PathV1>,
    /// The paths of the ignore files that go because their directories were deleted.
    pub rules_of_deleted_dirs: Vec<PathV1>,
}

/// The order in which a replica takes its steps.
#[derive(Debug, Serialize, Deserialize)]
pub enum WireApplyOrder {
    CreateFirst,
    RemoveFirst,
}

/// What a replica adds to its state when it moves to the result of a merge.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireCommit {
    /// The round to move to.
    pub at: HashV1,
    pub rounds: Vec<RoundV2>,
    pub peers: Vec<PeerV2>,
    /// The ids of the peers to forget.
    pub forget: Vec<[u8; 16]>,
    /// What `undo` would take back, if this sync changes anything.
    pub sync: Option<LastSyncV1>,
    /// Who met in this sync, if some were strangers.
    pub join: Option<JoinV2>,
    /// Whether to drop every round that `at` does not descend from.
    pub rewinds: bool,
    pub role_update: Option<WireRoleUpdate>,
}

/// What came of taking steps.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireApplyResult {
    /// The steps that were not taken.
    pub owed: DeltaV1,
    pub problems: Vec<WireProblem>,
    /// Whether some of them may succeed with [`WireApplyOrder::RemoveFirst`].
    pub retry: bool,
    /// Whether some of them may succeed after another scan.
    pub needs_rescan: bool,
}

/// The options for dropping old versions and history.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireGcOptions {
    pub retention_days: Option<u32>,
    /// How long a store keeps an object that is marked for deletion. A folder ignores it.
    pub grace_hours: u32,
}

/// How much was dropped.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireGcResult {
    /// The number of kept versions.
    pub versions: u64,
    pub bytes: u64,
    pub rounds: u64,
    /// The bytes that a store has marked for deletion. A folder has none.
    pub marked_bytes: u64,
    pub problems: Vec<WireProblem>,
}

/// How much was checked against its hashes, and what was wrong.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireVerifyResult {
    pub rounds: u64,
    pub files: u64,
    /// The number of kept versions.
    pub kept: u64,
    pub problems: Vec<WireProblem>,
}

/// Where a folder stands, as `status` shows it.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireInspection {
    pub is_watched: bool,
    pub changes: DeltaV1,
    pub held_back: DeltaV1,
    pub owed: DeltaV1,
    pub copies: Vec<PathV1>,
    pub problems: Vec<WireProblem>,
    pub kept_versions: u64,
    pub kept_bytes: u64,
    /// The uppermost ignored paths, each with the rule that excludes it.
    pub ignored: Vec<(PathV1, WireRule)>,
    /// The rule that excludes the path that was asked about.
    pub asked_rule: Option<WireRule>,
}
