//! Telling a replica that is merely away from one that needs a person, for `--skip-absent`.

use crate::platform::error::means_device_is_away;
use crate::replica::{self, Opened, RootPath, StoreErrorKind};
use crate::sync::error::SkipReason;
use crate::sync::guards::admission::was_replica;
use crate::sync::index::PerReplica;
use crate::sync::replicas::opened_profiles;
use crate::sync::roster::Roster;

/// What is said when a login fails although the machine may be awake. ssh has one exit code for all
/// failures, so only its words tell.
const SIGNS_OF_A_BAD_SETUP: [&str; 5] = [
    "cannot run",
    "Permission denied",
    "Too many authentication failures",
    "Host key verification failed",
    "Bad configuration option",
];

/// Leaves out as [`SkipReason::Absent`] each replica whose disk is not there, or whose machine or
/// service does not answer.
pub fn leave_out_absent(
    roster: &mut Roster,
    opened: &mut PerReplica<Opened>,
    root_paths: &PerReplica<RootPath>,
) {
    let profiles = opened_profiles(opened);
    // A folder that is named alone is never created, so it is meant to be a replica.
    let is_alone = roster.members().count() == 1;
    let mut absent = Vec::new();
    for (index, member) in roster.members() {
        let is_absent = match (&member.skipped, opened.get(&index)) {
            (Some(SkipReason::Failed(error)), _) => means_absent(error),
            // A disk that is not mounted leaves an empty directory, or none. A bucket is always there.
            (None, Some(stateless @ Opened::New(_))) => {
                root_paths.contains_key(&index)
                    && (is_alone || was_replica(&member.location, &profiles))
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

fn means_absent(error: &replica::Error) -> bool {
    match error {
        replica::Error::NoParent | replica::Error::Store(StoreErrorKind::Unavailable, _) => true,
        replica::Error::Unreachable(text) => {
            !SIGNS_OF_A_BAD_SETUP.iter().any(|sign| text.contains(sign))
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
