//! The part of a merge's input that names paths, and so has to be rewritten when things move.

use crate::merge::policy::ReplicaChanges;
use crate::tree::{Delta, Path};

/// The sides of one merge, and what goes with them. All deltas lead from one base.
pub struct Sides {
    pub deltas: Vec<Delta>,
    pub replica_changes: Vec<ReplicaChanges>,
    /// The atomic directories that the sides change something in.
    pub atomic_dirs: Vec<Path>,
    /// The git directories that several of them have changed.
    pub git_dirs: Vec<Path>,
}
