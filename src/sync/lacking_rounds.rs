//! Finding the rounds that a replica must be sent, so that it has the parents of every round.
//!
//! Replicas fold their histories at different times. So a replica may have seen a round that it no
//! longer stores, and that a round which is new to it has as a parent.

use std::collections::HashSet;

use crate::history::{Graph, RoundId};
use crate::replica::{self, HistorySource, Profile};
use crate::sync::load_history::whole_lineage;

/// Returns the rounds of `graph` that `replica` must be sent before it can be at `result`, sorted.
pub fn lacking_rounds<R: HistorySource + ?Sized>(
    graph: &Graph,
    result: RoundId,
    replica: &R,
) -> Result<Vec<RoundId>, replica::Error> {
    let profile = replica.profile();
    if profile.at == result {
        return Ok(Vec::new());
    }
    let tips: Vec<RoundId> = profile.tips().collect();
    let mut lacking = graph.ancestry_beyond(&[result], &tips);
    if !surely_stores_parents(graph, &lacking, profile) {
        let stored = whole_lineage(replica)?.into_iter().map(|(id, _parents)| id);
        lacking = ancestry_up_to(graph, result, stored.collect());
    }
    lacking.sort();
    Ok(lacking)
}

/// Whether the replica cannot have folded away any parent of the rounds `new`, which it lacks.
fn surely_stores_parents(graph: &Graph, new: &[RoundId], profile: &Profile) -> bool {
    let checkpoints: Vec<RoundId> = profile.checkpoints.iter().map(|(id, _)| *id).collect();
    if checkpoints.is_empty() {
        return true;
    }
    let mut stored: HashSet<RoundId> = new.iter().chain(&checkpoints).copied().collect();
    stored.extend(profile.tips());
    let mut doubtful = Vec::new();
    for &id in new {
        doubtful.extend(graph.parents(id).iter().filter(|id| !stored.contains(id)));
    }
    if doubtful.is_empty() && graph.all_descend_from(new, &[profile.at]) {
        return true;
    }
    // Only what comes before a checkpoint can have been folded into it. That may also be true of a
    // round that seems new.
    graph.all_descend_from(&[new, &doubtful].concat(), &checkpoints)
}

/// Returns `tip` and its ancestors, as far as they are reached without passing one of `stored`.
fn ancestry_up_to(graph: &Graph, tip: RoundId, stored: HashSet<RoundId>) -> Vec<RoundId> {
    let mut passed = stored;
    let mut reached = Vec::new();
    let mut stack = vec![tip];
    while let Some(id) = stack.pop() {
        if passed.insert(id) {
            reached.push(id);
            stack.extend(graph.parents(id));
        }
    }
    reached
}
