//! The frozen forms of rounds and their ancestry.
//!
//! The fields are explained in `history/round.rs`, and `history/records.rs` converts them.

use serde::{Deserialize, Serialize};

use crate::format::delta::DeltaV1;
use crate::format::entry::HashV1;

/// One round. Its id is left out, and is computed again by whoever reads it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoundV1 {
    pub parents: Vec<HashV1>,
    pub salt: Option<[u8; 16]>,
    pub delta: DeltaV1,
    pub note: NoteV1,
    pub checkpoint: Option<CheckpointV1>,
}

/// What makes a round a checkpoint.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CheckpointV1 {
    /// The round whose place and id it takes.
    pub stands_for: HashV1,
    /// The first eight bytes of the id of each round that it replaced.
    pub replaced: Vec<[u8; 8]>,
}

/// Who made a round, and when.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NoteV1 {
    pub author: Option<AuthorV1>,
    /// The id of the replica on whose disk the changes were found.
    pub found_on: Option<[u8; 16]>,
    /// The seconds since 1970.
    pub time: i64,
}

/// The replica whose changes a round holds, by the names that people know.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AuthorV1 {
    pub name: String,
    pub host: String,
}

/// Some rounds, each with its parents.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LineageV1(pub Vec<RoundParentsV1>);

/// One item of a [`LineageV1`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoundParentsV1 {
    pub round: HashV1,
    pub parents: Vec<HashV1>,
}
