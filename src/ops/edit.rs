//! Changing one replica's files as a person would. The next sync finds the changes and spreads them.

use std::collections::HashSet;

use crate::ops::snapshot::Snapshot;
use crate::replica::{
    self, Access, ApplyOptions, ApplyOrder, ApplyResult, Commit, ContentSource, Opened, Problem,
    ProblemKind, Replica, ReplicaKind, ScanOptions,
};
use crate::sync::roster::Roster;
use crate::sync::transfer::{self, Endpoints, Job};
use crate::sync::{Connector, Error, PerReplica, ReplicaIndex, SkipReason, Target, ignore_events};
use crate::tree::{Change, Content, Delta, Hash, Path};

/// The replica that is being edited.
const EDITED: ReplicaIndex = ReplicaIndex::FIRST;

/// Takes `steps` on a replica that was opened for an edit, and keeps what they displace. Returns
/// what could not be done, and notes for the person.
///
/// Content that the replica lacks is fetched from its peers. If some is found nowhere, this fails
/// before anything is changed.
pub fn apply_edit(
    mut snapshot: Snapshot<'_>,
    steps: &Delta,
    connector: &Connector,
) -> Result<Vec<Problem>, Error> {
    let at = snapshot.replica().profile().at;
    let mut peers = reachable_peers(&snapshot);
    let roster = snapshot.roster;

    let mut missing = contents_needed(steps);
    for replica in snapshot.recorded.replicas.values_mut() {
        remove_found(&mut missing, replica.as_mut());
    }
    let mut endpoints = Endpoints {
        receivers: PerReplica::new(),
        send_only: open_holders(roster, &mut peers, &mut missing, connector),
    };
    if !missing.is_empty() {
        return Err(why_missing(roster, missing));
    }

    let options = ApplyOptions {
        order: ApplyOrder::CreateFirst,
        reuse_local: true,
        store_chunking: roster.has_store(),
        atomic: Vec::new(),
        unheld_files: Vec::new(),
        spare_displaced: false,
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
        wanted,
        dry_run: false,
        observer: &ignore_events,
    };
    // The outcome is not needed: the commit reports each step whose content did not arrive.
    transfer::run(roster, &mut endpoints, job);
    roster.check_not_cancelled()?;

    let Some(transaction) = endpoints.receivers.remove(&EDITED) else {
        return Err(dropped_out(roster));
    };
    // This is no sync: the replica keeps its round, its peers and what `undo` would take back.
    let commit = Commit {
        at,
        rounds: Vec::new(),
        peers: Vec::new(),
        forget: Vec::new(),
        sync: None,
    };
    let applied = transaction
        .commit(commit)
        .map_err(|error| roster.error(EDITED, error))?;
    Ok(problems_to_tell(applied, steps, &snapshot.unsynced))
}

/// A peer that may hold content. It is opened only if it has to be asked.
struct LazyPeer {
    target: Target,
    opened: Option<Box<dyn Replica>>,
}

/// A content that a step needs.
struct Needed {
    path: Path,
    hash: Hash,
}

/// Returns the peers to ask for content.
///
/// Only a local folder's peers are asked. The list of any other replica comes from another machine,
/// which must not get to choose what we connect to.
fn reachable_peers(snapshot: &Snapshot<'_>) -> Vec<LazyPeer> {
    let mut peers = Vec::new();
    if snapshot.roster.kind(EDITED) != ReplicaKind::LocalFolder {
        return peers;
    }
    for peer in snapshot.replica().profile().distinct_peers() {
        if peer.is_reachable_from_here() {
            peers.push(LazyPeer {
                target: Target::remembered(peer.location),
                opened: None,
            });
        }
    }
    peers
}

/// Returns the contents that `steps` write. Empty and inline files need none.
fn contents_needed(steps: &Delta) -> Vec<Needed> {
    let mut needed = Vec::new();
    for step in steps.iter() {
        if let Some((hash, size)) = step.after.regular()
            && size > 0
            && step.after.inline_bytes().is_none()
        {
            needed.push(Needed {
                path: step.path.clone(),
                hash,
            });
        }
    }
    needed
}

/// Removes from `missing` whatever `source` has.
fn remove_found(missing: &mut Vec<Needed>, source: &mut dyn ContentSource) {
    if missing.is_empty() {
        return;
    }
    let hashes: Vec<Hash> = missing.iter().map(|needed| needed.hash).collect();
    match source.find(&hashes) {
        Ok(found) => {
            let mut found = found.into_iter();
            missing.retain(|_| found.next() != Some(true));
        }
        Err(error) => tracing::warn!(%error, "cannot search a replica for content"),
    }
}

/// Opens one peer after another, until nothing is `missing`. Adds each to `roster`, and returns
/// those that can send.
fn open_holders<'a>(
    roster: &mut Roster,
    peers: &'a mut [LazyPeer],
    missing: &mut Vec<Needed>,
    connector: &Connector,
) -> PerReplica<Box<dyn ContentSource + 'a>> {
    let mut holders: PerReplica<Box<dyn ContentSource + 'a>> = PerReplica::new();
    for peer in peers {
        if missing.is_empty() {
            break;
        }
        let repair = false;
        let reached = connector.open(&peer.target, Access::Read, repair);
        let index = roster.add(peer.target.clone(), reached.location);
        let scanned = match reached.replica {
            Ok(Opened::Existing(replica)) => {
                peer.opened.insert(replica).scan(&ScanOptions::default())
            }
            Ok(Opened::New(_)) => {
                roster.skip(index, SkipReason::Stateless);
                continue;
            }
            Err(error) => Err(error),
        };
        match scanned {
            Ok((mut holder, _)) => {
                remove_found(missing, holder.as_mut());
                holders.insert(index, holder);
            }
            Err(error) => roster.skip(index, SkipReason::Failed(error)),
        }
    }
    holders
}

/// Returns the error for content that was not found. A store that refused us may well have it, so
/// its error is the more useful one.
fn why_missing(roster: &Roster, missing: Vec<Needed>) -> Error {
    for (index, member) in roster.members() {
        if let Some(SkipReason::Failed(error @ replica::Error::Store(..))) = &member.skipped {
            return roster.error(index, error.clone());
        }
    }
    Error::NotKept(missing.into_iter().map(|needed| needed.path).collect())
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
