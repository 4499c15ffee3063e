//! The types that only state of format 1 has, and their conversions to those of format 2.
//!
//! They differ from their successors in how they hold a path of the operating system, and in having
//! dates where those have seen times.

use serde::{Deserialize, Serialize};

use crate::format::delta::DeltaV1;
use crate::format::entry::HashV1;
use crate::format::profile::{
    HostV1, LastSyncV1, LocationV2, OsPathV2, PauseV1, PeerV2, ProfileV2, RoleV2, SelectionV2,
};
use crate::format::round::LineageV1;
use crate::format::seen_clock::SeenClockV2;
use crate::format::state::records::{
    CollectionV2, JournalV1, KeptRunV2, MetadataV2, RoundHeaderV2, RunIdV1, StateLocationV2,
    UnlockedDirV1,
};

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

/// The predecessor of [`CollectionV2`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CollectionV1 {
    pub time: i64,
    pub retention_seconds: i64,
    pub retention_bytes: u64,
}

/// The predecessor of [`KeptRunV2`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeptRunV1 {
    pub run: RunIdV1,
    pub versions: DeltaV1,
}

/// The predecessor of [`RoundHeaderV2`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoundHeaderV1 {
    pub parents: Vec<HashV1>,
    pub time: i64,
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
            home: StateLocationV2 {
                path: old.folder_path.into(),
                dir_id: old.state_dir_inode,
                filesystem_id: None,
                is_on_network: false,
                other_dir_ids: Vec::new(),
            },
            is_new_copy: false,
            tag: old.tag,
            journal: old.journal,
            unlocked: old.unlocked,
            in_doubt: old.in_doubt,
            stashed_for: old.stashed_for,
            collected: old.collected.map(CollectionV2::from),
            kept_run_count: 0,
            stopped_runs: Vec::new(),
        }
    }
}

impl From<CollectionV1> for CollectionV2 {
    /// Starts the clock at the date of that collection, so that older dates can stand for seen
    /// times.
    fn from(old: CollectionV1) -> Self {
        Self {
            clock: SeenClockV2 {
                confirmed: old.time,
                unconfirmed: 0,
                date: old.time,
                uptime: None,
            },
            retention_seconds: old.retention_seconds,
            retention_bytes: old.retention_bytes,
            bytes_left: 0,
        }
    }
}

impl From<KeptRunV1> for KeptRunV2 {
    fn from(old: KeptRunV1) -> Self {
        Self {
            run: old.run,
            versions: old.versions,
            serial: 0,
            kept_at: old.run.time,
            spared_seconds: 0,
        }
    }
}

impl From<RoundHeaderV1> for RoundHeaderV2 {
    fn from(old: RoundHeaderV1) -> Self {
        Self {
            parents: old.parents,
            time: old.time,
            stored_at: old.time,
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
            last_join: None,
            role: RoleV2::TwoWay,
            selection: SelectionV2::default(),
            withheld: [0; 3],
            is_read_only: false,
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
            role: RoleV2::TwoWay,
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
