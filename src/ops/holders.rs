//! Finding the replicas that hold some content: the one that a command works on, and then its peers.

use std::collections::HashMap;

use crate::ops::snapshot::Snapshot;
use crate::replica::{self, Access, ContentSource, Opened, Replica, ReplicaKind, ScanOptions};
use crate::sync::roster::Roster;
use crate::sync::{Connector, Error, PerReplica, ReplicaIndex, SkipReason, Target};
use crate::tree::{Change, Delta, Entry, Hash, Path};

/// The peers of one replica. Each is opened only if it has to be asked.
pub struct Peers {
    reachable: Vec<LazyPeer>,
    /// The names and locations of those that cannot be asked from here.
    unreachable: Vec<String>,
}

/// A peer that may hold content.
struct LazyPeer {
    target: Target,
    name: String,
    /// Its name and its location.
    description: String,
    opened: Option<Box<dyn Replica>>,
}

/// What a search for content has found.
pub struct Holders<'a> {
    /// The peers that were asked, and can send.
    pub sources: PerReplica<Box<dyn ContentSource + 'a>>,
    /// The replica that has each content that was found.
    found: HashMap<Hash, ReplicaIndex>,
    /// The names and locations of the peers that could not be asked.
    pub away: Vec<String>,
}

impl Peers {
    /// Returns the peers of the replica in `snapshot`.
    ///
    /// Only a local folder's peers are asked. The list of any other replica comes from another
    /// machine, which must not get to choose what we connect to. [`Snapshot::sources`] take their place.
    pub fn of(snapshot: &Snapshot<'_>) -> Self {
        let is_local = snapshot.roster.kind(ReplicaIndex::FIRST) == ReplicaKind::LocalFolder;
        let mut reachable = Vec::new();
        let mut unreachable = Vec::new();
        let peers = snapshot.replica().profile().distinct_peers();
        for (peer, named) in peers.into_iter().zip(&snapshot.names.all()[1..]) {
            let description = named.with_location();
            if is_local && peer.is_reachable_from_here() {
                reachable.push(LazyPeer {
                    target: Target::remembered(peer.location),
                    name: named.name.clone(),
                    description,
                    opened: None,
                });
            } else {
                unreachable.push(description);
            }
        }
        if !is_local {
            reachable.extend(snapshot.sources.iter().map(|target| LazyPeer {
                target: target.clone(),
                name: target.label(),
                description: target.label(),
                opened: None,
            }));
        }
        Self {
            reachable,
            unreachable,
        }
    }

    /// Returns what each peer had at and below `top` at its last sync, as creations, after its name. Also
    /// returns the names and locations of those that could not be asked.
    pub fn look_up_in_each(
        self,
        top: &Path,
        connector: &Connector,
    ) -> (Vec<(String, Delta)>, Vec<String>) {
        let mut found = Vec::new();
        let mut away = self.unreachable;
        for peer in self.reachable {
            let repair = false;
            let deep = true;
            let held = match connector.open(&peer.target, Access::Read, repair).replica {
                Ok(Opened::Existing(replica)) => {
                    replica.look_up(std::slice::from_ref(top), deep).map(Some)
                }
                Ok(Opened::New(_)) => Ok(None),
                Err(error) => Err(error),
            };
            let log = |error: &replica::Error| tracing::debug!(%error, "cannot ask a replica what it has");
            match held.inspect_err(log) {
                Ok(Some(held)) => found.push((peer.name, held)),
                Ok(None) | Err(_) => away.push(peer.description),
            }
        }
        (found, away)
    }

