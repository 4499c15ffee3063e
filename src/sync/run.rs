//! A whole sync: as many passes through the phases as it takes.

use crate::sync::connect::Connector;
use crate::sync::error::{Error, SkipReason};
use crate::sync::event::Observer;
use crate::sync::options::SyncOptions;
use crate::sync::pass::run_pass;
use crate::sync::report::SyncReport;
use crate::sync::retry::RetryPlan;
use crate::sync::roster::Roster;
use crate::sync::session::Session;
use crate::sync::target::Target;

/// The most passes in one sync, beside those that start over because a replica dropped out.
/// Nearly every sync needs only one.
const MAX_PASSES: usize = 4;

/// The most further passes that make room. On a disk that is nearly full, each can replace only as
/// many files as fit beside their old versions.
const MAX_PASSES_FOR_ROOM: usize = 100;

/// Makes the replicas identical.
///
/// An `Err` means that no file was changed. Whatever goes wrong once a commit has begun is in the
/// report instead. Another thread can stop the sync by cancelling the connector's `Env`.
pub fn sync(
    targets: &[Target],
    options: &SyncOptions,
    connector: &Connector,
    observer: Observer<'_>,
) -> Result<SyncReport, Error> {
    let mut session =
        tracing::error_span!("open").in_scope(|| Session::open(targets, options, connector))?;
    let mut plan = RetryPlan::first_pass();
    // Each replica can drop out once, and so cost one more pass.
    let mut passes_left = MAX_PASSES + targets.len();
    let mut passes_left_for_room = MAX_PASSES_FOR_ROOM;
    while session.roster.present().len() >= options.fewest_replicas() {
        let allowance = if plan.makes_room {
            &mut passes_left_for_room
        } else {
            &mut passes_left
        };
        if *allowance == 0 {
            break;
        }
        *allowance -= 1;
        match run_pass(&mut session, options, &plan, observer) {
            Ok(Some(next)) => plan = next,
            Ok(None) => break,
            Err(error) => {
                if skip_failed_replica(&mut session.roster, &error, options) {
                    // The same plan is tried again without it.
                } else if session.report.has_committed() {
                    session.report.stopped_by = Some(error);
                    break;
                } else {
                    return Err(error);
                }
            }
        }
        session.replicas.end_pass(&session.roster);
        // Each further pass would add a copy. The watcher syncs again, and postpones such a path.
        if options.watch.is_some() && session.report.has_repeated_conflict() {
            break;
        }
    }
    Ok(session.close())
}

/// Leaves out the replica that `error` is about, if the others may go on. Returns whether it did.
fn skip_failed_replica(roster: &mut Roster, error: &Error, options: &SyncOptions) -> bool {
    if let Error::MassPutBack { index, gone, .. } = error
        && options.watch.is_some()
    {
        roster.skip(*index, SkipReason::WouldBeWiped(*gone));
        return true;
    }

    let Error::Replica { index, error, .. } = error else {
        return false;
    };
    if !roster.is_present(*index) || !error.lets_others_continue() {
        return false;
    }
    roster.skip(*index, SkipReason::Failed(error.clone()));
    true
}
