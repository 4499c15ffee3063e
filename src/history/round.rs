//! One node of history, named by a hash of what it did.

use std::fmt;

use crate::format::round_hash::round_hash;
use crate::tree::{Delta, Hash};

/// The name of a round: a hash of its parents, its salt and its changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RoundId(pub Hash);

/// The first bytes of a [`RoundId`]. It is all that a checkpoint keeps of a round that it replaces.
pub type ShortId = [u8; 8];

/// One node of history: the changes that lead to its tree from the tree of its first parent.
///
/// The id is never stored or sent with the round. Each reader computes it again, so other changes
/// cannot be passed off under it. The exception is a [checkpoint](Round::checkpoint). Cloning is
/// cheap.
#[derive(Clone, Debug)]
pub struct Round {
    id: RoundId,
    body: RoundBody,
}

/// All of a round that is stored and sent.
#[derive(Clone, Debug)]
pub(super) struct RoundBody {
    /// The rounds that it directly descends from, sorted. An origin has none.
    pub parents: Vec<RoundId>,
    /// Bytes that set it apart from another round with the same parents and changes.
    pub salt: Option<[u8; 16]>,
    pub delta: Delta,
    pub note: Note,
    /// `None` for an ordinary round.
    pub checkpoint: Option<Checkpoint>,
}

/// What a round that is a checkpoint takes the place of.
#[derive(Clone, Debug)]
pub(super) struct Checkpoint {
    /// The round that the checkpoint replaces, and whose tree and id it takes over.
    pub stands_for: RoundId,
    /// The sorted short ids of the rounds that `stands_for` descends from, apart from origins.
    pub replaced: Vec<ShortId>,
}

/// Who made a round, and when. It is not part of the id.
#[derive(Clone, Debug, Default)]
pub struct Note {
    /// The replica whose changes these are. A merge has none.
    pub author: Option<Author>,
    /// The id of that replica, if a scan found the changes on its disk. It is `None` for a round
    /// that a sync made up, such as a merge.
    pub found_on: Option<[u8; 16]>,
    /// The seconds since 1970.
    pub time: i64,
}

/// A replica, by the names that people know it by.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Author {
    pub name: String,
    /// The name of the machine that it is on.
    pub host: String,
}

impl Note {
    /// Returns the note of a round that was made at `time`, and has no author.
    pub fn at(time: i64) -> Self {
        Self {
            time,
            ..Self::default()
        }
    }
}

impl RoundId {
    /// Returns the first bytes of the id.
    pub fn short(self) -> ShortId {
        let Hash(bytes) = self.0;
        std::array::from_fn(|position| bytes[position])
    }
}

impl fmt::Display for RoundId {
    /// Writes the first twelve hexadecimal digits.
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:.12}", self.0)
    }
}

impl Round {
    /// Returns a round with these `parents`. They are sorted here, and `delta` must lead from the
    /// tree of the one that sorts first.
    ///
    /// Without a `salt`, all replicas that make the same changes from the same parents make the
    /// same round, as a merge must. With one, the round differs from any that has another salt.
    pub fn new(
        mut parents: Vec<RoundId>,
        salt: Option<[u8; 16]>,
        delta: Delta,
        note: Note,
    ) -> Self {
        parents.sort();
        Self::from_body(RoundBody {
            parents,
            salt,
            delta,
            note,
            checkpoint: None,
        })
    }

    /// Returns the round that starts a history, with an empty tree. Two histories are related if
    /// they share an origin.
    pub fn origin(salt: [u8; 16], note: Note) -> Self {
        Self::new(Vec::new(), Some(salt), Delta::default(), note)
    }

    /// Returns a checkpoint that takes the place of `round` and of the rounds in `replaced`.
    ///
    /// It is a child of the `origins`, and creates the whole `tree`. It has the id of `round`, so a
    /// checkpoint is the only kind of round whose content does not prove its id.
    pub fn checkpoint(
        round: &Self,
        origins: Vec<RoundId>,
        tree: Delta,
        mut replaced: Vec<ShortId>,
    ) -> Self {
        replaced.sort();
        replaced.dedup();
        Self::from_body(RoundBody {
            parents: origins,
            salt: None,
            delta: tree,
            note: Note::at(round.note().time),
            checkpoint: Some(Checkpoint {
                stands_for: round.id,
                replaced,
            }),
        })
    }

    /// Returns the round with this `body`, and computes its id.
    pub(super) fn from_body(body: RoundBody) -> Self {
        let id = match &body.checkpoint {
            Some(checkpoint) => checkpoint.stands_for,
            None => {
                let parents = body.parents.iter().map(|parent| parent.0);
                RoundId(round_hash(parents, body.salt.as_ref(), &body.delta))
            }
        };
        Self { id, body }
    }

    pub(super) fn body(&self) -> &RoundBody {
        &self.body
    }

    pub fn id(&self) -> RoundId {
        self.id
    }

    /// Returns the rounds that this one directly descends from, sorted.
    pub fn parents(&self) -> &[RoundId] {
        &self.body.parents
    }

    /// Returns the changes from the tree of the first parent.
    pub fn delta(&self) -> &Delta {
        &self.body.delta
    }

    pub fn note(&self) -> &Note {
        &self.body.note
    }

    /// Whether the round takes the place of another, and of that round's past.
    pub fn is_checkpoint(&self) -> bool {
        self.body.checkpoint.is_some()
    }

    /// Returns the sorted short ids of the rounds that this checkpoint replaced, if it is one.
    pub fn replaced_rounds(&self) -> &[ShortId] {
        match &self.body.checkpoint {
            Some(checkpoint) => &checkpoint.replaced,
            None => &[],
        }
    }
}
