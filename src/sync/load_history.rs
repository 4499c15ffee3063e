//! The replicas of a sync as one source of history: loading the graph of their rounds, and fetching
//! each round from a replica that has it.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::history::{Graph, History, Lineage, Round, RoundId, RoundSource, TreeView};
use crate::replica::{self, HistorySource, Profile};
use crate::sync::error::Error;
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::roster::Roster;
use crate::tree::{Delta, Inconsistent, Path};

/// Which replica to fetch each round from. Not every replica that knows the id will do: one may
/// hold the original round, and another the checkpoint that stands in for it under the same id.
pub type Suppliers = HashMap<RoundId, ReplicaIndex>;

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
        Self::load_all(roster, replicas)
    }

    /// Loads the graph of every round that the replicas descend from.
    pub fn load_all<R: HistorySource + ?Sized>(
        roster: &Roster,
        replicas: &PerReplica<Box<R>>,
    ) -> Result<Self, Error> {
        let mut loaded = Self::default();
        let nearest_first = roster.nearest_first(replicas);
        // Checkpoints come first. If one replica has a round as a checkpoint and another has the
        // original, we want the checkpoint, which needs none of the older rounds.
        for &(index, replica) in &nearest_first {
            let added = loaded.add_checkpoints(index, replica.profile());
            added.map_err(|error| roster.error(index, error.into()))?;
        }
        for &(index, replica) in &nearest_first {
            let added = loaded.add_lineage(index, replica.as_ref());
            added.map_err(|error| roster.error(index, error))?;
        }
        loaded.link_checkpoints(roster, replicas)?;
        Ok(loaded)
    }

    /// Returns `tip` and the ancestors that a replica there stores, each before its parents.
    pub fn newest_first(&self, tip: RoundId) -> Vec<RoundId> {
        let graph = &self.history.graph;
        let mut ids = Vec::from_iter(graph.needed_for([tip]));
        ids.sort_by_key(|&id| std::cmp::Reverse((graph.height(id), id)));
        ids
    }

    /// Adds a replica's checkpoints, and the origins that are their parents.
    fn add_checkpoints(
        &mut self,
        index: ReplicaIndex,
        profile: &Profile,
    ) -> Result<(), Inconsistent> {
        if profile.checkpoints.is_empty() {
            return Ok(());
        }
        let mut lineage: Lineage = profile
            .origins
            .iter()
            .map(|&origin| (origin, Vec::new()))
            .collect();
        lineage.extend(profile.checkpoints.iter().cloned());
        for (id, _) in &lineage {
            self.suppliers.entry(*id).or_insert(index);
        }
        self.history.graph.extend(lineage)
    }

    /// Adds those of a replica's rounds that the graph lacks.
    fn add_lineage<R: HistorySource + ?Sized>(
        &mut self,
        index: ReplicaIndex,
        replica: &R,
    ) -> Result<(), replica::Error> {
        let first_missing_tip =
            |graph: &Graph| replica.profile().tips().find(|&tip| !graph.contains(tip));
        // The first request lists some rounds that we have, so that the replica can leave out their
        // ancestry. That can leave gaps, if we have as a checkpoint a round of which the replica
        // has the original. The second request lists none, and so gets everything.
        let have_some = self.history.graph.sample_rounds();
        let have_none = Vec::new();
        for have in [have_some, have_none] {
            if first_missing_tip(&self.history.graph).is_none() {
                return Ok(());
            }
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
        }
        match first_missing_tip(&self.history.graph) {
            None => Ok(()),
            Some(tip) => Err(replica::Error::Damaged(format!(
                "round {tip} or its past is missing"
            ))),
        }
    }

    /// Makes each checkpoint a descendant of the rounds that it replaced and that some replica still
    /// has.
    ///
    /// A replica that was restored from an old backup is at such a round. With the link, it is
    /// simply behind the others.
    fn link_checkpoints<R: HistorySource + ?Sized>(
        &mut self,
        roster: &Roster,
        replicas: &PerReplica<Box<R>>,
    ) -> Result<(), Error> {
        let mut checkpoints = BTreeSet::new();
        for replica in replicas.values() {
            checkpoints.extend(replica.profile().checkpoints.iter().map(|(id, _)| *id));
        }
        if checkpoints.is_empty() {
            return Ok(());
        }
        let graph = &self.history.graph;
        let tip_rounds = tips(roster, replicas).into_iter().map(|tip| tip.round);
        let mut oldest_first = Vec::from_iter(graph.ancestry(tip_rounds));
        oldest_first.sort_by_key(|&id| (graph.height(id), id));

        let source = ReplicaHistory::of_rounds(roster, replicas, &self.suppliers);
        for checkpoint in checkpoints {
            let mut candidates = rounds_beside(checkpoint, &oldest_first, &self.history.graph);
            // A checkpoint holds a whole tree, so it is fetched only if there are candidates.
            if candidates.is_empty() {
                continue;
            }
            let fetched = self.history.rounds(&source, &[checkpoint])?;
            // `rounds` returns one round for each id or fails, so the default is never used.
            let replaced = fetched
                .first()
                .map(Round::replaced_rounds)
                .unwrap_or_default();
            candidates.retain(|id| replaced.binary_search(&id.short()).is_ok());
            self.history
                .graph
                .set_replaced_ancestors(checkpoint, candidates);
        }
        Ok(())
    }
}

/// Returns the rounds that are neither origins, nor `checkpoint`, nor its descendants.
fn rounds_beside(checkpoint: RoundId, oldest_first: &[RoundId], graph: &Graph) -> Vec<RoundId> {
    let mut descendants = HashSet::from([checkpoint]);
    let mut beside = Vec::new();
    for &id in oldest_first {
        let parents = graph.parents(id);
        if parents.iter().any(|parent| descendants.contains(parent)) {
            descendants.insert(id);
        } else if id != checkpoint && !parents.is_empty() {
            beside.push(id);
        }
    }
    beside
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

    /// Asks only the nearest replica, and returns its agreed tree with what that has at `paths`.
    fn look_up(&self, paths: &[Path], deep: bool) -> Result<(TreeView, Delta), Error> {
        for (index, replica) in self.roster.nearest_first(self.replicas) {
            let Some(owed) = self.owed.and_then(|owed| owed.get(&index)) else {
                continue;
            };
            // A replica's agreed tree is that of its round, without what it still owes.
            let agreed_tree = TreeView {
                round: Some(replica.profile().at),
                delta: owed.inverse(),
            };
            let found = replica.look_up(paths, deep);
            let found = found.map_err(|error| self.roster.error(index, error))?;
            return Ok((agreed_tree, found));
        }
        Err(Inconsistent("no replica is left".into()).into())
    }
}
