//! A whole sync: as many passes through the phases as it takes.

use crate::sync::connect::Connector;
use crate::sync::error::{Error, SkipReason};
use crate::sync::event::Observer;
use crate::sync::hooks::SyncHooks;
use crate::sync::options::{BeforeHooks, SyncOptions};
use crate::sync::pass::{PassEnd, run_pass};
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

/// Makes the replicas identical, and runs their hooks.
///
/// An `Err` means that no file was changed. Whatever goes wrong once a commit has begun is in the
/// report instead. Another thread can stop the sync by cancelling the connector's `Env`.
pub fn sync(
    targets: &[Target],
    options: &SyncOptions,
    connector: &Connector,
    observer: Observer<'_>,
) -> Result<SyncReport, Error> {
    let mut hooks = SyncHooks::new(targets, connector);
    let mut result = sync_after_before_hooks(targets, options, connector, &mut hooks, observer);
    if options.dry_run {
        return result;
    }
    let has_problem = match &mut result {
        Ok(report) => {
            hooks.run_after_and_conflict(report);
            !report.is_in_sync()
        }
        Err(error) => {
            hooks.announce_before_failures();
            !error.is_about_the_command()
        }
    };
    // A watcher meets the same problem again and again, so it decides by itself.
    if has_problem && options.watch.is_none() {
        hooks.run_problem(&mut result);
    }
    result
}

/// Opens the replicas and syncs them. If some turn out to have a `before` hook, all are closed for
/// those to run, and then opened again.
fn sync_after_before_hooks(
    targets: &[Target],
    options: &SyncOptions,
    connector: &Connector,
    hooks: &mut SyncHooks<'_>,
    observer: Observer<'_>,
) -> Result<SyncReport, Error> {
    let mut only_if_there_is_work = false;
    if let BeforeHooks::IfThereIsWork { failures } = &options.before_hooks {
        hooks.assume_before_failures(failures);
        only_if_there_is_work = true;
    }
    loop {
        let opened = tracing::error_span!("open")
            .in_scope(|| Session::open(targets, options, connector, &hooks.before_failures()));
        if options.dry_run || !hooks.is_before_due() {
            let mut session = opened?;
            session.start.follows_hooks = hooks.has_run_before();
            run_passes(&mut session, options, observer)?;
            return Ok(session.close());
        }
        match opened {
            Ok(mut session) => {
                session.only_if_idle = true;
                if only_if_there_is_work
                    && run_passes(&mut session, options, observer)? == PassesEnd::Finished
                {
                    return Ok(session.close());
                }
                hooks.run_before(Ok(&session.close()));
            }
            Err(error)
                if only_if_there_is_work || error.is_busy() || error.is_about_the_command() =>
            {
                return Err(error);
            }
            // The hook may be there to mount the disk that is missing.
            Err(error) => hooks.run_before(Err(&error)),
        }
    }
}

/// Why no further pass follows.
#[derive(PartialEq, Eq)]
enum PassesEnd {
    Finished,
    /// There is something to do, and [`Session::only_if_idle`] is set.
    NotIdle,
}

fn run_passes(
    session: &mut Session,
    options: &SyncOptions,
    observer: Observer<'_>,
) -> Result<PassesEnd, Error> {
    let mut plan = RetryPlan::first_pass();
    // Each replica can drop out once, and so cost one more pass.
    let mut passes_left = MAX_PASSES + session.roster.members().count();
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
        match run_pass(session, options, &plan, observer) {
            Ok(PassEnd::Again(next)) => plan = next,
            Ok(PassEnd::Finished) => break,
            Ok(PassEnd::NotIdle) => return Ok(PassesEnd::NotIdle),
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
    Ok(PassesEnd::Finished)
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
