//! Conversions between profiles, peers and locations, and their frozen forms: the records in
//! [`crate::format`], which are what is stored and sent.

use std::ffi::{OsStr, OsString};

use crate::config::selection::SelectedPaths;
use crate::format::entry::{HashV1, PathV1};
use crate::format::profile::{
    HostV1, LastSyncV1, LocationV2, OsPathV2, PauseV1, PeerV2, ProfileV2, RoleV2, SelectionV2,
};
use crate::history::{RoundId, ids_from_records, ids_to_records};
use crate::platform::os_str;
use crate::replica::id::ReplicaId;
use crate::replica::location::{Host, Location, Machine, StoreAddress};
use crate::replica::profile::{LastSync, Pause, Peer, Profile};
use crate::replica::role::Role;
use crate::replica::withheld::ByKind;

impl From<&Profile> for ProfileV2 {
    fn from(profile: &Profile) -> Self {
        Self {
            id: profile.id.0,
            name: profile.name.clone(),
            host: profile.host.clone(),
            at: profile.at.into(),
            other_heads: ids_to_records(&profile.other_heads),
            settled: profile.settled.map(HashV1::from),
            last_sync: profile.last_sync.map(LastSyncV1::from),
            checkpoints: (&profile.checkpoints).into(),
            origins: ids_to_records(&profile.origins),
            peers: profile.peers.iter().map(PeerV2::from).collect(),
            paused: profile.paused.map(PauseV1::from),
            last_join: profile.last_join.as_ref().map(Into::into),
            role: profile.role.into(),
            selection: (&profile.selection).into(),
            withheld: profile.withheld.0,
            is_read_only: profile.is_read_only,
        }
    }
}

impl From<ProfileV2> for Profile {
    fn from(record: ProfileV2) -> Self {
        Self {
            id: ReplicaId(record.id),
            name: record.name,
            host: record.host,
            at: record.at.into(),
            other_heads: ids_from_records(&record.other_heads),
            settled: record.settled.map(RoundId::from),
            last_sync: record.last_sync.map(LastSync::from),
            checkpoints: record.checkpoints.into(),
            origins: ids_from_records(&record.origins),
            peers: record.peers.into_iter().map(Peer::from).collect(),
            paused: record.paused.map(Pause::from),
            last_join: record.last_join.map(Into::into),
            role: record.role.into(),
            selection: record.selection.into(),
            withheld: ByKind(record.withheld),
            is_read_only: record.is_read_only,
        }
    }
}

impl From<Role> for RoleV2 {
    fn from(role: Role) -> Self {
        match role {
            Role::TwoWay => Self::TwoWay,
            Role::SendOnly => Self::SendOnly,
            Role::ReceiveOnly => Self::ReceiveOnly,
            Role::Mirror => Self::Mirror,
            Role::Archive => Self::Archive,
        }
    }
}

impl From<RoleV2> for Role {
    fn from(record: RoleV2) -> Self {
        match record {
            RoleV2::TwoWay => Self::TwoWay,
            RoleV2::SendOnly => Self::SendOnly,
            RoleV2::ReceiveOnly => Self::ReceiveOnly,
            RoleV2::Mirror => Self::Mirror,
            RoleV2::Archive => Self::Archive,
        }
    }
}

impl From<&SelectedPaths> for SelectionV2 {
    fn from(selection: &SelectedPaths) -> Self {
        let choices = selection.choices();
        Self(
            choices
                .map(|(path, is_selected)| (PathV1(path.clone()), is_selected))
                .collect(),
        )
    }
}

impl From<SelectionV2> for SelectedPaths {
    fn from(record: SelectionV2) -> Self {
        let choices = record.0.into_iter();
        Self::from_choices(choices.map(|(path, is_selected)| (path.0, is_selected)))
    }
}

impl From<LastSync> for LastSyncV1 {
    fn from(last_sync: LastSync) -> Self {
        Self {
            before: last_sync.before.map(HashV1::from),
            after: last_sync.after.into(),
        }
    }
}

impl From<LastSyncV1> for LastSync {
    fn from(record: LastSyncV1) -> Self {
        Self {
            before: record.before.map(RoundId::from),
            after: record.after.into(),
        }
    }
}

impl From<Pause> for PauseV1 {
    fn from(pause: Pause) -> Self {
        Self {
            spread: pause.spread,
            since: pause.since.into(),
        }
    }
}

impl From<PauseV1> for Pause {
    fn from(record: PauseV1) -> Self {
        Self {
            spread: record.spread,
            since: record.since.into(),
        }
    }
}

impl From<&Peer> for PeerV2 {
    fn from(peer: &Peer) -> Self {
        Self {
            id: peer.id.0,
            name: peer.name.clone(),
            host: peer.host.clone(),
            at: peer.at.into(),
            location: LocationV2::from(&peer.location),
            seen_from: peer.seen_from.0,
            learned_remotely: peer.learned_remotely,
            replaced: peer.replaced,
            encrypted: peer.encrypted,
            met: peer.met,
            role: peer.role.into(),
        }
    }
}

impl From<PeerV2> for Peer {
    fn from(record: PeerV2) -> Self {
        Self {
            id: ReplicaId(record.id),
            name: record.name,
            host: record.host,
            at: record.at.into(),
            location: record.location.into(),
            seen_from: Machine(record.seen_from),
            learned_remotely: record.learned_remotely,
            replaced: record.replaced,
            encrypted: record.encrypted,
            met: record.met,
            role: record.role.into(),
        }
    }
}

impl From<&Location> for LocationV2 {
    fn from(location: &Location) -> Self {
        match location {
            Location::Local(path) => Self::Local(path.as_os_str().into()),
            Location::Ssh { host, dir } => Self::Ssh {
                host: HostV1 {
                    destination: host.destination.clone(),
                    port: host.port,
                },
                dir: dir.as_os_str().into(),
            },
            Location::Store(StoreAddress::Dir(dir)) => Self::DirStore(dir.as_os_str().into()),
            Location::Store(StoreAddress::S3 { bucket, prefix }) => Self::S3Store {
                bucket: bucket.clone(),
                prefix: prefix.clone(),
            },
            Location::Store(StoreAddress::Rclone { remote, path }) => Self::RcloneStore {
                remote: remote.clone(),
                path: path.clone(),
            },
        }
    }
}

impl From<LocationV2> for Location {
    fn from(record: LocationV2) -> Self {
        match record {
            LocationV2::Local(path) => Self::Local(path.into()),
            LocationV2::Ssh { host, dir } => Self::Ssh {
                host: Host {
                    destination: host.destination,
                    port: host.port,
                },
                dir: dir.into(),
            },
            LocationV2::DirStore(dir) => Self::Store(StoreAddress::Dir(dir.into())),
            LocationV2::S3Store { bucket, prefix } => {
                Self::Store(StoreAddress::S3 { bucket, prefix })
            }
            LocationV2::RcloneStore { remote, path } => {
                Self::Store(StoreAddress::Rclone { remote, path })
            }
        }
    }
}

impl From<&OsStr> for OsPathV2 {
    fn from(path: &OsStr) -> Self {
        Self(os_str::as_bytes(path).to_vec())
    }
}

impl From<OsPathV2> for OsString {
    fn from(record: OsPathV2) -> Self {
        os_str::into_os_string(record.0)
    }
}
