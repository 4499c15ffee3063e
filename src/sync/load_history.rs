//! The replicas of a sync as one source of history: loading the graph of their rounds, and fetching
//! each round from a replica that has it.

use std::collections::HashSet;
use std::collections::hash_map::Entry;

use crate::history::{Graph, History, Lineage, Round, RoundId, RoundSource, TreeView};
use crate::replica::{self, HistorySource};
use crate::sync::error::Error;
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::roster::Roster;
use crate::tree::{Delta, Inconsistent, Path};

/// Which replica to fetch each round from. Not every replica that knows the id will do: one may
/// hold the original round, and another the checkpoint that stands in for it under the same id.
pub type Suppliers = foldhash::HashMap<RoundId, ReplicaIndex>;

/// The graph of the replicas' rounds. The rounds themselves are fetched when they are needed.
#[derive(Default)]
pub struct LoadedHistory {
    pub history: History,
    pub suppliers: Suppliers,
}

/// A round that a replica is at. A folder is at one; a store may be at several.
pub struct Tip {
    pub replica: ReplicaIndex,
    pub round: RoundId,
}

/// Returns the tips of all `replicas`, those of the nearest first.
pub fn tips<R: HistorySource + ?Sized>(roster: &Roster, replicas: &PerReplica<Box<R>>) -> Vec<Tip> {
    let mut tips = Vec::new();
    for (index, replica) in roster.nearest_first(replicas) {
        for round in replica.profile().tips() {
            tips.push(Tip {
                replica: index,
                round,
            });
        }
    }
    tips
}

impl LoadedHistory {
    /// Loads as much as a merge needs. If all replicas are at one round, nothing before it matters,
    /// and no replica is asked anything.
    pub fn load_for_merge<R: HistorySource + ?Sized>(
        roster: &Roster,
        replicas: &PerReplica<Box<R>>,
    ) -> Result<Self, Error> {
        let tips = tips(roster, replicas);
        if let Some(first) = tips.first()
            && tips.iter().all(|tip| tip.round == first.round)
        {
            let mut loaded = Self::default();
            let without_parents = vec![(first.round, Vec::new())];
            loaded.history.graph.extend(without_parents)?;
            return Ok(loaded);
        }
        let mut loaded = Self::default();
        for (index, replica) in roster.nearest_first(replicas) {
            let added = loaded.add_lineage(index, replica.as_ref());
            added.map_err(|error| roster.error(index, error))?;
        }
        loaded.mark_checkpoints(replicas);
        let tip_rounds: Vec<RoundId> = tips.iter().map(|tip| tip.round).collect();
        if loaded
            .history
            .graph
            .differ_only_after_checkpoints(&tip_rounds)
        {
            return Ok(loaded);
        }
        // What one replica has folded, another may still have, and it can make the merge better.
        Self::load_all(roster, replicas)
    }

    /// Loads the graph of every round that the replicas have. Where one has a round as a checkpoint
    /// and another has the original, it takes the original.
    pub fn load_all<R: HistorySource + ?Sized>(
        roster: &Roster,
        replicas: &PerReplica<Box<R>>,
    ) -> Result<Self, Error> {
        let mut originals = Vec::new();
        let mut checkpoints = Vec::new();
        for (index, replica) in roster.nearest_first(replicas) {
            let lineage = whole_lineage(replica.as_ref());
            let listed = replica.profile().checkpoints.iter();
            let folded: HashSet<RoundId> = listed.map(|(id, _parents)| *id).collect();
            for (id, parents) in lineage.map_err(|error| roster.error(index, error))? {
                if folded.contains(&id) {
                    checkpoints.push((index, id, parents));
                } else {
                    originals.push((index, id, parents));
                }
            }
        }
        let mut loaded = Self::default();
        let mut lineage = Lineage::new();
        for (index, id, parents) in originals.into_iter().chain(checkpoints) {
            if let Entry::Vacant(supplier) = loaded.suppliers.entry(id) {
                supplier.insert(index);
                lineage.push((id, parents));
            }
        }
        loaded.history.graph.extend(lineage)?;
        loaded.mark_checkpoints(replicas);
        Ok(loaded)
    }

    /// Returns `tip` and its ancestors, each before its parents.
    pub fn newest_first(&self, tip: RoundId) -> Vec<RoundId> {
        self.history.graph.newest_first(tip)
    }

