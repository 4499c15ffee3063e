//! Dropping old versions and history now, rather than in a later sync.

use crate::ops::single_replica::SingleReplica;
use crate::replica::{Access, GcOptions, GcResult};
use crate::sync::{Connector, Error, Target};

/// Drops from the replica at `target` what is older than `retention_days`, or than its setting.
/// In a store, objects are first marked, and go once they have been marked for `grace_hours`.
pub fn gc(
    target: &Target,
    retention_days: Option<u32>,
    grace_hours: u32,
    connector: &Connector,
) -> Result<GcResult, Error> {
    let options = GcOptions {
        retention_days,
        grace_hours,
    };
    SingleReplica::open(target, Access::Write, connector)?.call(|replica| replica.gc(options))
}
