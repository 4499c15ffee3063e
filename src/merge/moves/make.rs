//! Making the moves of one wave in the base, and in each side.

use std::collections::BTreeMap;

use super::choose::Move;
use crate::merge::conflict::{Conflict, ConflictVersion};
use crate::tree::names::ancestors;
use crate::tree::{Change, Delta, Entry, Inconsistent, Path};

/// Some moves that have no path in common.
pub struct Wave<'a> {
    moves: &'a [Move],
    /// For each move, what the base has at and below its old path, as creations.
    subtrees: Vec<Vec<Change>>,
    /// The changes that make the moves in the base.
    pub in_base: Delta,
}

impl<'a> Wave<'a> {
    pub fn new(moves: &'a [Move], sides: &[Delta]) -> Result<Self, Inconsistent> {
        let mut subtrees = Vec::new();
        let mut log = Vec::new();
        let mut new_parents = BTreeMap::new();
        for Move { rename, mover, .. } in moves {
            // The mover has removed all that the base has there.
            let removals = sides[*mover].within(&rename.from);
            let subtree: Vec<Change> = removals.iter().map(Change::inverse).collect();
            push_move(&subtree, &rename.from, &rename.to, &mut log);
            subtrees.push(subtree);

            for change in ancestors(&rename.to).filter_map(|dir| sides[*mover].at(&dir)) {
                if change.before.is_empty() {
                    new_parents.entry(&change.path).or_insert(change);
                }
            }
        }
        log.extend(new_parents.into_values().cloned());
        Ok(Self {
            moves,
            subtrees,
            in_base: Delta::from_log(log)?,
        })
    }

    /// Returns `side` with the moves made, as changes from the base with the moves made.
    ///
    /// `places` says for each move where the side has what moves, or that it is to be left alone.
    /// Each directory that the side had deleted, and that is needed again, is added to `conflicts`.
    pub fn make_in<'p>(
        &self,
        side: &Delta,
        places: impl Iterator<Item = Option<&'p Path>>,
        conflicts: &mut Vec<Conflict>,
    ) -> Result<Delta, Inconsistent> {
        let mut log = Vec::new();
        let mut new_parents = BTreeMap::new();
        for ((Move { rename, .. }, in_base), place) in
            self.moves.iter().zip(&self.subtrees).zip(places)
        {
            let Some(place) = place.filter(|&place| *place != rename.to) else {
                continue;
            };
            let mut subtree_log = side.within(place).to_vec();
            if *place == rename.from {
                subtree_log.splice(..0, in_base.iter().cloned());
            }
            push_move(&Delta::from_log(subtree_log)?, place, &rename.to, &mut log);

            let mut uppermost_revived = None;
            for dir in ancestors(&rename.to) {
                let creation = match side.at(&dir) {
                    Some(deletion) if deletion.after.is_empty() => {
                        uppermost_revived = Some(deletion);
                        Some(deletion.inverse())
                    }
                    Some(_) => None,
                    None => self.in_base.at(&dir).cloned(),
                };
                new_parents.extend(creation.map(|creation| (dir, creation)));
            }
            conflicts.extend(uppermost_revived.map(|deletion| Conflict::Deletion {
                path: deletion.path.clone(),
                surviving: ConflictVersion::Entry(deletion.before.clone()),
            }));
        }
        log.extend(new_parents.into_values());
        Delta::chain([&self.in_base.inverse(), side, &Delta::from_log(log)?])
    }
}

/// Adds to `log` the changes that move `subtree`, which is given as creations, from one path to
/// another.
fn push_move(subtree: &[Change], from: &Path, to: &Path, log: &mut Vec<Change>) {
    log.extend(subtree.iter().map(Change::inverse));
    for creation in subtree {
        log.extend(creation.path.rebase(from, to).map(|path| Change {
            path,
            before: Entry::Empty,
            after: creation.after.clone(),
        }));
    }
}
