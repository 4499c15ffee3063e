//! Who a replica is, where it stands in history, and which other replicas it has met.

use crate::config::selection::SelectedPaths;
use crate::history::{Author, Lineage, Round, RoundId};
use crate::platform::{Env, host};
use crate::replica::error::Error;
use crate::replica::id::ReplicaId;
use crate::replica::join::Join;
use crate::replica::location::{Location, Machine};
use crate::replica::role::Role;
use crate::replica::withheld::ByKind;
use crate::tree::names;

/// A peer's entry is not updated if only its time would change, and by fewer seconds than this.
/// That lets a sync with nothing to do write nothing.
const SAME_SYNC_SECONDS: u64 = 60;

/// What a replica says about itself: its identity, its place in history, and its peers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Profile {
    pub id: ReplicaId,
    /// The `name` in its local settings, or else that of its root directory, as printable text.
    pub name: String,
    /// The name of the machine that it is on, as printable text.
    pub host: String,
    /// The round that it is at.
    pub at: RoundId,
    /// The rounds that were published in a store beside `at`, and wait to be merged with it.
    /// A folder has none.
    pub other_heads: Vec<RoundId>,
    /// The round that its last commit left it at. `at` moves on from there when a sync records
    /// local changes. It is `None` before the first commit.
    pub settled: Option<RoundId>,
    /// What `undo` would take back, or `None` if no sync has changed anything yet.
    pub last_sync: Option<LastSync>,
    /// Who met in that sync, if some were strangers. A store does not keep this. It stays when
    /// an undo rewinds the replica, which `last_sync` does not.
    pub last_join: Option<Join>,
    /// The rounds that it has as checkpoints, each with its parents.
    pub checkpoints: Lineage,
    /// The sorted rounds with no parent that `at` descends from.
    pub origins: Vec<RoundId>,
    /// The replicas that it has met. One replica has an entry for each way that it was reached.
    pub peers: Vec<Peer>,
    /// Set when a watcher's guard against mass deletion has stopped syncing this replica. The
    /// replica's next commit clears it.
    pub paused: Option<Pause>,
    /// A store is always two-way.
    pub role: Role,
    /// The paths that it takes when they arrive. A store takes all.
    pub selection: SelectedPaths,
    /// How many steps of each kind it withholds.
    pub withheld: ByKind<u64>,
    /// Whether it is on read-only media, so that it takes no steps whatever its role.
    pub is_read_only: bool,
}

/// A note that a watcher's guard stopped a mass deletion.
///
/// A watcher syncs while a deletion is still going on, so part of it may have reached other
/// replicas by then. Later syncs add that part to what they find themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pause {
    /// How many of the deleted files had been synced before the guard tripped.
    pub spread: u64,
    /// The round from before the deletion began.
    pub since: RoundId,
}

/// The last sync that changed anything, as `undo` needs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LastSync {
    /// The round before it. It is `None` for a first sync, or one in which some replica joined.
    pub before: Option<RoundId>,
    /// The round after it.
    pub after: RoundId,
}

impl LastSync {
    /// Returns the record of a command that changed files and left the replica `at` its round. An undo is
    /// then refused, and does not take back the sync before that.
    pub fn without_changes(at: RoundId) -> Self {
        Self {
            before: Some(at),
            after: at,
        }
    }
}

/// What a replica remembers of another that it has synced with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Peer {
    pub id: ReplicaId,
    pub name: String,
    pub host: String,
    /// The result of the last sync with it. It may have failed to get there.
    pub at: RoundId,
    /// Where it was, as seen from the machine `seen_from`.
    pub location: Location,
    /// The machine that ran the sync. The location means nothing on any other.
    pub seen_from: Machine,
    /// Whether an agent was given this entry by the machine that ran the sync. Such an entry is
    /// shown, but never connected to unless the user names it, so that another machine cannot
    /// choose where we connect or send files.
    pub learned_remotely: bool,
    /// Whether it is no longer at `location`: another replica has been there since, or it has been
    /// seen elsewhere.
    pub replaced: bool,
    /// Whether it is an encrypted store. It is remembered so that a plain store which appears in
    /// its place is not sent unencrypted files.
    pub encrypted: bool,
    /// Its role when we last met.
    pub role: Role,
    /// When we last met, in seconds since 1970.
    pub met: i64,
}

/// Adds the origins and the checkpoints among `rounds` to the two sorted lists.
pub fn add_origins_and_checkpoints(
    rounds: &[Round],
    origins: &mut Vec<RoundId>,
    checkpoints: &mut Lineage,
) {
    for round in rounds {
        if round.parents().is_empty() {
            origins.push(round.id());
        }
        if round.is_checkpoint() {
            checkpoints.push((round.id(), round.parents().to_vec()));
        }
    }
    origins.sort();
    origins.dedup();
    checkpoints.sort();
    checkpoints.dedup();
}

/// Returns the name of this machine, as printable text.
pub fn host_name() -> String {
    names::printable(&host::name())
}

