//! The *withheld* steps: those by which a replica differs from history on purpose.
//!
//! Its owed steps lead from its agreed tree to the tree that it *intends* to have. For most replicas
//! that is the tree of their round. For the others, three kinds of withheld steps lead on from there:
//!
//! ```text
//! agreed --owed--> intended --OwnChanges--> received --ByRole--> selected --Unselected--> round
//! ```
//!
//! There may be millions of them. So they are stored by directory, and a sync reads only those near
//! the paths that it changes.

use std::ops::{Index, IndexMut};

use crate::config::selection::SelectedPaths;
use crate::replica::role::Role;
use crate::tree::Delta;

/// Why steps are withheld. The order is that in which they lead from the disk to history.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WithheldKind {
    /// They would take back the changes that the replica keeps to itself.
    OwnChanges,
    /// Its role leaves them undone: all steps if it is send-only, and deletions if it is an archive.
    ByRole,
    /// They would create the paths that it does not hold.
    Unselected,
}

impl WithheldKind {
    /// Every kind, in order.
    pub const ALL: [Self; 3] = [Self::OwnChanges, Self::ByRole, Self::Unselected];
}

/// One value for each [`WithheldKind`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ByKind<T>(pub [T; 3]);

impl<T> Index<WithheldKind> for ByKind<T> {
    type Output = T;

    fn index(&self, kind: WithheldKind) -> &T {
        &self.0[kind as usize]
    }
}

impl<T> IndexMut<WithheldKind> for ByKind<T> {
    fn index_mut(&mut self, kind: WithheldKind) -> &mut T {
        &mut self.0[kind as usize]
    }
}

/// How the withheld steps of one kind change: by changes to the trees at their two ends.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shift {
    /// The changes to the tree that the steps start from.
    pub start: Delta,
    /// The changes to the tree that they lead to.
    pub end: Delta,
}

impl Shift {
    /// Returns the shift by `start` and `end`. A change that both make withholds nothing, and is left out.
    pub fn new(start: &Delta, end: &Delta) -> Self {
        Self {
            start: start.filter(|change| end.at(&change.path) != Some(change)),
            end: end.filter(|change| start.at(&change.path) != Some(change)),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.start.is_empty() && self.end.is_empty()
    }
}

/// A folder's role and selection from now on, and how its withheld steps change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RoleUpdate {
    pub role: Role,
    pub selection: SelectedPaths,
    pub shifts: ByKind<Shift>,
}
