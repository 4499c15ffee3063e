//! Who a replica is, where it stands in history, and whom it has met.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::history::{Lineage, Round, RoundId};
use crate::platform::Env;
use crate::replica::{Error, Location, Machine};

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
    pub peers: Vec<Peer>,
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
pub struct Peer {
    pub id: ReplicaId,
    pub name: String,
    pub host: String,
    /// The round that it was to move to when we last met.
    pub at: RoundId,
    pub location: Location,
    /// The machine that ran the sync. The location means nothing on any other.
    pub seen_from: Machine,
    /// It came over a link, so it is shown, but never dialled unasked.
    pub learned_remotely: bool,
    /// Another replica has been at that location since.
    pub replaced: bool,
    /// It is an encrypted store, and must never turn into one that is not.
    pub encrypted: bool,
    /// Seconds since 1970.
    pub met: i64,
}

/// Adds those of `rounds` that a history starts from.
pub fn add_origins_and_checkpoints(
    rounds: &[Round],
    origins: &mut Vec<RoundId>,
    checkpoints: &mut Lineage,
) {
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
    pub fn new(name: String, origin: RoundId, env: &Env) -> Result<Self, Error> {
        let (id, (checkpoints, known)) = (
            ReplicaId(env.random().map_err(Error::io("get random bytes"))?),
            Default::default(),
        );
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
            peers: known,
            paused: None,
        })
    }

    /// The rounds from which all its others lead up.
    pub fn tips(&self) -> impl Iterator<Item = RoundId> {
        [self.at]
            .into_iter()
            .chain(self.other_heads.iter().copied())
    }

    /// Notes a meeting. Meetings within a minute count as one, so that idle syncs write nothing.
    pub fn remember_peers(&mut self, met: &[Peer]) {
        for other in met.iter().filter(|other| other.id != self.id) {
            let recent = |known: &Peer| {
                known.met.abs_diff(other.met) < 60
                    && *known
                        == Peer {
                            met: known.met,
                            ..other.clone()
                        }
            };
            if !self.peers.iter().any(recent) {
                // Each machine has its own way to a replica. Copies of a store share an id, and a place
                // where an encrypted one has been is never forgotten unasked.
                self.peers.retain_mut(|known| {
                    if (known.id, known.seen_from, known.learned_remotely)
                        != (other.id, other.seen_from, other.learned_remotely)
                    {
                        return true;
                    }
                    let is_here = met
                        .iter()
                        .any(|other| (other.id, &other.location) == (known.id, &known.location));
                    known.replaced |= !is_here;
                    known.location != other.location && (known.encrypted || is_here)
                });
                self.peers
                    .iter_mut()
                    .filter(|known| known.id == other.id)
                    .for_each(|known| known.at = other.at);
                self.peers.push(other.clone());
            }
        }
        // Another disk may come back to the same place, with content that nobody else has.
        for known in &mut self.peers {
            let replaces = |other: &Peer| {
                other.id != known.id
                    && (&other.location, other.seen_from) == (&known.location, known.seen_from)
            };
            known.replaced |= met.iter().any(replaces);
        }
    }

    /// Each known replica once: as we can reach it, if we can, and with the last time that we met.
    pub fn distinct_peers(&self) -> Vec<Peer> {
        let mut distinct: Vec<Peer> = Vec::new();
        for known in &self.peers {
            match distinct.iter_mut().find(|other| {
                other.id == known.id
                    && !(other.is_reachable_from_here() && known.is_reachable_from_here())
            }) {
                Some(other) => {
                    *other = Peer {
                        met: other.met.max(known.met),
                        ..if known.is_reachable_from_here() {
                            known
                        } else {
                            &*other
                        }
                        .clone()
                    }
                }
                None => distinct.push(known.clone()),
            }
        }
        distinct
    }
}

impl Peer {
    pub fn is_reachable_from_here(&self) -> bool {
        !self.learned_remotely && !self.replaced && self.seen_from == Machine::here()
    }
}

impl fmt::Display for ReplicaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}
