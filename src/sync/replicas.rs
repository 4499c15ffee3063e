//! The open replicas of a sync, by how far each has come towards having state.

use crate::replica::{HistorySource, LockedNewReplica, NewReplica, Opened, Profile, Replica};
use crate::sync::index::PerReplica;
use crate::sync::roster::Roster;

/// The open replicas of a sync. Their locks are held until this is dropped.
#[derive(Default)]
pub struct Replicas {
    /// Those that had state when the present pass began.
    pub existing: PerReplica<Box<dyn Replica>>,
    pub newcomers: Newcomers,
}

/// The replicas that had no state when the present pass began. Each goes from `untouched` to
/// `locked` to `created`.
#[derive(Default)]
pub struct Newcomers {
    /// Those where nothing has been written.
    pub untouched: PerReplica<Box<dyn NewReplica>>,
    /// Those that we have locked.
    pub locked: PerReplica<Box<dyn LockedNewReplica>>,
    /// Those that we have given state.
    pub created: PerReplica<Box<dyn Replica>>,
}

impl Replicas {
    pub fn new(opened: PerReplica<Opened>) -> Self {
        let mut replicas = Self::default();
        for (index, opened) in opened {
            match opened {
                Opened::Existing(replica) => {
                    replicas.existing.insert(index, replica);
                }
                Opened::New(replica) => {
                    replicas.newcomers.untouched.insert(index, replica);
                }
            }
        }
        replicas
    }

    /// Counts the replicas that were created as existing ones, and closes those that were left out.
    pub fn end_pass(&mut self, roster: &Roster) {
        self.existing.append(&mut self.newcomers.created);
        roster.drop_skipped(&mut self.existing);
        roster.drop_skipped(&mut self.newcomers.untouched);
        roster.drop_skipped(&mut self.newcomers.locked);
    }
}

/// Returns the profile of each of `replicas`.
pub fn profiles<R: HistorySource + ?Sized>(replicas: &PerReplica<Box<R>>) -> PerReplica<&Profile> {
    let entries = replicas.iter();
    entries
        .map(|(&index, replica)| (index, replica.profile()))
        .collect()
}

/// Returns the profile of each of the `opened` replicas that has state.
pub fn opened_profiles(opened: &PerReplica<Opened>) -> PerReplica<&Profile> {
    let mut profiles = PerReplica::new();
    for (&index, opened) in opened {
        if let Opened::Existing(replica) = opened {
            profiles.insert(index, replica.profile());
        }
    }
    profiles
}