    /// Adds those of a replica's rounds that the graph lacks.
    fn add_lineage<R: HistorySource + ?Sized>(
        &mut self,
        index: ReplicaIndex,
        replica: &R,
    ) -> Result<(), replica::Error> {
        if check_has_tips(&self.history.graph, replica).is_ok() {
            return Ok(());
        }
        // The first request lists some rounds that we have, so that the replica can leave out their
        // ancestry. That can leave gaps, if we have as a checkpoint a round of which the replica
        // has the original. The second request lists none, and so gets everything.
        let have_some = self.history.graph.sample_rounds();
        let have_none = Vec::new();
        for have in [have_some, have_none] {
            let lineage = replica.lineage(&have)?;
            let ids: Vec<RoundId> = lineage.iter().map(|(id, _)| *id).collect();
            if let Err(error) = self.history.graph.extend(lineage) {
                tracing::debug!(%error, "a replica's lineage has a gap");
            }
            for id in ids {
                if self.history.graph.contains(id) {
                    self.suppliers.entry(id).or_insert(index);
                }
            }
            if check_has_tips(&self.history.graph, replica).is_ok() {
                break;
            }
        }
        check_has_tips(&self.history.graph, replica)
    }

    fn mark_checkpoints<R: HistorySource + ?Sized>(&mut self, replicas: &PerReplica<Box<R>>) {
        for replica in replicas.values() {
            for (id, _parents) in &replica.profile().checkpoints {
                self.history.graph.mark_checkpoint(*id);
            }
        }
    }
}

/// Returns all the rounds that `replica` stores. It fails if one that the replica needs is missing.
pub fn whole_lineage<R: HistorySource + ?Sized>(replica: &R) -> Result<Lineage, replica::Error> {
    let have_none = [];
    let lineage = replica.lineage(&have_none)?;
    let mut graph = Graph::default();
    if let Err(error) = graph.extend(lineage.clone()) {
        return Err(replica::Error::Damaged(error.to_string()));
    }
    check_has_tips(&graph, replica)?;
    Ok(lineage)
}

/// Fails unless `graph` holds every round that `replica` is at.
fn check_has_tips<R: HistorySource + ?Sized>(
    graph: &Graph,
    replica: &R,
) -> Result<(), replica::Error> {
    match replica.profile().tips().find(|&tip| !graph.contains(tip)) {
        None => Ok(()),
        Some(tip) => Err(replica::Error::Damaged(format!(
            "round {tip} or its past is missing"
        ))),
    }
}

/// The replicas of a sync, as the [`RoundSource`] from which a [`History`] fetches what it lacks.
pub struct ReplicaHistory<'a, R: ?Sized> {
    pub roster: &'a Roster,
    pub replicas: &'a PerReplica<Box<R>>,
    pub suppliers: &'a Suppliers,
    /// The steps from each replica's agreed tree to its round. Without them, only rounds can be
    /// fetched, and no path can be looked up.
    pub owed: Option<&'a PerReplica<Delta>>,
}

impl<'a, R: ?Sized> ReplicaHistory<'a, R> {
    /// Returns a source that is good only for fetching rounds.
    pub fn of_rounds(
        roster: &'a Roster,
        replicas: &'a PerReplica<Box<R>>,
        suppliers: &'a Suppliers,
    ) -> Self {
        Self {
            roster,
            replicas,
            suppliers,
            owed: None,
        }
    }
}

impl<R: HistorySource + ?Sized> RoundSource for ReplicaHistory<'_, R> {
    type Error = Error;

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        let mut batches: PerReplica<Vec<RoundId>> = PerReplica::new();
        for id in ids {
            if let Some(&supplier) = self.suppliers.get(id) {
                batches.entry(supplier).or_default().push(*id);
            }
        }
        let mut rounds = Vec::new();
        for (index, replica) in self.roster.nearest_first(self.replicas) {
            if let Some(batch) = batches.get(&index) {
                let fetched = replica.rounds(batch);
                rounds.extend(fetched.map_err(|error| self.roster.error(index, error))?);
            }
        }
        Ok(rounds)
    }

    /// Asks only the nearest replica, and returns one of its trees with what that has at `paths`.
    fn look_up(&self, paths: &[Path], deep: bool) -> Result<(TreeView, Delta), Error> {
        for (index, replica) in self.roster.nearest_first(self.replicas) {
            let Some(owed) = self.owed.and_then(|owed| owed.get(&index)) else {
                continue;
            };
            let failed = |error| self.roster.error(index, error);
            let found = replica.look_up(paths, deep).map_err(failed)?;

            // A replica's agreed tree is that of its round, without what it owes or withholds.
            if replica.profile().withholds_steps() {
                let withheld = replica.all_kinds_withheld(paths, deep).map_err(failed)?;
                let in_round = found.then(&owed.restricted(paths, deep))?.then(&withheld)?;
                return Ok((replica.profile().at.into(), in_round));
            }
            let agreed_tree = TreeView {
                round: Some(replica.profile().at),
                delta: owed.inverse(),
            };
            return Ok((agreed_tree, found));
        }
        Err(Inconsistent("no replica is left".into()).into())
    }
}
