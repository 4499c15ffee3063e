//! Checking a replica against its hashes.

use crate::ops::single_replica::SingleReplica;
use crate::replica::{Access, VerifyResult};
use crate::sync::{Connector, Error, Target};

/// Checks everything that the replica at `target` holds. It takes no lock, and changes nothing.
pub fn verify(target: &Target, connector: &Connector) -> Result<VerifyResult, Error> {
    SingleReplica::open(target, Access::Read, connector)?.call(|replica| replica.verify())
}
