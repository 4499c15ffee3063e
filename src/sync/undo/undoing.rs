//! What it takes to work out an undo.

use crate::history::{History, Note, RoundId};
use crate::merge::{self, MergePolicy};
use crate::replica::{HistorySource, Profile};
use crate::sync::error::Error;
use crate::sync::index::ReplicaIndex;
use crate::sync::load_history::ReplicaHistory;
use crate::sync::names::ReplicaNames;
use crate::tree::{Delta, Path};

/// The history of a sync's replicas, to which an undo adds its rounds.
pub struct Undoing<'a, R: ?Sized> {
    pub history: &'a mut History,
    pub source: &'a ReplicaHistory<'a, R>,
    pub names: &'a ReplicaNames,
    /// Returns the atomic directories that a delta changes something in.
    pub atomic_dirs: &'a dyn Fn(&Delta) -> Vec<Path>,
}

/// A merge of some rounds that an undo makes only to know its tree.
pub struct Remerged {
    pub round: RoundId,
    /// The paths at which those rounds conflict.
    pub conflicting: Vec<Path>,
}

impl<'a, R: HistorySource + ?Sized> Undoing<'a, R> {
    /// Returns the error for an undo that cannot be made, because of `cause`.
    pub(super) fn refusal(&self, cause: impl Into<String>) -> Error {
        Error::NoUndo {
            label: self.source.roster.label(ReplicaIndex::FIRST),
            cause: cause.into(),
        }
    }

    /// Returns the profile of the replica that was named first.
    pub(super) fn first_profile(&self) -> Result<&'a Profile, Error> {
        match self.source.replicas.get(&ReplicaIndex::FIRST) {
            Some(replica) => Ok(replica.profile()),
            None => Err(self.refusal("it cannot be reached")),
        }
    }

    /// Fails unless history still has all of `rounds`.
    pub(super) fn check_kept(&self, rounds: &[RoundId]) -> Result<(), Error> {
        if rounds
            .iter()
            .all(|&round| self.history.graph.contains(round))
        {
            return Ok(());
        }
        Err(self.refusal("the history from before its last sync is no longer kept"))
    }

    /// Returns the note for a round that the undo makes. No scan has found its changes, so it has no
    /// id by which to tell its author from a namesake, and gets the distinct name.
    pub(super) fn note(&self) -> Result<Note, Error> {
        let profile = self.first_profile()?;
        let mut author = profile.author();
        if let Some(named) = self.names.with_id(profile.id) {
            author.name = named.name_beside_host().to_owned();
        }
        Ok(Note {
            author: Some(author),
            ..Note::at(self.source.roster.env().now())
        })
    }

    /// Returns the changes from the tree of one round to that of another.
    pub(super) fn between(&mut self, from: RoundId, to: RoundId) -> Result<Delta, Error> {
        self.history.between(self.source, &from.into(), &to.into())
    }

    /// Merges `rounds` so that every version stays.
    pub(super) fn remerge(&mut self, rounds: &[RoundId]) -> Result<Remerged, Error> {
        let heads = self.history.heads(self.source, rounds)?;
        let policy = MergePolicy::keep_everything(self.atomic_dirs);
        let note = Note::at(self.source.roster.env().now());
        let (round, conflicts) =
            merge::merge_heads(self.history, self.source, &heads, &[], &policy, note)?;
        let paths = conflicts.iter().map(|conflict| conflict.path().clone());
        Ok(Remerged {
            round,
            conflicting: paths.collect(),
        })
    }
}
