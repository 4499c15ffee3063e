//! How the replicas of one sync are told apart.

use std::collections::BTreeMap;

/// The position of a replica in the list of those that were named, counting from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ReplicaIndex(u32);

/// One value for each of some replicas. A replica that was left out, or has failed, has none.
pub type PerReplica<T> = BTreeMap<ReplicaIndex, T>;

impl ReplicaIndex {
    /// The replica that was named first.
    pub const FIRST: Self = Self(0);

    pub fn new(position: usize) -> Self {
        // No command line holds four billion replicas.
        Self(position as u32)
    }

    /// Returns the index as a plain number, as reports and merges use it.
    pub fn position(self) -> usize {
        self.0 as usize
    }
}
