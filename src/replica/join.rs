//! What a replica remembers of a sync in which strangers met, so that `undo` can part them again.

use crate::format::profile::{JoinSideV2, JoinV2};
use crate::history::{RoundId, ids_from_records, ids_to_records};
use crate::replica::id::ReplicaId;

/// A sync that was the first for some replica, or that merged unrelated histories.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Join {
    /// The round that first held the files of all sides.
    pub merged: RoundId,
    pub sides: Vec<JoinSide>,
}

/// Some replicas of a [`Join`] that shared a history before it, or one that had none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JoinSide {
    pub replicas: Vec<ReplicaId>,
    /// The rounds that they were at, once their own changes had been recorded.
    pub rounds: Vec<RoundId>,
    /// Whether it is one replica that had never been synced.
    pub was_new: bool,
    pub has_store: bool,
}

impl Join {
    /// Returns the replicas of all sides.
    pub fn replicas(&self) -> impl Iterator<Item = ReplicaId> {
        self.sides.iter().flat_map(|side| &side.replicas).copied()
    }

    /// Returns the rounds that are needed to take it back.
    pub fn rounds(&self) -> impl Iterator<Item = RoundId> {
        let of_sides = self.sides.iter().flat_map(|side| &side.rounds);
        of_sides.copied().chain([self.merged])
    }
}

impl From<&Join> for JoinV2 {
    fn from(join: &Join) -> Self {
        let to_record = |side: &JoinSide| JoinSideV2 {
            replicas: side.replicas.iter().map(|id| id.0).collect(),
            rounds: ids_to_records(&side.rounds),
            was_new: side.was_new,
            has_store: side.has_store,
        };
        Self {
            merged: join.merged.into(),
            sides: join.sides.iter().map(to_record).collect(),
        }
    }
}

impl From<JoinV2> for Join {
    fn from(record: JoinV2) -> Self {
        let from_record = |side: JoinSideV2| JoinSide {
            replicas: side.replicas.into_iter().map(ReplicaId).collect(),
            rounds: ids_from_records(&side.rounds),
            was_new: side.was_new,
            has_store: side.has_store,
        };
        Self {
            merged: record.merged.into(),
            sides: record.sides.into_iter().map(from_record).collect(),
        }
    }
}
