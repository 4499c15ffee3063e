//! Who a replica is, where it stands in history, and whom it has met.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::history::{Lineage, Round, RoundId};
use crate::replica::{Commit, Error, Location, Machine, random};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ReplicaId(pub [u8; 16]);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Profile {
    pub id: ReplicaId,
    pub name: String,
    pub host: String,
    pub at: RoundId,
    /// For a store, the rounds that were published beside `at`, and wait to be merged with it.
    pub other_heads: Vec<RoundId>,
    /// Where its last commit left it; `None` before the first.
    pub settled: Option<RoundId>,
    pub last_sync: Option<LastSync>,
    /// The rounds that it has as checkpoints.
    pub checkpoints: Lineage,
    /// The rounds with no parent that `at` descends from.
    pub origins: Vec<RoundId>,
    pub known: Vec<Known>,
    /// Set by a watcher, until it next gets through a round.
    pub paused: Option<Pause>,
}

/// A deletion that tripped the guard after part of it had spread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pause {
    /// How many files that part had.
    pub spread: u64,
    /// The round from before it began.
    pub since: RoundId,
}

/// The last sync that changed anything, for `undo`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LastSync {
    /// `None` if it was a first sync, or one in which some replica joined.
    pub before: Option<RoundId>,
    pub after: RoundId,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Known {
    pub id: ReplicaId,
    pub name: String,
    pub host: String,
    /// The round that it was to move to when we last met.
    pub at: RoundId,
    pub location: Location,
    /// The machine that ran the sync. The location means nothing on any other.
    pub seen_from: Machine,
    /// It came over a link, so it is shown, but never dialled unasked.
    pub hearsay: bool,
    /// Another replica has been at that location since.
    pub displaced: bool,
    /// It is an encrypted store, and must never turn into one that is not.
    pub encrypted: bool,
    /// Seconds since 1970.
    pub met: i64,
}

/// Adds those of `rounds` that a history starts from.
pub fn note_foundations(rounds: &[Round], origins: &mut Vec<RoundId>, checkpoints: &mut Lineage) {
    origins.extend(
        rounds
            .iter()
            .filter(|round| round.parents().is_empty())
            .map(Round::id),
    );
    origins.sort();
    origins.dedup();
    checkpoints.extend(
        rounds
            .iter()
            .filter(|round| round.folded().is_some())
            .map(|round| (round.id(), round.parents().to_vec())),
    );
    checkpoints.sort();
    checkpoints.dedup();
}

pub fn host_name() -> String {
    crate::tree::names::printable(rustix::system::uname().nodename().to_bytes())
}

impl Profile {
    pub fn new(name: String, origin: RoundId) -> Result<Self, Error> {
        let (id, (checkpoints, known)) = (ReplicaId(random()?), Default::default());
        Ok(Self {
            id,
            name,
            host: host_name(),
            at: origin,
            other_heads: Vec::new(),
            settled: None,
            last_sync: None,
            checkpoints,
            origins: vec![origin],
            known,
            paused: None,
        })
    }

    /// The rounds from which all its others lead up.
    pub fn tips(&self) -> impl Iterator<Item = RoundId> {
        [self.at]
            .into_iter()
            .chain(self.other_heads.iter().copied())
    }

    pub fn commit(
        &mut self,
        Commit {
            at,
            rounds,
            met,
            forget,
            sync,
        }: &Commit,
    ) {
        (self.at, self.settled, self.last_sync) = (*at, Some(*at), sync.or(self.last_sync));
        self.paused = None;
        note_foundations(rounds, &mut self.origins, &mut self.checkpoints);
        self.meet(met);
        self.known.retain(|known| !forget.contains(&known.id));
    }

    /// Notes a meeting. Meetings within a minute count as one, so that idle syncs write nothing.
    fn meet(&mut self, met: &[Known]) {
        for other in met.iter().filter(|other| other.id != self.id) {
            let recent = |known: &Known| {
                known.met.abs_diff(other.met) < 60
                    && *known
                        == Known {
                            met: known.met,
                            ..other.clone()
                        }
            };
            if !self.known.iter().any(recent) {
                // Each machine has its own way to a replica. Copies of a store share an id, and a place
                // where an encrypted one has been is never forgotten unasked.
                self.known.retain_mut(|known| {
                    if (known.id, known.seen_from, known.hearsay)
                        != (other.id, other.seen_from, other.hearsay)
                    {
                        return true;
                    }
                    let is_here = met
                        .iter()
                        .any(|other| (other.id, &other.location) == (known.id, &known.location));
                    known.displaced |= !is_here;
                    known.location != other.location && (known.encrypted || is_here)
                });
                self.known
                    .iter_mut()
                    .filter(|known| known.id == other.id)
                    .for_each(|known| known.at = other.at);
                self.known.push(other.clone());
            }
        }
        // Another disk may come back to the same place, with content that nobody else has.
        for known in &mut self.known {
            let replaces = |other: &Known| {
                other.id != known.id
                    && (&other.location, other.seen_from) == (&known.location, known.seen_from)
            };
            known.displaced |= met.iter().any(replaces);
        }
    }

    /// Each known replica once: as we can reach it, if we can, and with the last time that we met.
    pub fn acquaintances(&self) -> Vec<Known> {
        let mut distinct: Vec<Known> = Vec::new();
        for known in &self.known {
            match distinct
                .iter_mut()
                .find(|other| other.id == known.id && !(other.is_dialable() && known.is_dialable()))
            {
                Some(other) => {
                    *other = Known {
                        met: other.met.max(known.met),
                        ..if known.is_dialable() { known } else { &*other }.clone()
                    }
                }
                None => distinct.push(known.clone()),
            }
        }
        distinct
    }
}

impl Known {
    pub fn is_dialable(&self) -> bool {
        !self.hearsay && !self.displaced && self.seen_from == Machine::here()
    }
}

impl fmt::Display for ReplicaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}
