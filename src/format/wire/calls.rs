//! The wire forms of the arguments and results in `replica/calls.rs`, and of a root's path.

use serde::{Deserialize, Serialize};

use crate::format::delta::DeltaV1;
use crate::format::entry::{HashV1, PathV1};
use crate::format::profile::{LastSyncV1, OsPathV2, PeerV2};
use crate::format::round::RoundV1;
use crate::format::wire::config::{WirePattern, WireRuleFile, WireSettings};
use crate::format::wire::errors::WireProblem;

/// What a folder is opened for.
#[derive(Debug, Serialize, Deserialize)]
pub enum WireAccess {
    Read,
    Preview,
    Edit,
    Write,
}

/// Where a folder really is, on the agent's machine.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireRootPath {
    pub path: OsPathV2,
    pub permissions: Option<u16>,
    pub dir_ids: Vec<WireDirId>,
    pub machine: [u8; 8],
    pub boot: u64,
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
    pub forget_mounts: bool,
    pub arriving: Vec<WireRuleFile>,
    pub list_copies: bool,
    pub everything: bool,
    pub check_content: bool,
}

/// What a scan found.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireScanResult {
    pub changes: DeltaV1,
    pub owed: DeltaV1,
    pub owed_atomic: Vec<PathV1>,
    pub agreed_files: u64,
    pub rules: u128,
    pub settings: WireSettings,
    pub is_gc_due: bool,
    pub is_polled: bool,
    pub copies: Vec<PathV1>,
    pub problems: Vec<WireProblem>,
}

/// What a replica adds to its history for the changes that a scan found.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireRecording {
    pub round: Option<RoundV1>,
    pub owed: DeltaV1,
}

/// The options for taking steps.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireApplyOptions {
    pub order: WireApplyOrder,
    pub reuse_local: bool,
    pub store_chunking: bool,
    pub atomic: Vec<WirePattern>,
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
    pub at: HashV1,
    pub rounds: Vec<RoundV1>,
    pub peers: Vec<PeerV2>,
    pub forget: Vec<[u8; 16]>,
    pub sync: Option<LastSyncV1>,
}

/// What came of taking steps.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireApplyResult {
    pub owed: DeltaV1,
    pub problems: Vec<WireProblem>,
    pub retry: bool,
}

/// The options for dropping old versions and history.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireGcOptions {
    pub retention_days: Option<u32>,
    pub grace_hours: u32,
}

/// How much was dropped.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireGcResult {
    pub versions: u64,
    pub bytes: u64,
    pub rounds: u64,
    pub marked_bytes: u64,
}

/// How much was checked against its hashes, and what was wrong.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireVerifyResult {
    pub rounds: u64,
    pub files: u64,
    pub kept: u64,
    pub problems: Vec<WireProblem>,
}
