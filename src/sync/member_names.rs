//! The names of the replicas in one sync.

use crate::replica::{Location, Profile, RootPath};
use crate::sync::index::PerReplica;
use crate::sync::names::{KnownReplica, ReplicaNames};
use crate::sync::roster::Roster;
use crate::tree::names::printable;

/// Returns the members of `roster` in their order, followed by the other replicas that they know.
/// Those count too, so that a replica has the same name whichever others it meets.
pub fn member_names(
    roster: &Roster,
    profiles: &PerReplica<&Profile>,
    root_paths: &PerReplica<RootPath>,
) -> ReplicaNames {
    let peers = profiles.values().copied().flat_map(KnownReplica::peers_of);
    let peers: Vec<KnownReplica> = peers.collect();

    let mut known = Vec::new();
    for (index, member) in roster.members() {
        let location = Some(member.location.clone());
        let is_there =
            |peer: &&KnownReplica| peer.is_located_from_here && peer.location == location;
        if let Some(profile) = profiles.get(&index) {
            known.push(KnownReplica::opened(profile, &member.location));
        } else if let Some(remembered) = peers.iter().find(is_there) {
            known.push(remembered.clone());
        } else {
            let own_name = match root_paths.get(&index) {
                Some(root_path) => root_path.name(),
                None => last_name(&member.location),
            };
            known.push(KnownReplica {
                id: None,
                own_name,
                host: String::new(),
                location,
                is_located_from_here: true,
            });
        }
    }
    ReplicaNames::with_peers(known, peers)
}

/// Returns the last name in a location that could not be resolved.
fn last_name(location: &Location) -> String {
    let bytes = location.to_bytes();
    let mut names = bytes.rsplit(|byte| b"/:".contains(byte));
    printable(names.find(|name| !name.is_empty()).unwrap_or_default())
}
