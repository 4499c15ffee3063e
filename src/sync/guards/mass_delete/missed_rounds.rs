//! Finding the changes of a replica that have spread without this watcher: through another watcher, or
//! through one that has since been restarted.

use std::collections::HashSet;
use std::time::Duration;

use crate::history::{Graph, Round, RoundId};
use crate::replica::{Error, HistorySource};

/// How many rounds are asked for at once.
const BATCH_SIZE: usize = 32;

/// The most rounds that are looked at.
const MAX_ROUNDS: usize = 4096;

/// Returns the rounds that were found on `replica` after the `known` one, the oldest first. They go back
/// from `now`, in seconds since 1970, for as long as no gap between two rounds is `max_gap` or more.
pub fn missed_rounds(
    replica: &(impl HistorySource + ?Sized),
    known: Option<RoundId>,
    now: i64,
    max_gap: Duration,
) -> Result<Vec<Round>, Error> {
    let profile = replica.profile();
    let mut missed = Vec::new();
    let mut later_time = now;
    'batches: for batch in ids_beyond(replica, known)?
        .chunks(BATCH_SIZE)
        .take(MAX_ROUNDS / BATCH_SIZE)
    {
        let mut has_recent_round = false;
        for round in replica.rounds(batch)? {
            // Another replica's rounds may be much older than those around them, or have another clock.
            let is_recent = later_time.saturating_sub(round.note().time) < max_gap.as_secs() as i64;
            has_recent_round |= is_recent;
            if round.note().found_on != Some(profile.id.0) {
                continue;
            }
            if !is_recent {
                break 'batches;
            }
            later_time = round.note().time;
            missed.push(round);
        }
        if !has_recent_round {
            break;
        }
    }
    missed.reverse();
    Ok(missed)
}

/// Returns the ids of the rounds after the `known` one that may hold damage, the newest first. A first
/// round has none, and nor have a merge and a checkpoint.
fn ids_beyond(
    replica: &(impl HistorySource + ?Sized),
    known: Option<RoundId>,
) -> Result<Vec<RoundId>, Error> {
    let profile = replica.profile();
    let mut lineage = replica.lineage(known.as_slice())?;
    // The graph needs every parent, and those that were left out become its roots.
    let mut listed: HashSet<RoundId> = lineage.iter().map(|(id, _parents)| *id).collect();
    let named = lineage
        .iter()
        .flat_map(|(_id, parents)| parents)
        .chain([&profile.at]);
    let left_out: Vec<RoundId> = named.copied().filter(|&id| listed.insert(id)).collect();
    lineage.extend(left_out.into_iter().map(|id| (id, Vec::new())));
    let mut graph = Graph::default();
    graph.extend(lineage)?;

    let mut seen = HashSet::new();
    if let Some(known) = known.filter(|&known| graph.contains(known)) {
        seen.extend(graph.ancestry(&[known]));
    }
    seen.extend(profile.checkpoints.iter().map(|(id, _parents)| *id));
    let mut ids = graph.newest_first(profile.at);
    ids.retain(|id| {
        !seen.contains(id)
            && matches!(graph.parents(*id), [parent] if !profile.origins.contains(parent))
    });
    Ok(ids)
}