    /// Searches for the content of `entries`: in the replica itself, and then in one peer after
    /// another until all is found. Each peer that is opened joins the snapshot's roster.
    pub fn search<'e>(
        &mut self,
        entries: impl IntoIterator<Item = &'e Entry>,
        snapshot: &mut Snapshot<'_>,
        connector: &Connector,
    ) -> Holders<'_> {
        let mut missing: Vec<Hash> = entries.into_iter().filter_map(hash_to_fetch).collect();
        let mut holders = Holders {
            sources: PerReplica::new(),
            found: HashMap::new(),
            away: self.unreachable.clone(),
        };
        for (&index, replica) in &mut snapshot.recorded.replicas {
            holders.ask(index, replica.as_mut(), &mut missing);
        }
        for peer in &mut self.reachable {
            if missing.is_empty() {
                break;
            }
            let repair = false;
            let reached = connector.open(&peer.target, Access::Read, repair);
            let index = snapshot.roster.add(peer.target.clone(), reached.location);
            let scanned = match reached.replica {
                Ok(Opened::Existing(replica)) => {
                    let scanned = peer.opened.insert(replica).scan(&ScanOptions::default());
                    scanned.map_err(SkipReason::Failed)
                }
                Ok(Opened::New(_)) => Err(SkipReason::Stateless),
                Err(error) => Err(SkipReason::Failed(error)),
            };
            match scanned {
                Ok((mut source, _)) => {
                    holders.ask(index, source.as_mut(), &mut missing);
                    holders.sources.insert(index, source);
                }
                Err(reason) => {
                    snapshot.roster.skip(index, reason);
                    holders.away.push(peer.description.clone());
                }
            }
        }
        holders
    }
}

impl Holders<'_> {
    /// Notes which of the `missing` contents `source` has, and takes those off the list.
    fn ask(
        &mut self,
        index: ReplicaIndex,
        source: &mut dyn ContentSource,
        missing: &mut Vec<Hash>,
    ) {
        if missing.is_empty() {
            return;
        }
        match source.find(missing) {
            Ok(verdicts) => {
                let held = missing.iter().zip(verdicts).filter(|(_, is_held)| *is_held);
                self.found.extend(held.map(|(&hash, _)| (hash, index)));
                missing.retain(|hash| !self.found.contains_key(hash));
            }
            Err(error) => tracing::warn!(%error, "cannot search a replica for content"),
        }
    }

    /// Whether the content of `entry` can be had.
    pub fn have(&self, entry: &Entry) -> bool {
        hash_to_fetch(entry).is_none_or(|hash| self.found.contains_key(&hash))
    }

    /// Returns the replica that has the content with `hash`, and its place in the roster.
    pub fn source_of<'s>(
        &'s self,
        hash: Hash,
        snapshot: &'s Snapshot<'_>,
    ) -> Option<(ReplicaIndex, &'s dyn ContentSource)> {
        let index = *self.found.get(&hash)?;
        match self.sources.get(&index) {
            Some(peer) => Some((index, peer.as_ref())),
            None => Some((index, snapshot.replica())),
        }
    }

    /// Fails unless all that `steps` write can be had.
    pub fn check_have_all(&self, steps: &[Change], roster: &Roster) -> Result<(), Error> {
        let lacking = steps.iter().filter(|step| !self.have(&step.after));
        let paths: Vec<Path> = lacking.map(|step| step.path.clone()).collect();
        if paths.is_empty() {
            return Ok(());
        }
        // A store that refused us may well have it, so its error is the more useful one.
        for (index, member) in roster.members() {
            if let Some(SkipReason::Failed(error @ replica::Error::Store(..))) = &member.skipped {
                return Err(roster.error(index, error.clone()));
            }
        }
        Err(self.not_kept(paths))
    }

    /// Returns the error for `paths` whose content could not be had.
    pub fn not_kept(&self, paths: Vec<Path>) -> Error {
        Error::NotKept {
            paths,
            away: self.away.clone(),
            can_skip: false,
        }
    }
}

/// Returns the hash of the content of `entry`, if that has to come from a replica. Empty and inline
/// files need none.
pub fn hash_to_fetch(entry: &Entry) -> Option<Hash> {
    entry.content_to_send().map(|(hash, _size)| hash)
}
