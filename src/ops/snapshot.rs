//! One replica as it is now, with its history.

use crate::config::filter::PathFilter;
use crate::config::patterns::Pattern;
use crate::history::{Graph, Round, RoundId};
use crate::ops::former_names::FormerNames;
use crate::ops::single_replica::Solo;
use crate::replica::{RecordedReplica, Role, ScanOptions, WithheldKind};
use crate::sync::load_history::{LoadedHistory, ReplicaHistory};
use crate::sync::names::ReplicaNames;
use crate::sync::phases::detect::Detected;
use crate::sync::phases::record::{OwnRounds, record_each};
use crate::sync::roster::Roster;
use crate::sync::withheld::Request;
use crate::sync::{Error, PerReplica, ReplicaIndex, Target};
use crate::tree::{Delta, Path};

/// A replica whose unsynced changes have been recorded as a round, in memory only. Its agreed tree
/// is therefore what is on its disk.
pub struct Snapshot<'a> {
    /// The list of replicas in use. This one is the first, and an edit may add peers to fetch from.
    pub roster: &'a mut Roster,
    /// The replica, as the only entry, and what it owes.
    pub recorded: OwnRounds<'a>,
    loaded: LoadedHistory,
    /// The ids of the rounds that the replica has stored, the newest first. The first is the round
    /// that its last sync left it at.
    pub stored_rounds: Vec<RoundId>,
    /// What people have changed since that sync.
    pub unsynced: Delta,
    /// The conflict copies on the disk.
    pub conflict_copies: Vec<Path>,
    /// The paths that the scan could not read. They count as the last sync saw them.
    pub unread: Vec<Path>,
    /// The patterns of its atomic directories.
    pub atomic: Vec<Pattern>,
    /// The names of the replica and of its peers.
    pub names: ReplicaNames,
    /// The role that the replica has on its disk. In memory, it always sends.
    pub role: Role,
    /// The replicas to ask for content if this one is not a local folder, so that its own list is not used.
    pub sources: Vec<Target>,
}

impl<'a> Snapshot<'a> {
    /// Scans a replica that was opened for a preview or an edit.
    pub fn take(solo: &'a mut Solo) -> Result<Self, Error> {
        Self::take_within(solo, PathFilter::default())
    }

    /// Does the same for the paths that `filter` chooses. The rest stays as the last sync saw it.
    pub fn take_within(solo: &'a mut Solo, filter: PathFilter) -> Result<Self, Error> {
        let Solo { roster, replicas } = solo;
        let mut loaded = LoadedHistory::load_all(roster, replicas)?;
        let profile = replicas[&ReplicaIndex::FIRST].profile();
        let stored_rounds = loaded.newest_first(profile.at);
        let names = ReplicaNames::known_to(profile, &roster[ReplicaIndex::FIRST].location);

        // The changes that a replica keeps to itself count as unsynced, so they go into that round too.
        let role = profile.role;
        let keeps_changes = !role.sends();
        let request = Request {
            role: keeps_changes.then_some(Role::SendOnly),
            ..Request::default()
        };

        let requests = PerReplica::from([(ReplicaIndex::FIRST, request)]);

        let options = ScanOptions {
            list_copies: true,
            filter,
            ..ScanOptions::default()
        };
        let mut detected = Detected::default();
        detected.scan(roster, replicas, &options, &requests);
        roster.check_none_failed()?;
        let scan = &detected.scans[&ReplicaIndex::FIRST];
        let mut unsynced = scan.changes.clone();
        let conflict_copies = scan.copies.clone();
        let failures = scan
            .problems
            .iter()
            .filter(|problem| !problem.kind.is_harmless());
        let unread = failures.map(|problem| problem.path.clone()).collect();
        let atomic = scan.settings.atomic.clone();

        let recorded = record_each(roster, &mut loaded.history, detected, &requests)?;
        roster.check_none_failed()?;
        if keeps_changes {
            let own_changes = recorded.changes.get(&ReplicaIndex::FIRST);
            unsynced = own_changes.cloned().unwrap_or_default();
        }
        Ok(Self {
            roster,
            recorded,
            loaded,
            stored_rounds,
            unsynced,
            conflict_copies,
            unread,
            atomic,
            names,
            role,
            sources: Vec::new(),
        })
    }

    pub fn replica(&self) -> &(dyn RecordedReplica + 'a) {
        self.recorded.replicas[&ReplicaIndex::FIRST].as_ref()
    }

    pub fn graph(&self) -> &Graph {
        &self.loaded.history.graph
    }

    /// Returns the ids of all rounds, the newest first. That includes the one for the unsynced
    /// changes.
    pub fn all_rounds(&self) -> Vec<RoundId> {
        self.loaded.newest_first(self.replica().profile().at)
    }

    pub fn rounds(&mut self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        let replicas = &self.recorded.replicas;
        let source = ReplicaHistory::of_rounds(self.roster, replicas, &self.loaded.suppliers);
        self.loaded.history.rounds(&source, ids)
    }

    /// Returns the paths that `path` had before it was renamed. It reads all of history.
    pub fn former_names(&mut self, path: &Path) -> Result<FormerNames, Error> {
        let rounds = self.rounds(&self.all_rounds())?;
        Ok(FormerNames::find(path, &rounds, &self.loaded.history.graph))
    }

    /// Returns what the disk has at `paths` (and below them, if `deep`), as creations.
    pub fn look_up_now(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        let found = self.replica().look_up(paths, deep);
        found.map_err(|error| self.roster.error(ReplicaIndex::FIRST, error))
    }

    /// Returns what the disk has at and below `path`, as creations.
    pub fn present_within(&self, path: &Path) -> Result<Delta, Error> {
        let deep = true;
        self.look_up_now(std::slice::from_ref(path), deep)
    }

    /// Returns the steps that the replica withholds at and below `path`.
    pub fn withheld_within(&self, kind: WithheldKind, path: &Path) -> Result<Delta, Error> {
        let deep = true;
        let steps = self
            .replica()
            .withheld(kind, std::slice::from_ref(path), deep);
        steps.map_err(|error| self.roster.error(ReplicaIndex::FIRST, error))
    }

    /// Returns the kept versions from at and below `path`, for each run, the oldest first.
    pub fn kept_versions(&self, path: &Path) -> Result<Vec<Delta>, Error> {
        let kept = self.replica().kept_versions(path);
        kept.map_err(|error| self.roster.error(ReplicaIndex::FIRST, error))
    }

    /// Returns what the tree of `round` has at `paths` (and below them, if `deep`), as creations.
    pub fn look_up_in(
        &mut self,
        round: RoundId,
        paths: &[Path],
        deep: bool,
    ) -> Result<Delta, Error> {
        let source = ReplicaHistory {
            roster: self.roster,
            replicas: &self.recorded.replicas,
            suppliers: &self.loaded.suppliers,
            owed: Some(&self.recorded.owed),
        };
        self.loaded
            .history
            .look_up(&source, &round.into(), paths, deep)
    }
}
