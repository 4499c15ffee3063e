//! Changing one replica's files as a person would. The next sync finds the changes and spreads them.

use std::collections::HashSet;

use crate::config::patterns::Pattern;
use crate::ops::holders::Peers;
use crate::ops::snapshot::Snapshot;
use crate::replica::{self, ApplyOptions, ApplyResult, Commit, Problem, ProblemKind};
use crate::sync::roster::Roster;
use crate::sync::transfer::{self, Endpoints, Job};
use crate::sync::{Connector, Error, PerReplica, ReplicaIndex, ignore_events};
use crate::tree::{Change, Content, Delta};

/// The replica that is being edited.
const EDITED: ReplicaIndex = ReplicaIndex::FIRST;

/// How an edit is made.
#[derive(Default)]
pub struct EditOptions {
    /// The patterns of the directories that change whole or not at all.
    pub atomic: Vec<Pattern>,
    /// Whether to change nothing. The replica must then have been opened for a preview.
    pub dry_run: bool,
}

/// Takes `steps` on a replica that was opened for an edit, and keeps what they displace. Returns
/// what could not be done, and notes for the person.
///
/// Content that the replica lacks is fetched from its peers. If some is found nowhere, this fails
/// before anything is changed.
pub fn apply_edit(
    mut snapshot: Snapshot<'_>,
    steps: &Delta,
    options: EditOptions,
    connector: &Connector,
) -> Result<Vec<Problem>, Error> {
    let EditOptions { atomic, dry_run } = options;
    let at = snapshot.replica().profile().at;
    let mut peers = Peers::of(&snapshot);
    let written = steps.iter().map(|step| &step.after);
    let holders = peers.search(written, &mut snapshot, connector);
    let roster = snapshot.roster;
    holders.check_have_all(steps, roster)?;
    let mut endpoints = Endpoints {
        receivers: PerReplica::new(),
        send_only: holders.sources,
    };

    let options = ApplyOptions {
        reuse_local: true,
        store_chunking: roster.has_store(),
        atomic,
        // A version that cannot get its new name keeps its old one.
        unheld_files: steps.filter(|step| step.after.file().is_some()).paths(),
        ..ApplyOptions::default()
    };
    let mut wanted = PerReplica::new();
    for (index, replica) in snapshot.recorded.replicas {
        let begun = replica.begin_apply(steps, &options);
        let (transaction, positions) = begun.map_err(|error| roster.error(index, error))?;
        endpoints.receivers.insert(index, transaction);
        wanted.insert(index, positions);
    }
    let mut all_steps: PerReplica<Delta> = roster
        .members()
        .map(|(index, _)| (index, Delta::default()))
        .collect();
    all_steps.insert(EDITED, steps.clone());
    let job = Job {
        steps: &all_steps,
        distances: &all_steps,
        wanted,
        dry_run,
        observer: &ignore_events,
    };
    // The outcome is not needed: the commit reports each step whose content did not arrive.
    transfer::run(roster, &mut endpoints, job);
    roster.check_not_cancelled()?;

    let Some(transaction) = endpoints.receivers.remove(&EDITED) else {
        return Err(dropped_out(roster));
    };
    let applied = transaction
        .commit(Commit::staying(at))
        .map_err(|error| roster.error(EDITED, error))?;
    Ok(problems_to_tell(applied, steps, &snapshot.unsynced))
}

/// Returns the error for an edited replica that failed during the transfer.
fn dropped_out(roster: &Roster) -> Error {
    match &roster[EDITED].skipped {
        Some(reason) => Error::Guard {
            label: roster.label(EDITED),
            skipped: reason.clone(),
        },
        None => roster.error(EDITED, replica::Error::out_of_turn()),
    }
}

/// Returns the problems of the commit, and a note for each unsynced version that it displaced.
fn problems_to_tell(applied: ApplyResult, steps: &Delta, unsynced: &Delta) -> Vec<Problem> {
    let mut problems = applied.problems;
    // A step that stays owed with no problem is at an ignored path. A sync says nothing about that,
    // but here the person asked for this very step.
    if problems.is_empty()
        && let Some(step) = applied.owed.first()
    {
        problems.push(Problem {
            path: step.path.clone(),
            kind: ProblemKind::InTheWay,
        });
    }
    // Content that the steps only move to another path is not displaced.
    let remaining: HashSet<&Content> = steps
        .iter()
        .filter_map(|step| step.after.content())
        .collect();
    for step in steps.iter() {
        let was_taken = applied.owed.at(&step.path).is_none();
        let was_unsynced = unsynced.at(&step.path).is_some_and(Change::is_command);
        let is_displaced = step
            .before
            .content()
            .is_some_and(|content| !remaining.contains(content));
        if was_taken && was_unsynced && is_displaced {
            problems.push(Problem {
                path: step.path.clone(),
                kind: ProblemKind::Unsynced,
            });
        }
    }
    problems
}
