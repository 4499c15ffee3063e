//! The round that a pass leads to, with each replica's steps to it, and the rounds that are put on
//! top of a merge because versions were lost or found.

use std::collections::HashMap;

use crate::history::{GiveUps, History, Note, Round, RoundId};
use crate::merge::{self, Conflict, MergePolicy};
use crate::replica::HistorySource;
use crate::sync::distance::distances;
use crate::sync::error::Error;
use crate::sync::index::PerReplica;
use crate::sync::load_history::ReplicaHistory;
use crate::tree::{Content, Delta, Path};

/// The round that all replicas are to move to.
pub struct MergeResult {
    pub round: RoundId,
    /// The changes from the round that each replica is at to that one.
    pub to_result: PerReplica<Delta>,
    /// The steps that would give each replica's disk the tree of that round. Of those that a replica
    /// withholds, only the ones at paths that this sync changes are sure to be among them.
    pub distances: PerReplica<Delta>,
}

impl MergeResult {
    /// Works out the way to `round`, for replicas that have the steps `owed` already.
    pub fn new<R: HistorySource + ?Sized>(
        round: RoundId,
        history: &mut History,
        source: &ReplicaHistory<'_, R>,
        owed: &PerReplica<Delta>,
    ) -> Result<Self, Error> {
        // Replicas that are at the same round share one delta.
        let mut deltas_by_round: HashMap<RoundId, Delta> = HashMap::new();
        let mut to_result = PerReplica::new();
        for (index, replica) in source.roster.nearest_first(source.replicas) {
            let at = replica.profile().at;
            let delta = match deltas_by_round.get(&at) {
                Some(known) => known.clone(),
                None => history.between(source, &at.into(), &round.into())?,
            };
            to_result.insert(index, delta.clone());
            deltas_by_round.insert(at, delta);
        }

        let no_further_paths = Some(&[][..]);
        Ok(Self {
            round,
            distances: distances(source, owed, &to_result, no_further_paths)?,
            to_result,
        })
    }

    /// Adds all the withheld steps to the distances. It must precede any round that is added.
    fn complete_distances<R: HistorySource + ?Sized>(
        &mut self,
        source: &ReplicaHistory<'_, R>,
    ) -> Result<(), Error> {
        if let Some(owed) = source.owed {
            let everywhere = None;
            self.distances = distances(source, owed, &self.to_result, everywhere)?;
        }
        Ok(())
    }

    /// Adds a round for each replica that has versions which were given up while it was away, and
    /// so brings those back. Returns the conflicts that this settles.
    ///
    /// `as_good_as_taken` are owed steps whose results count as being on a replica's disk.
    pub fn keep_found_versions<R: HistorySource + ?Sized>(
        &mut self,
        as_good_as_taken: &PerReplica<Delta>,
        history: &mut History,
        source: &ReplicaHistory<'_, R>,
        policy: &MergePolicy<'_>,
        note: &Note,
    ) -> Result<Vec<Conflict>, Error> {
        let mut conflicts = Vec::new();
        for (index, replica) in source.replicas {
            let give_ups = self.give_ups_since(replica.profile().at, history, source)?;
            if give_ups.lost.is_empty() {
                continue;
            }

            self.complete_distances(source)?;
            let steps = &match as_good_as_taken.get(index) {
                Some(taken) => taken.inverse().then(&self.distances[index])?,
                None => self.distances[index].clone(),
            };
            let mut searched = steps.clone();
            if !replica.profile().role.sends() {
                // Any other path is one that the replica has chosen, and that must not spread.
                searched = steps.filter(|step| {
                    let mut lost = give_ups.lost.iter();
                    lost.any(|give_up| give_up.versions.at(&step.path).is_some())
                });
            }
            let found = merge::find_given_up(&give_ups, &searched)?;
            if found.revivals.is_empty() {
                continue;
            }
            if let Some(moves) = policy.followed_moves {
                moves.borrow_mut().forget_carried(&found.revivals);
            }
            let tree = self.round.into();
            let mut read_result =
                |paths: &[Path], deep: bool| history.look_up(source, &tree, paths, deep);
            let mut revived = merge::revive(&found.revivals, steps, policy, &mut read_result)?;
            conflicts.append(&mut revived.conflicts);
            tracing::debug!(count = found.revivals.len(), "given-up versions were found");

            let no_salt = None;
            let round = Round::new(vec![self.round], no_salt, revived.delta, note.clone());
            let round = round.with_give_ups(GiveUps {
                lost: Vec::new(),
                found: found.give_ups,
            });
            self.add(round, history)?;
        }
        Ok(conflicts)
    }

    /// Adds a round that gives up the `lost` versions, and returns its changes. Each puts back an
    /// older version, or removes the path if no replica has any.
    pub fn give_up<R: HistorySource + ?Sized>(
        &mut self,
        lost: &[(Path, Content)],
        history: &mut History,
        source: &ReplicaHistory<'_, R>,
        note: &Note,
    ) -> Result<Delta, Error> {
        if lost.is_empty() {
            return Ok(Delta::default());
        }

        self.complete_distances(source)?;
        let mut of_all = Vec::new();
        let mut of_senders = Vec::new();
        for (index, distance) in &self.distances {
            of_all.push(distance.clone());
            if source.replicas[index].profile().role.sends() {
                of_senders.push(distance.clone());
            }
        }
        let put_back = merge::put_back(lost, &of_all, &of_senders)?;
        if !put_back.is_empty() {
            let tree = self.round.into();
            let mut read_result =
                |paths: &[Path], deep: bool| history.look_up(source, &tree, paths, deep);
            let versions = merge::as_given_up(&put_back, &mut read_result)?;
            let round = Round::giving_up(self.round, put_back.clone(), versions, note.clone());
            self.add(round, history)?;
        }
        Ok(put_back)
    }

    /// Returns the give-ups that are news to each replica which has `owed` steps.
    pub fn give_ups_for_replicas_that_owe<R: HistorySource + ?Sized>(
        &self,
        owed: &PerReplica<Delta>,
        history: &mut History,
        source: &ReplicaHistory<'_, R>,
    ) -> Result<PerReplica<GiveUps>, Error> {
        let mut news = PerReplica::new();
        for (&index, replica) in source.replicas {
            if !owed[&index].is_empty() {
                let at = replica.profile().at;
                news.insert(index, self.give_ups_since(at, history, source)?);
            }
        }
        Ok(news)
    }

    /// Returns what the rounds say about given-up versions, as far as it is news to the round `at`.
    fn give_ups_since<R: HistorySource + ?Sized>(
        &self,
        at: RoundId,
        history: &mut History,
        source: &ReplicaHistory<'_, R>,
    ) -> Result<GiveUps, Error> {
        let mut give_ups = GiveUps::default();
        let later = history.graph.ancestry_beyond(&[self.round], &[at]);
        for round in history.rounds(source, &later)? {
            give_ups.add(round.give_ups());
        }
        // A checkpoint may tell of a round that `at` has seen.
        if !give_ups.lost.is_empty() {
            let unseen = history.unseen(source, &[at, self.round])?.swap_remove(0);
            give_ups.lost.retain(|lost| !unseen.has_seen(lost.round));
        }
        Ok(give_ups)
    }

    /// Makes `round`, which is a child of the result, the result.
    fn add(&mut self, round: Round, history: &mut History) -> Result<(), Error> {
        for steps in self
            .distances
            .values_mut()
            .chain(self.to_result.values_mut())
        {
            *steps = steps.then(round.delta())?;
        }
        self.round = history.add(round)?;
        Ok(())
    }
}
