//! The list of the replicas in a sync, and running work on all of them at once.

use std::ops::Index;

use crate::platform::Env;
use crate::replica::{self, Encryption, Location, ReplicaKind};
use crate::sync::error::{Error, SkipReason};
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::target::Target;

/// The replicas that were named for a sync, and which of them still take part.
///
/// It does not hold the open replicas. Those pass from phase to phase, in a [`PerReplica`].
pub struct Roster {
    members: Vec<Member>,
    env: Env,
}

/// One entry of a [`Roster`].
pub struct Member {
    pub target: Target,
    /// The location with its path resolved, as peers remember it.
    pub location: Location,
    /// Whether it is an encrypted store.
    pub is_encrypted: bool,
    /// Why it no longer takes part. It is `None` while it does.
    pub skipped: Option<SkipReason>,
}

impl Index<ReplicaIndex> for Roster {
    type Output = Member;

    fn index(&self, index: ReplicaIndex) -> &Member {
        &self.members[index.position()]
    }
}

impl Roster {
    pub fn new(env: &Env) -> Self {
        Self {
            members: Vec::new(),
            env: env.clone(),
        }
    }

    pub fn env(&self) -> &Env {
        &self.env
    }

    /// Adds a member that takes part, and returns its index.
    pub fn add(&mut self, target: Target, location: Location) -> ReplicaIndex {
        self.members.push(Member {
            target,
            location,
            is_encrypted: false,
            skipped: None,
        });
        ReplicaIndex::new(self.members.len() - 1)
    }

    /// Returns all members, in the order they were named.
    pub fn members(&self) -> impl DoubleEndedIterator<Item = (ReplicaIndex, &Member)> {
        let numbered = self.members.iter().enumerate();
        numbered.map(|(position, member)| (ReplicaIndex::new(position), member))
    }

    /// Returns the members that still take part, those that are cheapest to reach first.
    pub fn present(&self) -> Vec<ReplicaIndex> {
        let all = self.members().map(|(index, _)| index);
        let mut present: Vec<ReplicaIndex> = all.filter(|&index| self.is_present(index)).collect();
        present.sort_by_key(|&index| self.kind(index));
        present
    }

    /// Returns the values in `items` of the members that still take part, in the order of
    /// [`Roster::present`].
    pub fn nearest_first<'a, T>(&self, items: &'a PerReplica<T>) -> Vec<(ReplicaIndex, &'a T)> {
        let present = self.present().into_iter();
        present
            .filter_map(|index| Some((index, items.get(&index)?)))
            .collect()
    }

    pub fn is_present(&self, index: ReplicaIndex) -> bool {
        self[index].skipped.is_none()
    }

    pub fn kind(&self, index: ReplicaIndex) -> ReplicaKind {
        self[index].location.kind()
    }

    /// Whether some member that takes part is a remote folder or a store, where bytes are costly.
    pub fn has_remote_or_store(&self) -> bool {
        let is_local = |index: ReplicaIndex| self.kind(index) == ReplicaKind::LocalFolder;
        !self.present().into_iter().all(is_local)
    }

    /// Whether some member that takes part is a store.
    pub fn has_store(&self) -> bool {
        let is_store = |index: ReplicaIndex| self.kind(index) == ReplicaKind::Store;
        self.present().into_iter().any(is_store)
    }

    /// Returns the member's name as the person typed it.
    pub fn label(&self, index: ReplicaIndex) -> String {
        self[index].target.label()
    }

    /// Notes whether a member is encrypted. That is certain only once it has state.
    pub fn set_encryption(&mut self, index: ReplicaIndex, encryption: Encryption) {
        self.members[index.position()].is_encrypted = encryption == Encryption::Encrypted;
    }

    /// Leaves a member out of the rest of the sync.
    pub fn skip(&mut self, index: ReplicaIndex, reason: SkipReason) {
        tracing::debug!(replica = %self.label(index), %reason, "leaving a replica out");
        self.members[index.position()].skipped = Some(reason);
    }

    /// Returns the error for a failure of one member.
    pub fn error(&self, index: ReplicaIndex, error: replica::Error) -> Error {
        if matches!(error, replica::Error::Cancelled) {
            return Error::Cancelled;
        }
        let label = self.label(index);
        Error::Replica {
            index,
            label,
            error,
        }
    }

    /// Fails if any member was skipped as [`SkipReason::Failed`], with the error of the first.
    pub fn check_none_failed(&self) -> Result<(), Error> {
        for (index, member) in self.members() {
            if let Some(SkipReason::Failed(error)) = &member.skipped {
                return Err(self.error(index, error.clone()));
            }
        }
        Ok(())
    }

    /// Fails if another thread has cancelled the sync.
    pub fn check_not_cancelled(&self) -> Result<(), Error> {
        if self.env.is_cancelled() {
            return Err(Error::Cancelled);
        }
        Ok(())
    }

    /// Runs `work` in parallel on the `items` of the members that still take part, each in its
    /// replica's tracing span, and returns the results.
    ///
    /// A member whose work fails has no result, and is skipped from then on. Its error stays in
    /// [`Member::skipped`], for the guards and the report.
    pub fn run<T: Send, R: Send>(
        &mut self,
        items: impl IntoIterator<Item = (ReplicaIndex, T)>,
        work: impl Fn(ReplicaIndex, T) -> Result<R, replica::Error> + Sync,
    ) -> PerReplica<R> {
        let present = items
            .into_iter()
            .filter(|(index, _)| self.is_present(*index));
        let outcomes = self.env.parallel_map(present, |(index, item)| {
            let _span = replica_span(&self[index].target).entered();
            (index, work(index, item))
        });
        let mut results = PerReplica::new();
        for (index, outcome) in outcomes {
            match outcome {
                Ok(result) => {
                    results.insert(index, result);
                }
                Err(error) => self.skip(index, SkipReason::Failed(error)),
            }
        }
        results
    }

    /// Does the same as [`Roster::run`], but only borrows the items. Those of the members that
    /// fail are dropped.
    pub fn run_in_place<T: Send, R: Send>(
        &mut self,
        items: &mut PerReplica<T>,
        work: impl Fn(ReplicaIndex, &mut T) -> Result<R, replica::Error> + Sync,
    ) -> PerReplica<R> {
        let borrowed = items.iter_mut().map(|(&index, item)| (index, item));
        let results = self.run(borrowed, work);
        self.drop_skipped(items);
        results
    }

    /// Drops the items of the members that no longer take part.
    pub fn drop_skipped<T>(&self, items: &mut PerReplica<T>) {
        items.retain(|&index, _| self.is_present(index));
    }
}

/// Returns the tracing span for log events about one replica. Its level is `error`, so that it is
/// enabled at every log level.
pub fn replica_span(target: &Target) -> tracing::Span {
    tracing::error_span!("replica", name = %target.label())
}
