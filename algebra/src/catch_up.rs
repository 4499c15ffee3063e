//! Asynchronous and offline replicas: taking a merger while having changes that it does not know.

use crate::{CanonicalSet, Command, NotRefluent, Union};

/// How a replica takes a merger, and what becomes of its own changes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CatchUp<F> {
    /// What the replica executes now.
    pub steps: CanonicalSet<F>,
    /// From the merged state to the replica's state after the steps: what it sends in the next round.
    pub carried: CanonicalSet<F>,
    /// Its changes that conflict with the merger, sorted by path.
    pub discarded: Vec<Command<F>>,
}

impl<F: Clone + Ord> CatchUp<F> {
    /// For a replica that made `changes` to the common state, and took no part in `merger`. Linear.
    ///
    /// In a witness, set 0 is `changes` and set 1 is `merger`.
    pub fn latecomer(
        changes: &CanonicalSet<F>,
        merger: &CanonicalSet<F>,
    ) -> Result<Self, NotRefluent> {
        let extended = Union::new([changes, merger])?
            .merger_extending(merger)
            .ok()
            .expect("the merger is part of the union");
        Ok(Self {
            steps: between(changes, &extended),
            carried: between(merger, &extended),
            discarded: changes.discarded_by(&extended).cloned().collect(),
        })
    }

    /// For a replica that `sent` its changes, and then made the `late` ones, which lead on from the
    /// state that it sent. Linear.
    ///
    /// The base is that state, not the older common one as in section 3.7 of the paper. Over the
    /// older base, a second edit of a file conflicts with the first one, and is rolled back.
    ///
    /// In a witness, set 0 is `sent` or `late`, and set 1 stands for `merger`.
    pub fn asynchronous(
        sent: &CanonicalSet<F>,
        late: &CanonicalSet<F>,
        merger: &CanonicalSet<F>,
    ) -> Result<Self, NotRefluent> {
        Union::new([sent, merger])?;
        Self::latecomer(late, &between(sent, merger))
    }
}

fn between<F: Clone + Ord>(from: &CanonicalSet<F>, to: &CanonicalSet<F>) -> CanonicalSet<F> {
    from.steps_to(to)
        .expect("refluent sets lead to two filesystems, whose difference is canonical")
}
