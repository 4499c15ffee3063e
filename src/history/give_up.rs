//! What history remembers of versions that were given up.
//!
//! To give up a version, a round puts an older one in its place, or removes the path. That looks
//! like an edit or a deletion, but no person made it. So the round says what it has given up, and a
//! replica that turns out to have such a version keeps it.

use crate::history::writers::ShortId;
use crate::tree::Delta;

/// Some versions that one round gave up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GiveUp {
    /// The round that gave them up.
    pub round: ShortId,
    /// For each lost version, a change from it to the older one that took its place, and that it
    /// may replace again if it is found. If there is none such, the change removes the path.
    pub versions: Delta,
}

/// What a round says about versions that were given up. A checkpoint says all that the rounds which
/// it replaced said.
#[derive(Clone, Debug, Default)]
pub struct GiveUps {
    /// The versions that no replica in the sync could supply.
    pub lost: Vec<GiveUp>,
    /// The versions that were lost earlier, and that a replica has now brought back.
    pub found: Vec<GiveUp>,
}

impl GiveUps {
    /// Adds what `other` says, and this does not say yet.
    pub fn add(&mut self, other: &Self) {
        add_missing(&mut self.lost, &other.lost);
        add_missing(&mut self.found, &other.found);
    }
}

fn add_missing(list: &mut Vec<GiveUp>, more: &[GiveUp]) {
    for give_up in more {
        if !list.contains(give_up) {
            list.push(give_up.clone());
        }
    }
}
