//! One step of history, named by a hash of what it did.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::tree::{Delta, Hash};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RoundId(pub Hash);

/// Cloning is cheap. The id is not stored or sent: it is computed again, so it cannot be forged.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Parts", into = "Parts")]
pub struct Round {
    id: RoundId,
    parts: Parts,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Parts {
    parents: Vec<RoundId>,
    salt: Option<[u8; 16]>,
    delta: Delta,
    note: Note,
}

/// Who made a round, and when. It is not part of the id.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Note {
    /// The replica whose changes these are; none for a merge.
    pub author: Option<String>,
    /// Seconds since 1970.
    pub time: i64,
}

impl Round {
    /// `delta` leads from the least of `parents`. A `salt` makes the round unlike every other.
    pub fn new(mut parents: Vec<RoundId>, salt: Option<[u8; 16]>, delta: Delta, note: Note) -> Self {
        parents.sort();
        Parts { parents, salt, delta, note }.into()
    }

    /// The empty tree at the start of a history. Histories are related if they share an origin.
    pub fn origin(salt: [u8; 16], note: Note) -> Self {
        Self::new(Vec::new(), Some(salt), Delta::default(), note)
    }

    pub fn id(&self) -> RoundId {
        self.id
    }

    pub fn parents(&self) -> &[RoundId] {
        &self.parts.parents
    }

    pub fn delta(&self) -> &Delta {
        &self.parts.delta
    }
}

impl From<Parts> for Round {
    fn from(parts: Parts) -> Self {
        let bytes = postcard::to_stdvec(&(&parts.parents, &parts.salt, &parts.delta));
        let hash = blake3::hash(&bytes.expect("encoding into memory cannot fail"));
        Self { id: RoundId(hash.into()), parts }
    }
}

impl From<Round> for Parts {
    fn from(round: Round) -> Self {
        round.parts
    }
}

impl fmt::Display for RoundId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.12}", self.0)
    }
}
