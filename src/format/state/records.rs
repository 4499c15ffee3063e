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
    /// Where the folder was when this was saved.
    pub folder_path: OsPathV2,
    pub state_dir_inode: u64,
    /// The number that marks the names of this folder's temporaries.
    pub tag: u32,
    /// Set while a run is taking steps.
    pub journal: Option<JournalV1>,
    pub unlocked: Vec<UnlockedDirV1>,
    /// The steps that a stopped run may or may not have taken.
    pub in_doubt: DeltaV1,
    /// The patterns of the merge rules for which base versions of files have been saved.
    pub stashed_for: Vec<String>,
    /// The last garbage collection, if there has been one.
    pub collected: Option<CollectionV1>,
    /// The tokens of the latest runs that were stopped while they may have been exchanging files.
    pub stopped_runs: Vec<u32>,
}

/// What is needed to recover from a run that was stopped while it applied steps.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct JournalV1 {
    pub run: RunIdV1,
    /// The positions of the steps that may swap a staged file with a real one.
    pub exchanging: Vec<usize>,
    /// The run's steps, or `None` if they are the owed ones.
    pub steps: Option<DeltaV1>,
}

/// The id of a run: when it began, in seconds since 1970, and a random number.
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

/// When garbage collection last dropped old versions, in seconds since 1970, and under which
/// limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CollectionV1 {
    pub time: i64,
    pub retention_seconds: i64,
    pub retention_bytes: u64,
}

/// The versions that one run kept. Each is the `before` of a change that removes it from its path.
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
