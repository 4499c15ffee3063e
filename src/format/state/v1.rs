//! The types that only state of format 1 has, and their conversions to those of format 2.
//!
//! They differ from their successors in how they hold a path of the operating system.

use serde::{Deserialize, Serialize};

use crate::format::delta::DeltaV1;
use crate::format::entry::HashV1;
use crate::format::profile::{
    HostV1, LastSyncV1, LocationV2, OsPathV2, PauseV1, PeerV2, ProfileV2,
};
use crate::format::round::LineageV1;
use crate::format::state::records::{CollectionV1, JournalV1, MetadataV2, UnlockedDirV1};

/// The predecessor of [`MetadataV2`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MetadataV1 {
    pub profile: ProfileV1,
    pub folder_path: OsPathV1,
    pub state_dir_inode: u64,
    pub tag: u32,
    pub journal: Option<JournalV1>,
    pub unlocked: Vec<UnlockedDirV1>,
    pub in_doubt: DeltaV1,
    pub stashed_for: Vec<String>,
    pub collected: Option<CollectionV1>,
}

/// The predecessor of [`ProfileV2`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProfileV1 {
    pub id: [u8; 16],
    pub name: String,
    pub host: String,
    pub at: HashV1,
    pub other_heads: Vec<HashV1>,
    pub settled: Option<HashV1>,
    pub last_sync: Option<LastSyncV1>,
    pub checkpoints: LineageV1,
    pub origins: Vec<HashV1>,
    pub peers: Vec<PeerV1>,
    pub paused: Option<PauseV1>,
}

/// The predecessor of [`PeerV2`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PeerV1 {
    pub id: [u8; 16],
    pub name: String,
    pub host: String,
    pub at: HashV1,
    pub location: LocationV1,
    pub seen_from: [u8; 8],
    pub learned_remotely: bool,
    pub replaced: bool,
    pub encrypted: bool,
    pub met: i64,
}

/// The predecessor of [`LocationV2`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LocationV1 {
    Local(OsPathV1),
    Ssh { host: HostV1, dir: OsPathV1 },
    Store(StoreAddressV1),
}

/// Where a store is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum StoreAddressV1 {
    Dir(OsPathV1),
    S3 { bucket: String, prefix: String },
}

/// A path as serde encodes an `OsString`: a tag for the platform, and then the bytes.
///
/// Format 1 was only ever written on Unix. Unlike an `OsString`, this type reads it on any
/// platform.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum OsPathV1 {
    Unix(#[serde(with = "serde_bytes")] Vec<u8>),
}

impl From<MetadataV1> for MetadataV2 {
    fn from(old: MetadataV1) -> Self {
        Self {
            profile: old.profile.into(),
            folder_path: old.folder_path.into(),
            state_dir_inode: old.state_dir_inode,
            tag: old.tag,
            journal: old.journal,
            unlocked: old.unlocked,
            in_doubt: old.in_doubt,
            stashed_for: old.stashed_for,
            collected: old.collected,
            stopped_runs: Vec::new(),
        }
    }
}

impl From<ProfileV1> for ProfileV2 {
    fn from(old: ProfileV1) -> Self {
        Self {
            id: old.id,
            name: old.name,
            host: old.host,
            at: old.at,
            other_heads: old.other_heads,
            settled: old.settled,
            last_sync: old.last_sync,
            checkpoints: old.checkpoints,
            origins: old.origins,
            peers: old.peers.into_iter().map(PeerV2::from).collect(),
            paused: old.paused,
        }
    }
}

impl From<PeerV1> for PeerV2 {
    fn from(old: PeerV1) -> Self {
        Self {
            id: old.id,
            name: old.name,
            host: old.host,
            at: old.at,
            location: old.location.into(),
            seen_from: old.seen_from,
            learned_remotely: old.learned_remotely,
            replaced: old.replaced,
            encrypted: old.encrypted,
            met: old.met,
        }
    }
}

impl From<LocationV1> for LocationV2 {
    fn from(old: LocationV1) -> Self {
        match old {
            LocationV1::Local(path) => Self::Local(path.into()),
            LocationV1::Ssh { host, dir } => Self::Ssh {
                host,
                dir: dir.into(),
            },
            LocationV1::Store(StoreAddressV1::Dir(dir)) => Self::DirStore(dir.into()),
            LocationV1::Store(StoreAddressV1::S3 { bucket, prefix }) => {
                Self::S3Store { bucket, prefix }
            }
        }
    }
}

impl From<OsPathV1> for OsPathV2 {
    fn from(old: OsPathV1) -> Self {
        let OsPathV1::Unix(bytes) = old;
        Self(bytes)
    }
}
