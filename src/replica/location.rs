//! Where a replica is.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use crate::platform::{host, os_str};

/// The address of a replica.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Location {
    /// A directory on this machine.
    Local(OsString),
    /// A directory on another machine. A relative `dir`, or one that starts with `~/`, is in the
    /// remote home.
    Ssh {
        host: Host,
        dir: OsString,
    },
    Store(StoreAddress),
}

/// The address of a store.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StoreAddress {
    /// A directory on this machine, whose files are the store's objects.
    Dir(OsString),
    /// The objects in a bucket whose names start with `prefix`, which has no slash at either end.
    S3 { bucket: String, prefix: String },
    /// A directory in a remote of rclone. `path` has no slash at its end, and one at its start if it
    /// is absolute.
    Rclone { remote: String, path: String },
}

/// A machine that ssh can log in to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Host {
    /// `[USER@]HOST`, as ssh takes it.
    pub destination: String,
    /// `None` leaves the port to ssh and its configuration.
    pub port: Option<u16>,
}

/// The back end that holds a replica. The cheapest to reach sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ReplicaKind {
    /// A directory on this machine.
    LocalFolder,
    /// A directory behind ssh, where bytes and round trips count.
    RemoteFolder,
    /// An object store. It has no lock, so others may be changing it at the same time.
    Store,
}

/// The id of a machine. It tells this one from others that the same disk may be plugged into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Machine(pub [u8; 8]);

impl Machine {
    /// Returns the machine that we are running on.
    pub fn here() -> Self {
        Self(host::machine_id())
    }
}

impl Location {
    pub fn kind(&self) -> ReplicaKind {
        match self {
            Self::Local(_) => ReplicaKind::LocalFolder,
            Self::Ssh { .. } => ReplicaKind::RemoteFolder,
            Self::Store(_) => ReplicaKind::Store,
        }
    }

    /// Returns the directory or the prefix that this location is in, and its name there.
    ///
    /// Returns `None` if it has no parent. It also does so for a local folder, whose path may hold
    /// symlinks and so has to be resolved on the disk first.
    pub fn split(&self) -> Option<(Self, &[u8])> {
        match self {
            Self::Local(_) => None,
            Self::Ssh { host, dir } => {
                let (dir, name) = split_path(dir)?;
                let host = host.clone();
                Some((Self::Ssh { host, dir }, name))
            }
            Self::Store(StoreAddress::Dir(dir)) => {
                let (parent, name) = split_path(dir)?;
                if parent.is_empty() {
                    return None;
                }
                Some((Self::Store(StoreAddress::Dir(parent)), name))
            }
            Self::Store(StoreAddress::S3 { bucket, prefix }) => {
                let (parent, name) = split_path(prefix.as_ref())?;
                let address = StoreAddress::S3 {
                    bucket: bucket.clone(),
                    prefix: parent.to_string_lossy().into_owned(),
                };
                Some((Self::Store(address), name))
            }
            Self::Store(StoreAddress::Rclone { remote, path }) => {
                let (parent, name) = split_path(path.as_ref())?;
                let address = StoreAddress::Rclone {
                    remote: remote.clone(),
                    path: parent.to_string_lossy().into_owned(),
                };
                Some((Self::Store(address), name))
            }
        }
    }

    /// Returns the location as it would be typed on the command line.
    pub fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Local(path) => os_str::as_bytes(path).to_vec(),
            Self::Ssh { host, dir } => {
                let dir = os_str::as_bytes(dir);
                [host.prefix_for(dir).as_bytes(), dir].concat()
            }
            Self::Store(StoreAddress::Dir(dir)) => [b"store:", os_str::as_bytes(dir)].concat(),
            Self::Store(StoreAddress::S3 { bucket, prefix }) => format!("s3://{bucket}/{prefix}")
                .trim_end_matches('/')
                .into(),
            Self::Store(StoreAddress::Rclone { remote, path }) => {
                format!("rclone://{remote}/{path}").into()
            }
        }
    }
}

impl Host {
    /// Returns what is typed before `dir` to name that directory on this host.
    fn prefix_for(&self, dir: &[u8]) -> String {
        let name_start = self.destination.rfind('@').map_or(0, |at| at + 1);
        let (user_and_at, name) = self.destination.split_at(name_start);
        // Brackets keep the colons of an IPv6 address from ending the host's name.
        let login = if name.contains(':') {
            format!("{user_and_at}[{name}]")
        } else {
            self.destination.clone()
        };
        match self.port {
            // Without brackets, this host would be read as the prefix for a store.
            None if login == "store" => "[store]:".into(),
            None => format!("{login}:"),
            Some(port) if dir.starts_with(b"/") => format!("ssh://{login}:{port}"),
            Some(port) => format!("ssh://{login}:{port}/"),
        }
    }
}

/// Returns the parent of `path`, and its last name.
fn split_path(path: &OsStr) -> Option<(OsString, &[u8])> {
    let path = Path::new(path);
    Some((path.parent()?.into(), os_str::as_bytes(path.file_name()?)))
}
