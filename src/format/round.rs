//! The frozen forms of rounds and their ancestry.
//!
//! The fields are explained in `history/`, whose `records.rs` converts them.

use serde::{Deserialize, Serialize};

use crate::format::delta::DeltaV1;
use crate::format::entry::{HashV1, PathV1};

/// One round. Its id is left out, and is computed again by whoever reads it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoundV2 {
    pub core: RoundV1,
    /// It is `None` if the round does not tell who wrote what it changes.
    pub writers: Option<WritersV1>,
    pub lost: Vec<GiveUpV1>,
    pub found: Vec<GiveUpV1>,
}

impl From<RoundV1> for RoundV2 {
    fn from(core: RoundV1) -> Self {
        let passes_on_others_changes = core.parents.len() > 1 || core.checkpoint.is_some();
        let mut writers = None;
        if !passes_on_others_changes {
            writers = Some(WritersV1::default());
        }
        // Format 1 made a round with one parent and no author only to give up versions.
        let mut lost = Vec::new();
        if !passes_on_others_changes && core.salt.is_none() && core.note.author.is_none() {
            lost.push(GiveUpV1 {
                round: None,
                versions: core.delta.clone(),
            });
        }
        Self {
            core,
            writers,
            lost,
            found: Vec::new(),
        }
    }
}

/// The writers that a round lists.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct WritersV1 {
    /// The distinct sets of writers. They are numbered from 1.
    pub sets: Vec<Vec<WriterV1>>,
    /// Whether the round itself, where it is a writer without being listed, has joined.
    pub is_joining: bool,
    /// The sets at the paths of the round's changes, in their order. The list may end early.
    pub at_changes: Vec<SetNumbersV1>,
    /// The sets at paths that the round does not change.
    pub elsewhere: Vec<PathWritersV1>,
}

/// One writer. Each round is named by the first eight bytes of its id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum WriterV1 {
    Wrote([u8; 8]),
    MayHaveWritten([u8; 8]),
    Carried { round: [u8; 8], cause: [u8; 8] },
    Joined([u8; 8]),
}

/// The writers at one path, as numbers of [`WritersV1::sets`]. With 0, none are listed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SetNumbersV1 {
    pub content: u32,
    pub metadata: u32,
}

/// A path with its writers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PathWritersV1 {
    pub path: PathV1,
    pub sets: SetNumbersV1,
}

/// Some versions that one round gave up.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct GiveUpV1 {
    /// The first eight bytes of that round's id, or `None` for the round that holds this record.
    pub round: Option<[u8; 8]>,
    pub versions: DeltaV1,
}

/// A round as format 1 has it. Later formats still have their origins in this form.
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
