//! The last step of undoing a join: the newcomers lose their state.

use std::collections::HashSet;

use crate::ops::undo::outcome::{Parted, Undone};
use crate::replica::{self, Access, Opened, Replica, ReplicaKind};
use crate::sync::{Connector, Error, ReplicaReport, Target};
use crate::tree::{Hash, Path};

/// Removes the state of each folder that `undone` says is plain again, and notes what stays of it.
///
/// A folder that still owes steps keeps its state, and is taken off the list. It has a history of its
/// own by now, so nothing spreads from it or to it.
pub fn make_plain_folders(undone: &mut Undone, connector: &Connector) {
    let reports = undone.reports.iter().flat_map(|report| &report.replicas);
    let reports: Vec<&ReplicaReport> = reports.collect();
    let mut leaving = Vec::new();
    for (position, (target, fate)) in undone.parted.iter_mut().enumerate() {
        if !matches!(fate, Parted::PlainFolder { .. }) {
            continue;
        }
        let report = reports
            .iter()
            .find(|it| it.target.location == target.location);
        match report.filter(|report| report.is_in_sync()) {
            // All are asked before any leaves, since only a folder with state can tell.
            Some(report) => leaving.push((position, held_by_others(report, &reports, connector))),
            None => *fate = Parted::OwnHistory,
        }
    }
    for (position, held_elsewhere) in leaving {
        let (target, fate) = &mut undone.parted[position];
        match open(target, Access::Write, connector).and_then(|it| it.leave(&held_elsewhere)) {
            Ok(has_leftovers) => *fate = Parted::PlainFolder { has_leftovers },
            Err(error) => {
                *fate = Parted::OwnHistory;
                undone.stopped_by = Some(Error::of_only_replica(target, error));
            }
        }
    }
}

/// Returns those of the contents that the undo has removed from one folder which another has in its tree.
fn held_by_others(own: &ReplicaReport, all: &[&ReplicaReport], connector: &Connector) -> Vec<Hash> {
    let removed = own.done.iter().filter_map(|step| step.before.regular());
    let mut not_found: HashSet<Hash> = removed.map(|(hash, _size)| hash).collect();
    let mut held = Vec::new();
    for other in all {
        let location = &other.target.location;
        let is_other_folder =
            *location != own.target.location && location.kind() != ReplicaKind::Store;
        if not_found.is_empty() || !is_other_folder || other.skipped.is_some() {
            continue;
        }
        let deep = true;
        let opened = open(&other.target, Access::Read, connector);
        match opened.and_then(|replica| replica.look_up(&[Path::root()], deep)) {
            Ok(tree) => {
                let hashes = tree.iter().filter_map(|creation| creation.after.regular());
                held.extend(hashes.filter_map(|(hash, _size)| not_found.take(&hash)));
            }
            Err(error) => tracing::warn!(%error, "cannot tell what a folder holds"),
        }
    }
    held
}

fn open(
    target: &Target,
    access: Access,
    connector: &Connector,
) -> Result<Box<dyn Replica>, replica::Error> {
    let repair = false;
    match connector.open(target, access, repair).replica? {
        Opened::Existing(replica) => Ok(replica),
        Opened::New(_) => Err(replica::Error::Damaged("it has vanished".to_owned())),
    }
}
