//! Finding out where one replica stands, without locking or changing it.

use crate::ops::single_replica::SingleReplica;
use crate::replica::{Access, Encryption, Inspection, Profile};
use crate::sync::{Connector, Error, Target};
use crate::tree::Path;

/// Where a replica stands.
pub struct Status {
    pub root: Target,
    pub profile: Profile,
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
    Ok(Status {
        root: single.root,
        profile: single.replica.profile().clone(),
        is_encrypted: single.replica.encryption() == Encryption::Encrypted,
        asked,
        inspection,
    })
}
