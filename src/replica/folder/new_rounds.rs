//! Finding the rounds of a folder that another replica may lack, without reading all of history.

use std::collections::BinaryHeap;

use foldhash::HashMap;

use crate::history::{Lineage, RoundId};
use crate::replica::Error;
use crate::replica::folder::state::State;

/// Returns `tip` and its ancestors with their parents, but for most of the ancestry of `have`.
///
/// It walks back from both at once, always on from the latest round, until only ancestors of `have`
/// are left. A wrong time can make it return more than it need, but never less.
pub fn rounds_beyond(state: &State, tip: RoundId, have: &[RoundId]) -> Result<Lineage, Error> {
    let mut walk = Walk {
        state,
        reached: HashMap::default(),
        waiting: BinaryHeap::new(),
        new_waiting: 0,
    };
    for &id in have {
        if state.has_round(id)? {
            walk.reach(id, Side::Known)?;
        }
    }
    walk.reach(tip, Side::New)?;
    while walk.new_waiting > 0
        && let Some((_time, side, id)) = walk.waiting.pop()
    {
        walk.new_waiting -= usize::from(side == Side::New);
        let reached = &walk.reached[&id];
        let side = reached.side;
        for parent in reached.parents.clone() {
            walk.reach(parent, side)?;
        }
    }
    let reached = walk.reached.into_iter();
    let new = reached.filter(|(_, reached)| reached.side == Side::New);
    Ok(new.map(|(id, reached)| (id, reached.parents)).collect())
}

/// From where a round has been reached. Of rounds with one time, the known ones are visited first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Side {
    /// Only from the tip, so far.
    New,
    /// From a round that the other replica has.
    Known,
}

struct Reached {
    side: Side,
    time: i64,
    parents: Vec<RoundId>,
}

struct Walk<'a> {
    state: &'a State,
    reached: HashMap<RoundId, Reached>,
    /// The rounds whose parents are still to be reached, each with its time.
    waiting: BinaryHeap<(i64, Side, RoundId)>,
    /// How many of those were new when they were added.
    new_waiting: usize,
}

impl Walk<'_> {
    fn reach(&mut self, id: RoundId, side: Side) -> Result<(), Error> {
        let time = match self.reached.get_mut(&id) {
            Some(reached) if reached.side >= side => return Ok(()),
            Some(reached) => {
                reached.side = side;
                reached.time
            }
            None => {
                let (parents, time) = self.state.parents_and_time(id)?;
                let reached = Reached {
                    side,
                    time,
                    parents,
                };
                self.reached.insert(id, reached);
                time
            }
        };
        self.waiting.push((time, side, id));
        self.new_waiting += usize::from(side == Side::New);
        Ok(())
    }
}
