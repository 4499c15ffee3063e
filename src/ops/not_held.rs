//! Telling how much of a path a replica holds, and which other replicas have the rest.

use crate::ops::holders::Peers;
use crate::ops::snapshot::Snapshot;
use crate::sync::Connector;
use crate::tree::{Delta, Path};

/// How much of a file or a directory is on a replica's disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holding {
    All,
    /// The directory is there, and lacks something.
    Part,
    Nothing,
}

/// What a replica does not hold at and below one path, and what its peers have there.
pub struct NotHeld {
    /// What it does not hold, as creations.
    entries: Delta,
    /// Each peer that could be asked: its name, and what it has, as creations.
    peers: Vec<(String, Delta)>,
    /// The names and locations of those that could not.
    pub away: Vec<String>,
}

impl NotHeld {
    /// Asks the peers what they have within `top`, unless there are no `entries`.
    pub fn new(entries: Delta, top: &Path, snapshot: &Snapshot<'_>, connector: &Connector) -> Self {
        let (peers, away) = if entries.is_empty() {
            Default::default()
        } else {
            Peers::of(snapshot).look_up_in_each(top, connector)
        };
        Self {
            entries,
            peers,
            away,
        }
    }

    pub fn holding(&self, path: &Path) -> Holding {
        if self.entries.at(path).is_some() {
            Holding::Nothing
        } else if self.entries.within(path).is_empty() {
            Holding::All
        } else {
            Holding::Part
        }
    }

    /// Returns the names of the peers that have all that is not held at and below `path`, if anything is not.
    pub fn holders(&self, path: &Path) -> Vec<String> {
        let lacking = self.entries.within(path);
        let mut names = Vec::new();
        for (name, held) in &self.peers {
            if !lacking.is_empty() && lacking.iter().all(|entry| held.at(&entry.path).is_some()) {
                names.push(name.clone());
            }
        }
        names
    }
}
