//! Dividing the undo of a first or joining sync into a part for each side.

use crate::ops::undo::options::UndoOptions;
use crate::ops::undo::outcome::Parted;
use crate::ops::undo::part::Part;
use crate::replica::{Access, Join, JoinSide, Opened, Profile, ReplicaId};
use crate::sync::names::{KnownReplica, ReplicaNames};
use crate::sync::{Connector, Error, Parting, SyncReport, Target, UndoScope, find_replica};

/// The replicas that an undo was given, as far as they had to be looked at.
pub struct Participants<'a> {
    targets: &'a [Target],
    /// The profile of each target, if it was read.
    profiles: Vec<Option<Profile>>,
    /// The names of the replicas that were read, and of their peers.
    names: ReplicaNames,
}

/// The parts of an undo, and what becomes of the replicas that it parts from the others.
pub struct Separation {
    pub parts: Vec<Part>,
    pub parted: Vec<(Target, Parted)>,
}

impl<'a> Participants<'a> {
    /// Reads the profile of the first of `targets`, and the others' too unless its last sync was an
    /// ordinary one.
    pub fn read(targets: &'a [Target], connector: &Connector) -> Self {
        let mut profiles = vec![None; targets.len()];
        let mut known = Vec::new();
        for (position, target) in targets.iter().enumerate() {
            let repair = false;
            let reached = connector.open(target, Access::Read, repair);
            let profile = match reached.replica {
                Ok(Opened::Existing(replica)) => replica.profile().clone(),
                Ok(Opened::New(_)) => continue,
                Err(error) => {
                    tracing::debug!(%error, "cannot read a profile; the undo will meet that again");
                    continue;
                }
            };
            known.push(KnownReplica::opened(&profile, &reached.location));
            let is_ordinary = profile.last_sync.is_some_and(|sync| sync.before.is_some());
            profiles[position] = Some(profile);
            if position == 0 && is_ordinary {
                break;
            }
        }
        let peers = profiles.iter().flatten().flat_map(KnownReplica::peers_of);
        Self {
            targets,
            names: ReplicaNames::with_peers(known, peers),
            profiles,
        }
    }

    /// Returns the names and locations of the known replicas that took no part in `report`.
    pub fn away(&self, report: &SyncReport) -> Vec<String> {
        let mut away = self.names.all().to_vec();
        away.retain(|named| {
            report
                .replicas
                .iter()
                .all(|it| it.id != named.known.id || it.skipped.is_some())
        });
        // In the undo of a join, those of the other sides are in other reports.
        if self.last_join().is_some() {
            away.retain(|named| named.known.id.is_none_or(|id| self.target_of(id).is_none()));
        }
        away.iter().map(|named| named.with_location()).collect()
    }

    /// Returns how to part the sides, if the first replica's last sync was a join.
    pub fn separate(&self, options: &UndoOptions) -> Result<Option<Separation>, Error> {
        let Some(join) = self.last_join() else {
            return Ok(None);
        };
        if self.is_undone(join) {
            return Err(self.refusal(
                "its last sync was a joining one, and has been undone already; \
                 `refluent sync --join` merges the folders again",
            ));
        }
        if let Some(from) = &options.from {
            self.check_is_only_newcomer(from, join)?;
        }
        self.check_all_sent_their_files(join)?;

        let old_sides = join.sides.iter().filter(|side| !side.was_new).count();
        let one_side_stays = old_sides == 1;
        if !one_side_stays {
            self.check_has_not_spread(join)?;
        }
        let outsiders = self.outsiders(join, one_side_stays)?;

        let mut parted = Vec::new();
        let mut parts = Vec::new();
        let mut staying = None;
        for side in &join.sides {
            if side.was_new && side.has_store {
                let stores = side.replicas.iter().filter_map(|&id| self.target_of(id));
                parted.extend(stores.map(|store| (store.clone(), Parted::ForgottenStore)));
                continue;
            }
            let mut targets = self.targets_of(side)?;
            let rewinds = side.was_new || old_sides > 1;
            if rewinds && side.has_store {
                return Err(
                    self.refusal("a store cannot part from a history that it was joined with")
                );
            }
            let others = join.replicas().filter(|id| !side.replicas.contains(id));
            let scope = UndoScope::Parting(Parting {
                merged: join.merged,
                side: side.clone(),
                rewinds,
                others: others.collect(),
            });
            if !rewinds {
                targets.extend(outsiders.iter().cloned());
                staying = Some(Part::new(targets, scope, options.allow_mass_delete));
                continue;
            }
            let fate = if side.was_new {
                Parted::PlainFolder {
                    has_leftovers: false,
                }
            } else {
                Parted::OwnHistory
            };
            parted.extend(targets.iter().map(|target| (target.clone(), fate)));
            parts.push(Part::new(targets, scope, options.allow_mass_delete));
        }
        parts.extend(staying);
        Ok(Some(Separation { parts, parted }))
    }

    /// Returns the join that was the first replica's last sync. A store does not remember one, and
    /// nor does a newcomer that failed before its first commit, so then the others are asked.
    fn last_join(&self) -> Option<&Join> {
        let first = self.profiles.first()?.as_ref()?;
        if let Some(join) = &first.last_join {
            return Some(join);
        }
        let has_never_committed = first.settled.is_none() && first.last_sync.is_none();
        let last_result = |profile: &Profile| profile.last_sync.map(|sync| sync.after);
        let others = self.profiles.iter().flatten().filter(|other| {
            other.is_joined() && (has_never_committed || last_result(other) == last_result(first))
        });
        let mut joins = others.filter_map(|other| other.last_join.as_ref());
        joins.find(|join| join.replicas().any(|id| id == first.id))
    }

