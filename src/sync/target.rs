//! A replica as the person named it.

use crate::replica::Location;
use crate::tree::names::printable;

/// A location that a command was given, with its spelling for messages. It need not exist, and for
/// commands such as `restore` it may be a path inside a replica.
#[derive(Clone, Debug)]
pub struct Target {
    /// How the person typed it, or how it was remembered.
    pub spelling: Vec<u8>,
    pub location: Location,
    /// Whether the person did not name it, but a replica remembers it as a peer.
    pub is_remembered: bool,
}

impl Target {
    /// Returns a target that is spelled in the standard way.
    pub fn new(location: Location) -> Self {
        Self {
            spelling: location.to_bytes(),
            location,
            is_remembered: false,
        }
    }

    /// Returns the target for a directory on this machine.
    pub fn local(dir: &std::path::Path) -> Self {
        Self::new(Location::Local(dir.into()))
    }

    /// Returns the target for a peer that a replica remembers.
    pub fn remembered(location: Location) -> Self {
        Self {
            is_remembered: true,
            ..Self::new(location)
        }
    }

    /// Returns the spelling as text that is safe to print.
    pub fn label(&self) -> String {
        printable(&self.spelling)
    }
}
