//! Telling a replica that is merely away from one that needs a person, for `--skip-absent`.

use crate::platform::error::means_device_is_away;
use crate::replica::{self, Opened, ReplicaKind, RootPath, StoreErrorKind};
use crate::sync::error::SkipReason;
use crate::sync::guards::admission::was_replica;
use crate::sync::index::PerReplica;
use crate::sync::replicas::opened_profiles;
use crate::sync::roster::Roster;

/// What is said when a machine does not answer. ssh has one exit code for all failures, so only its
/// words tell. Any other failure needs a person.
const SIGNS_OF_NO_ANSWER: [&str; 9] = [
    "No route to host",
    "Network is unreachable",
    "Host is down",
    "Connection refused",
    "timed out",
    "Could not resolve hostname",
    // A jump host says these two of the machine behind it.
    "Name or service not known",
    "Temporary failure in name resolution",
    // Our own words, when the time limit has passed.
    "it was silent for",
];

/// Leaves out as [`SkipReason::Absent`] each replica whose disk is not there, or whose machine or
/// service does not answer.
pub fn leave_out_absent(
    roster: &mut Roster,
    opened: &mut PerReplica<Opened>,
    root_paths: &PerReplica<RootPath>,
) {
    let profiles = opened_profiles(opened);
    // With no folder to sync them from, empty ones are all taken for mount points.
    let has_folder = opened.iter().any(|(&index, found)| {
        let is_folder = roster[index].location.kind() != ReplicaKind::Store;
        is_folder && (matches!(found, Opened::Existing(_)) || !is_empty(found))
    });
    let mut absent = Vec::new();
    for (index, member) in roster.members() {
        let is_absent = match (&member.skipped, opened.get(&index)) {
            (Some(SkipReason::Failed(error)), _) => means_absent(error),
            // A disk that is not mounted leaves an empty directory, or none. A bucket is always there.
            (None, Some(stateless @ Opened::New(_))) => {
                root_paths.contains_key(&index)
                    && (!has_folder || was_replica(&member.location, &profiles))
                    && is_empty(stateless)
            }
            _ => false,
        };
        if is_absent {
            absent.push(index);
        }
    }
    for index in absent {
        roster.skip(index, SkipReason::Absent);
    }
    roster.drop_skipped(opened);
}

/// Whether `error` says that a disk is not there, or that a machine or a service does not answer.
pub fn means_absent(error: &replica::Error) -> bool {
    match error {
        replica::Error::NoParent | replica::Error::Store(StoreErrorKind::Unavailable, _) => true,
        replica::Error::Unreachable(text) => {
            SIGNS_OF_NO_ANSWER.iter().any(|sign| text.contains(sign))
        }
        replica::Error::Io { cause, .. } => cause.os_code.is_some_and(means_device_is_away),
        _ => false,
    }
}

fn is_empty(opened: &Opened) -> bool {
    match opened.survey(1) {
        Ok(found) => found.is_empty(),
        Err(error) => {
            tracing::debug!(%error, "cannot tell whether a folder is empty");
            false
        }
    }
}