impl Profile {
    /// Returns the profile of a new replica on this machine, at the round `origin`.
    pub fn new(name: String, origin: RoundId, env: &Env) -> Result<Self, Error> {
        let id = env.random().map_err(Error::io("get random bytes"))?;
        Ok(Self {
            id: ReplicaId(id),
            name,
            host: host_name(),
            at: origin,
            other_heads: Vec::new(),
            settled: None,
            last_sync: None,
            last_join: None,
            checkpoints: Vec::new(),
            origins: vec![origin],
            peers: Vec::new(),
            paused: None,
            role: Role::TwoWay,
            selection: SelectedPaths::default(),
            withheld: ByKind::default(),
            is_read_only: false,
        })
    }

    /// Returns `at` and the other heads. Every round that the replica has is an ancestor of one.
    pub fn tips(&self) -> impl Iterator<Item = RoundId> {
        std::iter::once(self.at).chain(self.other_heads.iter().copied())
    }

    /// Whether it is to have the very tree of its round, as a two-way replica that holds all does.
    pub fn follows_history(&self) -> bool {
        self.role == Role::TwoWay && !self.selection.is_partial() && !self.withholds_steps()
    }

    /// Whether it differs from its round on purpose.
    pub fn withholds_steps(&self) -> bool {
        self.withheld != ByKind::default()
    }

    /// Whether a sync may change its files.
    pub fn takes_steps(&self) -> bool {
        self.role != Role::SendOnly && !self.is_read_only
    }

    /// Whether its last sync was a join, and no undo has rewound it since.
    pub fn is_joined(&self) -> bool {
        self.last_join.is_some() && self.last_sync.is_some()
    }

    /// Returns the replica as the author of a round.
    pub fn author(&self) -> Author {
        Author {
            name: self.name.clone(),
            host: self.host.clone(),
        }
    }

    /// Whether the two histories share an origin.
    pub fn is_related_to(&self, other: &Self) -> bool {
        self.origins
            .iter()
            .any(|origin| other.origins.contains(origin))
    }

    /// Updates the peers after a sync. `present` are all its replicas, this one included.
    pub fn remember_peers(&mut self, present: &[Peer]) {
        for peer in present {
            if peer.id != self.id && !self.peers.iter().any(|old| old.is_same_sync_as(peer)) {
                self.remember_peer(peer, present);
            }
        }
        // A replica whose place another has taken is not forgotten. Its disk may come back, with
        // content that nobody else has.
        for old in &mut self.peers {
            if present
                .iter()
                .any(|peer| peer.id != old.id && peer.is_at_same_place_as(old))
            {
                old.replaced = true;
            }
        }
    }

    /// Adds `peer`, in place of the entries that it outdates.
    fn remember_peer(&mut self, peer: &Peer, present: &[Peer]) {
        let mut entries = Vec::new();
        for mut old in std::mem::take(&mut self.peers) {
            if old.id == peer.id {
                old.at = peer.at;
                old.role = peer.role;
            }
            // Each machine has its own way to a replica, and so its own entry.
            let is_same_route = old.id == peer.id
                && old.seen_from == peer.seen_from
                && old.learned_remotely == peer.learned_remotely;
            if !is_same_route {
                entries.push(old);
                continue;
            }
            if old.location == peer.location {
                // `peer` takes the place of this entry.
                continue;
            }
            // Copies of a store share an id, so the old location may be in this sync too.
            let is_still_there = present
                .iter()
                .any(|other| other.id == old.id && other.location == old.location);
            if is_still_there {
                entries.push(old);
            } else if old.encrypted {
                // The entry stays, so that a plain store at the old location is still noticed.
                old.replaced = true;
                entries.push(old);
            }
        }
        entries.push(peer.clone());
        self.peers = entries;
    }

    /// Returns the peers with one entry for each replica.
    ///
    /// Of a replica's entries, one that is reachable from here is preferred, and it gets the latest
    /// `met` of them all. Copies of a store share an id, but each reachable one is listed.
    pub fn distinct_peers(&self) -> Vec<Peer> {
        let mut distinct: Vec<Peer> = Vec::new();
        for peer in &self.peers {
            let is_duplicate = |listed: &&mut Peer| {
                let both_reachable =
                    listed.is_reachable_from_here() && peer.is_reachable_from_here();
                listed.id == peer.id && !both_reachable
            };
            let Some(listed) = distinct.iter_mut().find(is_duplicate) else {
                distinct.push(peer.clone());
                continue;
            };
            let last_met = listed.met.max(peer.met);
            if peer.is_reachable_from_here() {
                *listed = peer.clone();
            }
            listed.met = last_met;
        }
        distinct
    }
}

impl Peer {
    /// Whether a command may open this peer without being told to.
    pub fn is_reachable_from_here(&self) -> bool {
        !self.learned_remotely && !self.replaced && self.seen_from == Machine::here()
    }

    /// Whether the two entries differ only by a few seconds in `met`.
    fn is_same_sync_as(&self, other: &Self) -> bool {
        let other_at_our_time = Self {
            met: self.met,
            ..other.clone()
        };
        self.met.abs_diff(other.met) < SAME_SYNC_SECONDS && *self == other_at_our_time
    }

    fn is_at_same_place_as(&self, other: &Self) -> bool {
        self.location == other.location && self.seen_from == other.seen_from
    }
}
