//! Finding out where one replica stands, without locking or changing it.

use crate::ops::single_replica::SingleReplica;
use crate::replica::{Access, Encryption, Inspection, Peer, Profile};
use crate::sync::names::ReplicaNames;
use crate::sync::{Connector, Error, Target};
use crate::tree::Path;

/// Where a replica stands.
pub struct Status {
    pub root: Target,
    pub profile: Profile,
    /// The name that tells it from its peers.
    pub name: String,
    /// Each peer, after its name.
    pub peers: Vec<(String, Peer)>,
    pub is_encrypted: bool,
    /// The path that was asked about, relative to the root.
    pub asked: Path,
    pub inspection: Inspection,
}

/// Returns the status of the replica that `target` is, or is in.
pub fn status(target: &Target, connector: &Connector) -> Result<Status, Error> {
    let mut single = SingleReplica::open(target, Access::Read, connector)?;
    let asked = single.inside.clone();
    // A rule may match only directories. A trailing slash says that one is meant, even if it does
    // not exist.
    let is_dir = target.spelling.ends_with(b"/");
    let inspection = single.call(|replica| replica.inspect(&asked, is_dir))?;
    let profile = single.replica.profile().clone();
    let names = ReplicaNames::known_to(&profile, &single.location);
    let mut names = names.all().iter().map(|named| named.name.clone());
    Ok(Status {
        name: names.next().unwrap_or_default(),
        peers: names.zip(profile.distinct_peers()).collect(),
        root: single.root,
        profile,
        is_encrypted: single.replica.encryption() == Encryption::Encrypted,
        asked,
        inspection,
    })
}
