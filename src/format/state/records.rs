//! The frozen forms of a folder's metadata, kept versions and round headers.
//!
//! The working types in `replica/folder/state/` explain the fields.

use serde::{Deserialize, Serialize};

use crate::format::delta::DeltaV1;
use crate::format::entry::{HashV1, PathV1};
use crate::format::profile::{OsPathV2, ProfileV2};

/// What a folder remembers about itself, apart from its tree and its history.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MetadataV2 {
    pub profile: ProfileV2,
    pub folder_path: OsPathV2,
    pub state_dir_inode: u64,
    pub tag: u32,
    pub journal: Option<JournalV1>,
    pub unlocked: Vec<UnlockedDirV1>,
    pub in_doubt: DeltaV1,
    pub stashed_for: Vec<String>,
    pub collected: Option<CollectionV1>,
}

/// What is needed to recover from a run that was stopped while it applied steps.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct JournalV1 {
    pub run: RunIdV1,
    pub exchanging: Vec<usize>,
    pub steps: Option<DeltaV1>,
}

/// The name of one application of steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RunIdV1 {
    pub time: i64,
    pub token: u32,
}

/// A directory that we made writable, and the permissions that it is to get back.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct UnlockedDirV1 {
    pub path: PathV1,
    pub permissions: u16,
}

/// When old versions were last collected, and under which limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CollectionV1 {
    pub time: i64,
    pub retention_seconds: i64,
    pub retention_bytes: u64,
}

/// The versions that one run kept, as their removals.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeptRunV1 {
    pub run: RunIdV1,
    pub versions: DeltaV1,
}

/// The parents and the time of a round, which can be read without its changes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoundHeaderV1 {
    pub parents: Vec<HashV1>,
    pub time: i64,
}
