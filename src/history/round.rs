//! One node of history, named by a hash of what it did.

use std::fmt;
use std::sync::Arc;

use crate::format::round_hash::round_hash;
use crate::history::give_up::{GiveUp, GiveUps};
use crate::history::writers::{PathWriters, ShortId, Writer, WriterRole};
use crate::tree::{Delta, Hash};

/// The name of a round: a hash of its parents, its salt and its changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RoundId(pub Hash);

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
    /// The rounds that it directly descends from. An origin has none. They are sorted, but for the
    /// first parent of a checkpoint.
    pub parents: Vec<RoundId>,
    /// Bytes that set it apart from another round with the same parents and changes.
    pub salt: Option<[u8; 16]>,
    pub delta: Delta,
    pub note: Note,
    /// `None` for an ordinary round.
    pub checkpoint: Option<Checkpoint>,
    /// The writers at the paths where they are not what `delta` suggests, sorted by path. It is
    /// `None` for a merge or a checkpoint of format 1, which did not record them.
    pub writers: Option<Arc<[PathWriters]>>,
    /// Whether it holds what a replica had when it joined.
    pub is_joining: bool,
    pub give_ups: GiveUps,
}

/// What a round that is a checkpoint takes the place of.
#[derive(Clone, Debug)]
pub(super) struct Checkpoint {
    /// The round that the checkpoint replaces, and whose tree and id it takes over.
    pub stands_for: RoundId,
    /// The sorted short ids of the rounds that `stands_for` descends from. It need not have those
    /// that the checkpoint's parents have seen.
    pub replaced: Arc<[ShortId]>,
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
            writers: Some(Arc::default()),
            is_joining: false,
            give_ups: GiveUps::default(),
        })
    }

    /// Returns the round that starts a history, with an empty tree. Two histories are related if
    /// they share an origin.
    pub fn origin(salt: [u8; 16], note: Note) -> Self {
        Self::new(Vec::new(), Some(salt), Delta::default(), note)
    }

    /// Returns the round that gives up the [`versions`](GiveUp::versions), by making the changes
    /// `put_back` to the tree of `parent`.
    pub fn giving_up(parent: RoundId, put_back: Delta, versions: Delta, note: Note) -> Self {
        let no_salt = None;
        let mut round = Self::new(vec![parent], no_salt, put_back, note);
        round.body.give_ups.lost.push(GiveUp {
            round: round.id.short(),
            versions,
        });
        round
    }

    /// Returns a checkpoint that takes the place of `round` and of the rounds in `replaced`.
    ///
    /// `delta` leads from the tree of the first of its `parents` to that of `round`. It has the id
    /// of `round`, so a checkpoint is the only kind of round whose content does not prove its id.
    pub fn checkpoint(
        round: &Self,
        parents: Vec<RoundId>,
        delta: Delta,
        mut replaced: Vec<ShortId>,
    ) -> Self {
        replaced.sort();
        replaced.dedup();
        Self::from_body(RoundBody {
            parents,
            salt: None,
            delta,
            note: Note::at(round.note().time),
            checkpoint: Some(Checkpoint {
                stands_for: round.id,
                replaced: replaced.into(),
            }),
            writers: Some(Arc::default()),
            is_joining: false,
            give_ups: GiveUps::default(),
        })
    }

    /// Returns the round with these [listed writers](Round::listed_writers). Its id stays the same.
    pub fn with_writers(mut self, writers: Vec<PathWriters>) -> Self {
        self.body.writers = Some(writers.into());
        self
    }

    /// Returns the round as the first of a replica, which holds what that had when it joined.
    pub fn joining(mut self) -> Self {
        self.body.is_joining = true;
        self
    }

    /// Returns the round with these `give_ups`. Its id stays the same.
    pub fn with_give_ups(mut self, give_ups: GiveUps) -> Self {
        self.body.give_ups = give_ups;
        self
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

    /// Returns the rounds that this one directly descends from.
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

    /// Returns the round as the writer of what it changes.
    pub fn as_writer(&self) -> Writer {
        let role = match self.body.writers {
            Some(_) if self.body.is_joining => WriterRole::Joined,
            Some(_) => WriterRole::Wrote,
            None => WriterRole::MayHaveWritten,
        };
        let round = self.id.short();
        Writer { round, role }
    }

    /// Returns the writers that are not what the round's changes suggest, sorted by path. A merge
    /// or a checkpoint mostly passes on what other rounds wrote, and lists those.
    pub fn listed_writers(&self) -> &[PathWriters] {
        self.body.writers.as_deref().unwrap_or_default()
    }

    pub fn give_ups(&self) -> &GiveUps {
        &self.body.give_ups
    }

    /// Whether the round holds what a replica had when it joined.
    pub fn is_joining(&self) -> bool {
        self.body.is_joining
    }

    /// Whether the round joins others that were made apart.
    pub fn is_merge(&self) -> bool {
        self.parents().len() > 1 && !self.is_checkpoint()
    }

    /// Whether the round takes the place of another, and of a part of that round's past.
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
