//! The last step of undoing a join: the newcomers lose their state.

use std::collections::HashSet;

use crate::ops::undo::outcome::{OnlyCopies, Parted, Undone};
use crate::replica::{self, Access, Opened, Replica, ReplicaKind, ScanOptions};
use crate::sync::{Connector, Error, ReplicaReport, Target};
use crate::tree::{Change, Hash, Path};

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
            Some(report) => {
                let held_elsewhere = held_by_others(report, &reports, connector);
                undone
                    .only_copies
                    .extend(only_copies(report, &held_elsewhere));
                leaving.push((position, Vec::from_iter(held_elsewhere)));
            }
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

/// Returns the files that the undo has removed from one folder, and whose content is not
/// `held_elsewhere`, if there are any.
fn only_copies(own: &ReplicaReport, held_elsewhere: &HashSet<Hash>) -> Option<OnlyCopies> {
    let mut paths = Vec::new();
    for step in own.done.iter() {
        if hash_before(step).is_some_and(|hash| !held_elsewhere.contains(&hash)) {
            paths.push(step.path.clone());
        }
    }
    let folder = own.target.clone();
    (!paths.is_empty()).then_some(OnlyCopies { folder, paths })
}

fn hash_before(step: &Change) -> Option<Hash> {
    step.before.regular().map(|(hash, _size)| hash)
}

/// Returns those of the contents that the undo has removed from one folder which another folder has.
fn held_by_others(
    own: &ReplicaReport,
    all: &[&ReplicaReport],
    connector: &Connector,
) -> HashSet<Hash> {
    let mut not_found: HashSet<Hash> = own.done.iter().filter_map(hash_before).collect();
    let mut held = HashSet::new();
    // A version that the undo has only moved, as from a conflict copy, is still in the folder.
    let arrived = own.done.iter().filter_map(|step| step.after.regular());
    held.extend(arrived.filter_map(|(hash, _size)| not_found.take(&hash)));
    for other in all {
        let location = &other.target.location;
        let is_other_folder =
            *location != own.target.location && location.kind() != ReplicaKind::Store;
        if not_found.is_empty() || !is_other_folder || other.skipped.is_some() {
            continue;
        }
        match on_disk(&other.target, &not_found, connector) {
            Ok(found) => held.extend(found.iter().filter_map(|hash| not_found.take(hash))),
            Err(error) => tracing::warn!(%error, "cannot tell what a folder holds"),
        }
    }
    held
}

/// Returns those of the `wanted` contents that a scan finds among the files of a folder.
///
/// Its agreed tree alone does not tell. That still names a file that has been changed since, or that
/// is now ignored or unreadable.
fn on_disk(
    folder: &Target,
    wanted: &HashSet<Hash>,
    connector: &Connector,
) -> Result<Vec<Hash>, replica::Error> {
    let mut replica = open(folder, Access::Read, connector)?;
    let (scanned, scan) = replica.scan(&ScanOptions::default())?;
    let deep = true;
    let tree = scanned.look_up(&[Path::root()], deep)?;

    let mut paths = Vec::new();
    let mut hashes = Vec::new();
    for creation in tree.iter() {
        let path = &creation.path;
        if let Some((hash, _size)) = creation.after.regular()
            && wanted.contains(&hash)
            && !scan.changes.at(path).is_some_and(Change::is_command)
            && !scan.may_hide(path)
        {
            let is_dir = false;
            paths.push((path.clone(), is_dir));
            hashes.push(hash);
        }
    }
    let mut recorded = scanned.record(None)?;
    let are_ignored = recorded.ignores(&paths)?;
    let are_found = recorded.find(&hashes)?;

    let mut held = Vec::new();
    for ((hash, is_ignored), is_found) in hashes.into_iter().zip(are_ignored).zip(are_found) {
        if is_found && !is_ignored {
            held.push(hash);
        }
    }
    Ok(held)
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
