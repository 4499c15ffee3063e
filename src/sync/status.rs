//! Where one replica stands, found without locking or changing it.

use super::{Error, Invitee, invite::enclosing};
use crate::{
    plan,
    replica::{Problem, Profile, Replica, Scan},
    tree::{Change, Delta, Path},
};

pub struct Status {
    pub root: Invitee,
    pub profile: Profile,
    /// Made here since the last sync.
    pub changes: Delta,
    /// Agreed on, and not yet on this disk.
    pub owed: Delta,
    pub copies: Vec<Path>,
    pub problems: Vec<Problem>,
}

pub fn status(dir: &std::path::Path) -> Result<Status, Error> {
    let (root, mut disk) = enclosing(dir)?;
    let detected = disk.detect(&Scan::default()).map_err(|error| Error::Replica { label: root.label(), error })?;
    Ok(Status {
        profile: disk.profile().cloned().ok_or_else(|| Error::NotAReplica(root.label()))?,
        root,
        changes: plan::unsettled(&detected.changes, &detected.owed),
        owed: plan::unsettled(&detected.owed, &detected.changes).filter(Change::matters),
        copies: disk.conflict_copies().to_vec(),
        problems: detected.problems,
    })
}
