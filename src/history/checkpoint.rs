//! Where old history can be folded away.

use std::collections::{BTreeSet, HashSet};

use super::{Graph, RoundId};

impl Graph {
    /// The newest round that `is_old`, that each of `passed` is at or descends from, and through
    /// which every line from `at` runs. All that is older can then be replaced by its tree.
    pub fn fold_point(&self, at: RoundId, passed: &[RoundId], is_old: impl Fn(RoundId) -> bool) -> Option<RoundId> {
        let (mut frontier, mut waiting): (_, HashSet<RoundId>) =
            (BTreeSet::from([(self.height(at), at)]), passed.iter().copied().collect());
        while let Some((_, round)) = frontier.pop_last() {
            waiting.remove(&round);
            let has_a_past = self.parents(round).iter().any(|&parent| !self.parents(parent).is_empty());
            if frontier.is_empty() && waiting.is_empty() && has_a_past && is_old(round) {
                return Some(round);
            }
            frontier.extend(self.parents(round).iter().map(|&parent| (self.height(parent), parent)));
        }
        None
    }
}
