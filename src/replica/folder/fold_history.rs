//! Folding a folder's old history: when it is worth doing, and which old rounds have to stay.

use std::collections::HashSet;

use crate::history::{Fold, Graph, RoundId};
use crate::replica::folder::state::State;
use crate::replica::profile::add_origins_and_checkpoints;
use crate::replica::seen_clock::Cutoff;
use crate::replica::{Error, Join, Peer, Profile};

/// The number of rounds that a routine collection waits for before it folds them. Folding can cost
/// time in proportion to the whole tree.
pub const ROUNDS_WORTH_FOLDING: usize = 64;

/// Folds the rounds that have expired by `cutoff`, if at least `least` of them can go. Returns how
/// many were removed. `has_synced_lately` is whether the folder met a peer within the retention time.
///
/// It updates the checkpoints in `profile`, so it must run in the transaction that saves that.
pub fn fold_history(
    state: &State,
    profile: &mut Profile,
    cutoff: Cutoff,
    has_synced_lately: bool,
    least: usize,
) -> Result<u64, Error> {
    let mut graph = Graph::default();
    graph.extend(state.lineage()?)?;
    let mut recent = HashSet::new();
    for id in graph.ids() {
        if !cutoff.covers(state.stored_at(id)?) {
            recent.insert(id);
        }
    }
    let tips = [profile.at];
    let plan = |pinned: &[RoundId]| Fold::new(&graph, &tips, pinned, |id| recent.contains(&id));

    let mut pinned = rounds_to_go_back_to(profile, &recent, has_synced_lately);
    let without_peers = plan(&pinned);
    if without_peers.removed().len() < least {
        return Ok(0);
    }
    let mut peers: Vec<&Peer> = profile.peers.iter().collect();
    peers.retain(|peer| graph.contains(peer.at) && !without_peers.stays(peer.at));
    pinned.extend(last_known_rounds(state, &graph, &peers)?);
    let fold = plan(&pinned);
    let removed = fold.removed();
    if removed.len() < least {
        return Ok(0);
    }

    let checkpoints = fold.build_checkpoints(|id| state.round(id))?;
    state.replace_rounds(&removed, &checkpoints)?;
    let is_rebuilt = |id: RoundId| checkpoints.iter().any(|round| round.id() == id);
    profile
        .checkpoints
        .retain(|(id, _parents)| fold.stays(*id) && !is_rebuilt(*id));
    add_origins_and_checkpoints(&checkpoints, &mut profile.origins, &mut profile.checkpoints);
    Ok(removed.len() as u64)
}

/// Returns the rounds that a person may yet be sent back to, however old they are: the one before a
/// mass deletion that is on hold, and those around the last sync, if that was not long ago.
fn rounds_to_go_back_to(
    profile: &Profile,
    recent: &HashSet<RoundId>,
    has_synced_lately: bool,
) -> Vec<RoundId> {
    let mut rounds = Vec::from_iter(profile.paused.map(|pause| pause.since));
    if let Some(last_sync) = profile.last_sync
        && (has_synced_lately || recent.contains(&last_sync.after))
    {
        rounds.extend(last_sync.before);
        rounds.push(last_sync.after);
        rounds.extend(profile.last_join.iter().flat_map(Join::rounds));
    }
    rounds
}

/// Returns the round at which we left each of `peers`, unless history shows that it has gone on.
///
/// No merge needs these rounds. But they are likely to be the common ancestors of the next ones,
/// which makes those cheaper, and lets them merge edits within a file.
fn last_known_rounds(state: &State, graph: &Graph, peers: &[&Peer]) -> Result<Vec<RoundId>, Error> {
    let mut finders: foldhash::HashMap<RoundId, Option<[u8; 16]>> = Default::default();
    let mut rounds = Vec::new();
    for peer in peers {
        let mut has_gone_on = false;
        for id in graph.descendants(peer.at).into_iter().skip(1) {
            let finder = match finders.get(&id) {
                Some(&finder) => finder,
                None => state.round(id)?.note().found_on,
            };
            finders.insert(id, finder);
            if finder == Some(peer.id.0) {
                has_gone_on = true;
                break;
            }
        }
        if !has_gone_on {
            rounds.push(peer.at);
        }
    }
    Ok(rounds)
}
