//! Keeping the service from meeting a replica that a person has just had the folder forget.

use crate::replica::Opened;
use crate::sync::error::Error;
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::replicas::opened_profiles;
use crate::sync::target::Target;

/// Fails unless the first of `targets` still knows all the others. It must be locked, so that no `forget`
/// can come between this check and the sync.
pub fn refuse_forgotten_peers(
    targets: &[Target],
    opened: &PerReplica<Opened>,
) -> Result<(), Error> {
    let profiles = opened_profiles(opened);
    let Some(profile) = profiles.get(&ReplicaIndex::FIRST) else {
        return Ok(());
    };
    for target in targets.iter().skip(1) {
        let is_known = profile
            .peers
            .iter()
            .any(|peer| peer.is_reachable_from_here() && peer.location == target.location);
        if !is_known {
            return Err(Error::Usage(
                format!("{} is no longer a replica of this folder", target.label()),
                "to have it back, name it in a sync",
            ));
        }
    }
    Ok(())
}