    /// Whether an earlier undo has left nothing to do about `join`.
    fn is_undone(&self, join: &Join) -> bool {
        let has_newcomer = join.sides.iter().any(|side| side.was_new);
        let is_still_joined = |it: &Profile| it.is_joined() && it.last_join.as_ref() == Some(join);
        !has_newcomer && !self.profiles.iter().flatten().any(is_still_joined)
    }

    /// Fails if a replica that has to leave `join` again does not send, or holds only a part. History does
    /// not tell what such a one had before, and it may have counted on the others to hold its files.
    fn check_all_sent_their_files(&self, join: &Join) -> Result<(), Error> {
        let old_sides = join.sides.iter().filter(|side| !side.was_new).count();
        let leaving = join
            .sides
            .iter()
            .filter(|side| side.was_new || old_sides > 1);
        let leaving: Vec<ReplicaId> = leaving.flat_map(|side| side.replicas.clone()).collect();

        for profile in self.profiles.iter().flatten() {
            let what = if !profile.role.sends() {
                profile.role.name()
            } else if profile.selection.was_ever_chosen() {
                "partial"
            } else {
                continue;
            };
            if leaving.contains(&profile.id) {
                return Err(self.refusal(format!(
                    "its last sync was the first of {}, which is {what}, so history alone cannot give \
                     that what it had; whatever it replaced there is kept, for `refluent restore`",
                    self.name_of(profile.id)
                )));
            }
        }
        Ok(())
    }

    /// Fails unless `from` names the one replica that was new in `join`, which had no third side.
    fn check_is_only_newcomer(&self, from: &Target, join: &Join) -> Result<(), Error> {
        let named = &self.names.all()[find_replica::find(from, self.names.all())?];
        let is_it =
            |side: &JoinSide| side.was_new && side.replicas.first() == named.known.id.as_ref();
        if join.sides.len() == 2 && join.sides.iter().any(is_it) {
            return Ok(());
        }
        Err(self.refusal("its last sync was a first or joining one, which is only undone whole"))
    }

    /// Fails if a replica of `join` remembers that it has passed the result on to a further one.
    fn check_has_not_spread(&self, join: &Join) -> Result<(), Error> {
        for profile in self.profiles.iter().flatten() {
            let Some(last_sync) = profile.last_sync else {
                continue;
            };
            if profile.last_join.as_ref() != Some(join) {
                continue;
            }
            for peer in &profile.peers {
                if peer.at == last_sync.after && join.replicas().all(|id| id != peer.id) {
                    let name = self.name_of(peer.id);
                    return Err(self.refusal(format!("the joined folder has since reached {name}")));
                }
            }
        }
        Ok(())
    }

    /// Returns the name and the location of a replica, or else its id.
    fn name_of(&self, id: ReplicaId) -> String {
        let named = self.names.with_id(id);
        named.map_or(id.to_string(), |named| named.with_location())
    }

    /// Returns the targets that took no part in `join`. If `one_side_stays` in the joined history,
    /// they go along with that. Otherwise none may have got that history.
    fn outsiders(&self, join: &Join, one_side_stays: bool) -> Result<Vec<Target>, Error> {
        let remembers_join = |profile: &&Profile| profile.last_join.as_ref() == Some(join);
        let joined = self.profiles.iter().flatten().find(remembers_join);
        let mut outsiders = Vec::new();
        for (target, profile) in self.targets.iter().zip(&self.profiles) {
            if profile
                .as_ref()
                .is_some_and(|it| join.replicas().any(|id| id == it.id))
            {
                continue;
            }
            let has_joined_history = profile
                .as_ref()
                .zip(joined)
                .is_some_and(|(own, joined)| own.origins == joined.origins);
            if has_joined_history && !one_side_stays {
                let label = target.label();
                return Err(self.refusal(format!("the joined folder has since reached {label}")));
            }
            outsiders.push(target.clone());
        }
        Ok(outsiders)
    }

    /// Returns the targets for the replicas of `side`. It fails if one is not there.
    fn targets_of(&self, side: &JoinSide) -> Result<Vec<Target>, Error> {
        let mut targets = Vec::new();
        for &id in &side.replicas {
            let Some(target) = self.target_of(id) else {
                let which = self.name_of(id);
                return Err(self.refusal(format!(
                    "its last sync was a first or joining one, and undoing that needs every \
                     replica that took part; {which} is not named, or is not there"
                )));
            };
            targets.push(target.clone());
        }
        Ok(targets)
    }

    fn target_of(&self, id: ReplicaId) -> Option<&Target> {
        let has_id = |profile: &Option<Profile>| profile.as_ref().is_some_and(|it| it.id == id);
        self.targets.get(self.profiles.iter().position(has_id)?)
    }

    fn refusal(&self, cause: impl Into<String>) -> Error {
        Error::NoUndo {
            label: self.targets.first().map(Target::label).unwrap_or_default(),
            cause: cause.into(),
        }
    }
}
