//! What a merger means for one replica.

use crate::{CanonicalSet, NotCanonical};

impl<F: Clone + PartialEq> CanonicalSet<F> {
    /// The steps that take a replica which made these changes to the state that `merger` gives.
    /// Where it rolls one command back and applies another, the two are one step. Linear.
    ///
    /// It can fail only if the two sets are not refluent.
    pub fn steps_to(&self, merger: &Self) -> Result<Self, NotCanonical> {
        self.inverse().then(merger)
    }

    /// The commands of this set that `merger` leaves out, sorted by path.
    pub fn discarded_by<'a>(
        &'a self,
        merger: &'a Self,
    ) -> impl Iterator<Item = &'a crate::Command<F>> {
        self.iter().filter(|command| !merger.contains(command))
    }
}
