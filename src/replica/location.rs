//! Where a replica is.

use std::{ffi::OsString, os::unix::ffi::OsStrExt};

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Location {
    Local(OsString),
}

impl Location {
    /// As it would be typed on the command line.
    pub fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Local(path) => path.as_bytes().to_vec(),
        }
    }
}

/// Tells this machine from others that the same disk may be plugged into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Machine([u8; 8]);

impl Machine {
    pub fn here() -> Self {
        let id = std::fs::read("/etc/machine-id").ok().filter(|id| id.len() >= 32);
        let id = id.unwrap_or_else(|| rustix::system::uname().nodename().to_bytes().to_vec());
        // machine-id(5) asks that the id be exposed only through a hash keyed to the application.
        let key = blake3::derive_key("refluent machine", &id);
        Self(std::array::from_fn(|i| key[i]))
    }
}
