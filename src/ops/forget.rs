//! Telling a replica that one of its peers is gone for good.

use crate::ops::single_replica::SingleReplica;
use crate::replica::{Access, Peer};
use crate::sync::find_replica;
use crate::sync::names::ReplicaNames;
use crate::sync::{Connector, Error, Target};

/// Makes the replica at `target` forget the peer that `gone` names, by its location, name, host or
/// id. Returns that peer.
pub fn forget(target: &Target, gone: &Target, connector: &Connector) -> Result<Peer, Error> {
    let mut single = SingleReplica::open(target, Access::Write, connector)?;
    let peers = single.replica.profile().distinct_peers();
    let names = ReplicaNames::known_to(single.replica.profile(), &single.location);
    let peer = &peers[find_replica::find(gone, &names.all()[1..])?];
    single.call(|replica| replica.forget(peer.id))?;
    Ok(peer.clone())
}
