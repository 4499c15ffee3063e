//! Who a replica is, where it stands in history, and whom it has met.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Location, Machine};
use crate::history::RoundId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ReplicaId(pub [u8; 16]);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Profile {
    pub id: ReplicaId,
    pub name: String,
    pub at: RoundId,
    /// The rounds with no parent that `at` descends from.
    pub origins: Vec<RoundId>,
    pub known: Vec<Known>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Known {
    pub id: ReplicaId,
    pub name: String,
    pub location: Location,
    /// The machine that ran the sync. The location means nothing on any other.
    pub seen_from: Machine,
    /// Seconds since 1970.
    pub met: i64,
}

impl Profile {
    /// Notes a meeting. Meetings within a minute count as one, so that idle syncs write nothing.
    pub fn meet(&mut self, met: &[Known]) {
        for other in met.iter().filter(|other| other.id != self.id) {
            let recent = |known: &Known| {
                known.met.abs_diff(other.met) < 60 && *known == Known { met: known.met, ..other.clone() }
            };
            if !self.known.iter().any(recent) {
                self.known.retain(|known| known.id != other.id);
                self.known.push(other.clone());
            }
        }
        // A location holds one replica: whoever was there before has been replaced.
        let replaced = |known: &Known| {
            met.iter().any(|other| {
                other.id != known.id && other.location == known.location && other.seen_from == known.seen_from
            })
        };
        self.known.retain(|known| !replaced(known));
    }
}

impl fmt::Display for ReplicaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}
