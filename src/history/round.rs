//! One step of history, named by a hash of what it did.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::format::streaming::encode_in_parts;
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
    /// For a checkpoint, the round that it stands for, and the short ids of all that this descends from.
    stands_for: Option<(RoundId, Vec<ShortId>)>,
}

pub type ShortId = [u8; 8];

/// Who made a round, and when. It is not part of the id.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Note {
    /// The replica whose changes these are; none for a merge.
    pub author: Option<Author>,
    /// The id of that replica, if they were found on its disk.
    pub found_on: Option<[u8; 16]>,
    /// Seconds since 1970.
    pub time: i64,
}

impl Note {
    /// For a round that is nobody's own.
    pub fn at(time: i64) -> Self {
        Self {
            time,
            ..Self::default()
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Author {
    pub name: String,
    pub host: String,
}

impl RoundId {
    pub fn short(self) -> ShortId {
        std::array::from_fn(|byte| self.0.0[byte])
    }
}

impl Round {
    /// `delta` leads from the least of `parents`. A `salt` makes the round unlike every other.
    pub fn new(
        mut parents: Vec<RoundId>,
        salt: Option<[u8; 16]>,
        delta: Delta,
        note: Note,
    ) -> Self {
        parents.sort();
        Parts {
            parents,
            salt,
            delta,
            note,
            stands_for: None,
        }
        .into()
    }

    /// The empty tree at the start of a history. Histories are related if they share an origin.
    pub fn origin(salt: [u8; 16], note: Note) -> Self {
        Self::new(Vec::new(), Some(salt), Delta::default(), note)
    }

    /// Takes the place of `round` and all its past: a child of the `origins` that makes the whole `tree`.
    /// It has the id of `round`, which is the one id that its content does not prove.
    pub fn checkpoint(
        round: &Self,
        origins: Vec<RoundId>,
        tree: Delta,
        mut folded: Vec<ShortId>,
    ) -> Self {
        folded.sort();
        folded.dedup();
        let note = Note::at(round.note().time);
        Parts {
            parents: origins,
            salt: None,
            delta: tree,
            note,
            stands_for: Some((round.id, folded)),
        }
        .into()
    }

    /// For a checkpoint, the sorted short ids of the rounds that it replaced.
    pub fn folded(&self) -> Option<&[ShortId]> {
        self.parts
            .stands_for
            .as_ref()
            .map(|(_, folded)| &folded[..])
    }

    pub fn note(&self) -> &Note {
        &self.parts.note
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
        if let Some((id, _)) = parts.stands_for {
            return Self { id, parts };
        }
        let mut hasher = blake3::Hasher::new();
        let tail = encode_in_parts(
            &(&parts.parents, &parts.salt, &parts.delta),
            1 << 16,
            &mut |part| _ = hasher.update(part),
        );
        let hash = hasher.update(&tail).finalize();
        Self {
            id: RoundId(hash.into()),
            parts,
        }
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
