//! Where a replica is.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Location {
    Local(OsString),
    /// A relative `dir`, or one that starts with `~/`, is in the remote home.
    Ssh {
        host: Host,
        dir: OsString,
    },
    Store(StoreAddress),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum StoreAddress {
    Dir(OsString),
    /// The prefix has no slash at either end.
    S3 {
        bucket: String,
        prefix: String,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Host {
    /// `[USER@]HOST`, as ssh takes it.
    pub destination: String,
    pub port: Option<u16>,
}

impl Location {
    /// The directory or prefix that it is in, and its name there. A local path is not taken apart here.
    pub fn split(&self) -> Option<(Self, &[u8])> {
        fn split(path: &OsStr) -> Option<(OsString, &[u8])> {
            let path = std::path::Path::new(path);
            Some((path.parent()?.into(), path.file_name()?.as_bytes()))
        }
        match self {
            Self::Local(_) => None,
            Self::Ssh { host, dir } => split(dir).map(|(dir, name)| {
                (
                    Self::Ssh {
                        host: host.clone(),
                        dir,
                    },
                    name,
                )
            }),
            Self::Store(StoreAddress::Dir(dir)) => split(dir)
                .filter(|(dir, _)| !dir.is_empty())
                .map(|(dir, name)| (Self::Store(StoreAddress::Dir(dir)), name)),
            Self::Store(StoreAddress::S3 { bucket, prefix }) => {
                let (above, name) = split(prefix.as_ref())?;
                Some((
                    Self::Store(StoreAddress::S3 {
                        bucket: bucket.clone(),
                        prefix: above.into_string().ok()?,
                    }),
                    name,
                ))
            }
        }
    }

    /// As it would be typed on the command line.
    pub fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Local(path) => path.as_bytes().to_vec(),
            Self::Store(StoreAddress::Dir(dir)) => [b"store:", dir.as_bytes()].concat(),
            Self::Store(StoreAddress::S3 { bucket, prefix }) => format!("s3://{bucket}/{prefix}")
                .trim_end_matches('/')
                .into(),
            Self::Ssh {
                host: Host { destination, port },
                dir,
            } => {
                let (user, host) =
                    destination.split_at(destination.rfind('@').map_or(0, |at| at + 1));
                let login = if host.contains(':') {
                    format!("{user}[{host}]")
                } else {
                    destination.clone()
                };
                let prefix = match (port, dir.as_bytes().first()) {
                    (None, _) if login == "store" => "[store]:".into(),
                    (None, _) => format!("{login}:"),
                    (Some(port), Some(b'/')) => format!("ssh://{login}:{port}"),
                    (Some(port), _) => format!("ssh://{login}:{port}/"),
                };
                [prefix.as_bytes(), dir.as_bytes()].concat()
            }
        }
    }
}

/// Tells this machine from others that the same disk may be plugged into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Machine([u8; 8]);

impl Machine {
    pub fn here() -> Self {
        static HERE: std::sync::LazyLock<Machine> = std::sync::LazyLock::new(Machine::identify);
        *HERE
    }

    fn identify() -> Self {
        let id = std::fs::read("/etc/machine-id")
            .ok()
            .filter(|id| id.len() >= 32);
        let id = id.unwrap_or_else(|| rustix::system::uname().nodename().to_bytes().to_vec());
        // machine-id(5) asks that the id be exposed only through a hash keyed to the application.
        let key = blake3::derive_key("refluent machine", &id);
        Self(std::array::from_fn(|i| key[i]))
    }
}
