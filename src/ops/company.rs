//! Finding the replicas that can give files to one, or confirm them for it.

use crate::ops::single_replica::SingleReplica;
use crate::replica::{Access, Location, Profile, ReplicaId, ReplicaKind};
use crate::sync::target_lookup::find_enclosing;
use crate::sync::{Connector, Error, Target};
use crate::tree::Path;

/// One replica, some paths in it, and the other replicas that may be connected to for its sake.
pub struct Company {
    pub replica: Target,
    pub others: Vec<Target>,
    /// The paths that were named, relative to its root.
    pub paths: Vec<Path>,
}

impl Company {
    /// Finds the replica that holds `first` and all of `further`.
    ///
    /// The others are its peers, if it is a local folder. Any other replica's list comes from another
    /// machine, so then they are the replica that we are in and its peers, if it knows that one.
    pub fn around(
        first: &Target,
        further: &[Target],
        connector: &Connector,
    ) -> Result<Self, Error> {
        let single = SingleReplica::open(first, Access::Read, connector)?;
        let profile = single.replica.profile().clone();
        drop(single.replica);

        let mut paths = vec![single.inside];
        for target in further {
            let other = SingleReplica::open(target, Access::Read, connector)?;
            if other.location != single.location {
                let message = format!(
                    "{} and {} are in different replicas",
                    first.label(),
                    target.label()
                );
                return Err(Error::Usage(message, "run the command once for each"));
            }
            paths.push(other.inside);
        }

        let others = if single.location.kind() == ReplicaKind::LocalFolder {
            reachable_peers(&profile, profile.id, &single.location)
        } else {
            known_from_here(profile.id, connector)
        };
        Ok(Self {
            replica: single.root,
            others,
            paths,
        })
    }

    /// Returns the replica, and then the others.
    pub fn into_targets(self) -> Vec<Target> {
        [vec![self.replica], self.others].concat()
    }
}

/// Returns the replica that we are in and its other peers, if it knows the one with this `id`.
pub(super) fn known_from_here(id: ReplicaId, connector: &Connector) -> Vec<Target> {
    match find_enclosing(".".as_ref(), connector.env()) {
        Ok((own, _)) if own.profile.peers.iter().any(|peer| peer.id == id) => {
            let location = Location::Local(own.root_path.path.into());
            [
                vec![own.target],
                reachable_peers(&own.profile, id, &location),
            ]
            .concat()
        }
        Ok(_) => Vec::new(),
        Err(error) => {
            tracing::debug!(%error, "no other replica is known from here");
            Vec::new()
        }
    }
}

/// Returns the peers in `profile` that can be reached from here, but for the one with the id `except`.
/// `own_location` is that of the replica with this profile.
fn reachable_peers(profile: &Profile, except: ReplicaId, own_location: &Location) -> Vec<Target> {
    let mut peers = profile.distinct_peers();
    peers.retain(|peer| {
        peer.is_reachable_from_here() && peer.id != except && peer.location != *own_location
    });
    peers
        .into_iter()
        .map(|peer| Target::remembered(peer.location))
        .collect()
}
