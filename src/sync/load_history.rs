//! The meeting as a source of history: loading the graph, and fetching rounds from those who have them.

use std::collections::{BTreeMap, HashMap};

use crate::history::{History, Lineage, Round, RoundId, RoundSource, TreeView};
use crate::replica;
use crate::sync::Error;
use crate::sync::session::Meeting;
use crate::tree::{Delta, Inconsistent, Path};

/// Which replica told us of each round. A round may be a checkpoint on one and whole on another.
pub type Suppliers = HashMap<RoundId, usize>;

pub struct Shelves<'a> {
    pub meeting: &'a Meeting,
    pub suppliers: &'a Suppliers,
    /// By position: from each replica's agreed tree to its round.
    pub owed: &'a [Delta],
}

impl RoundSource for Shelves<'_> {
    type Error = Error;

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        let (mut batches, mut rounds) = (BTreeMap::<usize, Vec<RoundId>>::new(), Vec::new());
        ids.iter()
            .filter_map(|id| Some((self.suppliers.get(id)?, *id)))
            .for_each(|(&member, id)| batches.entry(member).or_default().push(id));
        for (member, replica) in self.meeting.present() {
            let fetched = batches
                .get(&member)
                .map(|batch| replica.rounds(batch))
                .transpose();
            rounds.extend(
                fetched
                    .map_err(|error| self.meeting.members[member].error(error))?
                    .into_iter()
                    .flatten(),
            );
        }
        Ok(rounds)
    }

    fn look_up(&self, paths: &[Path], deep: bool) -> Result<(TreeView, Delta), Error> {
        let (position, replica) = self
            .meeting
            .present()
            .next()
            .ok_or_else(|| Inconsistent("no replica is left".into()))?;
        let agreed = TreeView {
            round: replica.profile().map(|profile| profile.at),
            delta: self.owed[position].inverse(),
        };
        Ok((
            agreed,
            replica
                .look_up(paths, deep)
                .map_err(|error| self.meeting.members[position].error(error))?,
        ))
    }
}

/// The graph of all that the present replicas descend from. Unless `whole`, it may start at the
/// round that they are all at, as nothing before that matters to a merge.
pub fn load(meeting: &Meeting, whole: bool) -> Result<(History, Suppliers), Error> {
    let (mut history, mut suppliers, positions) =
        (History::default(), Suppliers::new(), meeting.tips());
    if let Some(&(_, shared)) = positions
        .first()
        .filter(|(_, first)| !whole && positions.iter().all(|(_, at)| at == first))
    {
        history.graph.extend(vec![(shared, Vec::new())])?;
        return Ok((history, suppliers));
    }
    let members = || {
        meeting
            .present()
            .filter_map(|(member, replica)| Some((member, replica, replica.profile()?)))
    };
    // Checkpoints first. Where a round is both, its checkpoint needs nothing before it.
    for (member, _, profile) in members().filter(|(.., profile)| !profile.checkpoints.is_empty()) {
        let origins = profile.origins.iter().map(|&origin| (origin, Vec::new()));
        let seeds: Lineage = origins.chain(profile.checkpoints.iter().cloned()).collect();
        seeds
            .iter()
            .for_each(|(id, _)| _ = suppliers.entry(*id).or_insert(member));
        history
            .graph
            .extend(seeds)
            .map_err(|error| meeting.members[member].error(error.into()))?;
    }
    for (member, replica, profile) in members() {
        let failed = |error| meeting.members[member].error(error);
        let missing = |history: &History| profile.tips().find(|&tip| !history.graph.contains(tip));
        // Its ancestry of what we have may be longer than ours, if ours was folded.
        for have in [history.graph.landmarks(), Vec::new()] {
            if missing(&history).is_some() {
                let lineage = replica.lineage(&have).map_err(failed)?;
                let ids: Vec<RoundId> = lineage.iter().map(|(id, _)| *id).collect();
                history.graph.extend(lineage).ok();
                ids.into_iter()
                    .filter(|&id| history.graph.contains(id))
                    .for_each(|id| _ = suppliers.entry(id).or_insert(member));
            }
        }
        if let Some(tip) = missing(&history) {
            return Err(failed(replica::Error::Damaged(format!(
                "round {tip} or its past is missing"
            ))));
        }
    }
    absorb(meeting, &mut history, &suppliers)?;
    Ok((history, suppliers))
}

/// A replica restored from an old backup is at a round that others have folded. Their checkpoints
/// descend from it, which makes it a latecomer like any other.
fn absorb(meeting: &Meeting, history: &mut History, suppliers: &Suppliers) -> Result<(), Error> {
    let mut checkpoints: Vec<RoundId> = meeting
        .present()
        .filter_map(|(_, replica)| replica.profile())
        .flat_map(|profile| &profile.checkpoints)
        .map(|(id, _)| *id)
        .collect();
    checkpoints.sort();
    checkpoints.dedup();
    if checkpoints.is_empty() {
        return Ok(());
    }
    let mut rounds: Vec<RoundId> = history
        .graph
        .ancestry(meeting.tips().into_iter().map(|(_, at)| at))
        .into_iter()
        .collect();
    rounds.sort_by_key(|&id| (history.graph.height(id), id));
    for checkpoint in checkpoints {
        let mut later = std::collections::HashSet::from([checkpoint]);
        for &id in &rounds {
            later.extend(
                history
                    .graph
                    .parents(id)
                    .iter()
                    .any(|parent| later.contains(parent))
                    .then_some(id),
            );
        }
        let mut others: Vec<RoundId> = rounds
            .iter()
            .copied()
            .filter(|&id| !later.contains(&id) && !history.graph.parents(id).is_empty())
            .collect();
        if !others.is_empty() {
            let fetched = history.rounds(
                &Shelves {
                    meeting,
                    suppliers,
                    owed: &[],
                },
                &[checkpoint],
            )?;
            others.retain(|id| {
                fetched
                    .iter()
                    .filter_map(Round::folded)
                    .any(|folded| folded.binary_search(&id.short()).is_ok())
            });
            history.graph.absorb(checkpoint, others);
        }
    }
    Ok(())
}
