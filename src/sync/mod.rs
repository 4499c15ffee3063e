//! Drives a sync: meet, detect, record, merge, stage, commit, apply. It emits events and prints nothing.

pub mod connect;
pub mod content_merge;
mod decide;
mod detect;
mod error;
pub mod find_replica;
pub mod guards;
pub mod load_history;
pub mod merge_driver;
mod report;
pub mod round;
pub mod session;
#[cfg(test)]
mod simulation;
pub mod targets;
pub mod transfer;
mod undo;
mod watching;

pub use connect::{ConnectOptions, Connector};
pub use error::{Error, SkipReason};
pub use report::{ConflictKind, ConflictReport, Placed, ReplicaReport, SyncReport};
use session::Meeting;
pub use targets::{Target, resolve_targets};
use undo::Undo;
pub use undo::undo;
pub use watching::Watching;

use crate::merge::{Answer, ConflictSide, Question};
use crate::replica::ApplyOrder;

/// A round may leave work that another can do at once. This bounds how many follow, beside
/// those that start over because a replica dropped out.
const MAX_ROUNDS: usize = 4;

#[derive(Default)]
pub struct SyncOptions {
    pub allow_mass_delete: bool,
    pub join: bool,
    /// Take it that absent replicas do not have what those present lack.
    pub give_up_missing: bool,
    /// Report what would happen, and write nothing.
    pub dry_run: bool,
    pub prefer: Vec<Prefer>,
    pub ask: Option<Ask>,
    pub undo: Option<Undo>,
    pub watching: Option<Watching>,
}

#[derive(Clone)]
pub enum Prefer {
    Replica(Target),
    Newer,
    Older,
}

/// Answers a question about a conflict. It may read the versions.
pub type Ask = Box<dyn Fn(&Question, Read<'_>) -> Answer>;
pub type Read<'a> = &'a dyn Fn(&ConflictSide) -> Option<Vec<u8>>;

#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// Our program was copied to this path in a remote home.
    Installed {
        host: &'a str,
        path: &'a str,
    },
    Scanning,
    /// This many bytes are about to be staged.
    Transferring(u64),
    Transferred(u64),
    Applying,
}

pub type Observer<'a> = &'a (dyn Fn(Event<'_>) + Sync);

/// Makes the replicas identical. An error means that no tree was changed.
pub fn sync(
    invitees: &[Target],
    options: &SyncOptions,
    connector: &Connector,
    observer: Observer<'_>,
) -> Result<SyncReport, Error> {
    let mut meeting = Meeting::open(invitees, options, connector, observer)?;
    let mut next = Some(round::Agenda {
        order: ApplyOrder::CreateFirst,
        put_back: Vec::new(),
    });
    for _ in 0..MAX_ROUNDS + invitees.len() {
        let Some(agenda) = next.take().filter(|_| meeting.present().count() >= 2) else {
            break;
        };
        match round::run(&mut meeting, options, &agenda, observer) {
            Ok(following) => next = following,
            Err(error) if meeting.carry_on_after(&error) => next = Some(agenda),
            Err(error) if meeting.has_committed() => meeting.stopped_by = Some(error),
            Err(error) => return Err(error),
        }
    }
    Ok(meeting.into_report(options.dry_run))
}
