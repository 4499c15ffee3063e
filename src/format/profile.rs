//! The frozen forms of a replica's profile, its peers and their locations.
//!
//! The fields are explained on [`Profile`](crate::replica::Profile) and
//! [`Peer`](crate::replica::Peer), and `replica/records.rs` converts them. The types that end in
//! `V2` have a version 1 that only old state holds. It is in `state/v1.rs`.

use serde::{Deserialize, Serialize};

use crate::format::entry::{HashV1, PathV1};
use crate::format::round::LineageV1;

/// Who a replica is, where it stands in history, and whom it has met.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProfileV2 {
    pub id: [u8; 16],
    pub name: String,
    pub host: String,
    pub at: HashV1,
    pub other_heads: Vec<HashV1>,
    pub settled: Option<HashV1>,
    pub last_sync: Option<LastSyncV1>,
    pub checkpoints: LineageV1,
    pub origins: Vec<HashV1>,
    pub peers: Vec<PeerV2>,
    pub paused: Option<PauseV1>,
    pub last_join: Option<JoinV2>,
    pub role: RoleV2,
    pub selection: SelectionV2,
    /// The number of withheld steps of each kind.
    pub withheld: [u64; 3],
    pub is_read_only: bool,
}

/// What a replica does with its own changes and with others'. See [`Role`](crate::replica::Role).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum RoleV2 {
    TwoWay,
    SendOnly,
    ReceiveOnly,
    Mirror,
    Archive,
}

/// Paths, each with whether it is selected with all that is below it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SelectionV2(pub Vec<(PathV1, bool)>);

/// A sync in which strangers met. See [`Join`](crate::replica::Join).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct JoinV2 {
    pub merged: HashV1,
    pub sides: Vec<JoinSideV2>,
}

/// One side of a [`JoinV2`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct JoinSideV2 {
    pub replicas: Vec<[u8; 16]>,
    pub rounds: Vec<HashV1>,
    pub was_new: bool,
    pub has_store: bool,
}

/// The rounds before and after the last sync that changed anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LastSyncV1 {
    pub before: Option<HashV1>,
    pub after: HashV1,
}

/// A mass deletion that a watcher's guard stopped. See [`Pause`](crate::replica::Pause).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PauseV1 {
    pub spread: u64,
    pub since: HashV1,
}

/// Another replica, as it was when the two last met.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PeerV2 {
    pub id: [u8; 16],
    pub name: String,
    pub host: String,
    pub at: HashV1,
    pub location: LocationV2,
    pub seen_from: [u8; 8],
    pub learned_remotely: bool,
    pub replaced: bool,
    pub encrypted: bool,
    pub met: i64,
    pub role: RoleV2,
}

/// Where a replica is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LocationV2 {
    Local(OsPathV2),
    Ssh { host: HostV1, dir: OsPathV2 },
    DirStore(OsPathV2),
    S3Store { bucket: String, prefix: String },
    RcloneStore { remote: String, path: String },
}

/// A machine that ssh can reach.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HostV1 {
    pub destination: String,
    pub port: Option<u16>,
}

/// A path of the operating system, as plain bytes on every platform.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OsPathV2(#[serde(with = "serde_bytes")] pub Vec<u8>);
