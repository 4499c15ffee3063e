//! Checkpoints: replacing an old round and all its past by one round that creates its whole tree.

use std::collections::{BTreeSet, HashSet};

use crate::history::graph::Graph;
use crate::history::round::{Round, RoundId};
use crate::tree::{Delta, Inconsistent};

/// Returns the newest round that a replica at the round `at` can replace by a checkpoint.
///
/// That is a round
/// - that lies on every path from `at` to an origin, so that no later round needs its past;
/// - that each peer, at one of `peer_rounds`, has reached or passed;
/// - that has a parent which is not an origin, so that there is something to gain;
/// - and that `is_old`.
pub fn find_round_to_checkpoint(
    graph: &Graph,
    at: RoundId,
    peer_rounds: &[RoundId],
    is_old: impl Fn(RoundId) -> bool,
) -> Option<RoundId> {
    // The walk always goes on from the reached round that is furthest from an origin. So when only
    // one round is waiting, every path from `at` runs through that one. And a peer's round that the
    // walk has seen by then is that round, or descends from it.
    let mut reached_by_height = BTreeSet::from([(graph.height(at), at)]);
    let mut unseen_peer_rounds: HashSet<RoundId> = peer_rounds.iter().copied().collect();
    while let Some((_, round)) = reached_by_height.pop_last() {
        unseen_peer_rounds.remove(&round);
        let is_on_every_path = reached_by_height.is_empty();
        if is_on_every_path
            && unseen_peer_rounds.is_empty()
            && !has_only_origins_as_parents(graph, round)
            && is_old(round)
        {
            return Some(round);
        }
        for &parent in graph.parents(round) {
            reached_by_height.insert((graph.height(parent), parent));
        }
    }
    None
}

/// Returns the checkpoint that can take the place of the round `target` and its past.
pub fn build_checkpoint<E: From<Inconsistent>>(
    graph: &Graph,
    target: RoundId,
    mut read_round: impl FnMut(RoundId) -> Result<Round, E>,
) -> Result<Round, E> {
    let mut origins = Vec::new();
    let mut replaced = Vec::new();
    for id in graph.ancestry([target]) {
        if graph.is_origin(id) {
            origins.push(id);
        } else if id != target {
            replaced.push(id.short());
            // What an earlier checkpoint replaced, this one replaces too. Only a round whose
            // parents are all origins can be a checkpoint, so the others need not be read.
            if has_only_origins_as_parents(graph, id) {
                replaced.extend_from_slice(read_round(id)?.replaced_rounds());
            }
        }
    }
    origins.sort();

    let target_round = read_round(target)?;
    let tree = whole_tree(graph, target, read_round)?;
    Ok(Round::checkpoint(&target_round, origins, tree, replaced))
}

/// Returns the tree of the round `at`, as creations.
pub fn whole_tree<E: From<Inconsistent>>(
    graph: &Graph,
    at: RoundId,
    mut read_round: impl FnMut(RoundId) -> Result<Round, E>,
) -> Result<Delta, E> {
    let mut deltas = Vec::new();
    for id in graph.first_parent_line(at) {
        deltas.push(read_round(id)?.delta().clone());
    }
    Ok(Delta::chain(&deltas)?)
}

/// Whether no parent of a round has parents itself. That is true of every checkpoint.
fn has_only_origins_as_parents(graph: &Graph, id: RoundId) -> bool {
    let parents = graph.parents(id);
    parents.iter().all(|&parent| graph.is_origin(parent))
}
