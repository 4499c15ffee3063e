//! What a merge reports about the moves that it has followed.

use std::collections::{BTreeSet, HashMap};

use crate::tree::{Change, Delta, Path, names};

/// A move that one side made, and that a merge has made in the other sides too.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FollowedMove {
    pub from: Path,
    pub to: Path,
    pub is_dir: bool,
    /// The changes that other sides made at or below `from`, and that have gone along. A directory
    /// that was made or removed stands for all that is in it.
    pub carried: Vec<Change>,
    /// The paths that other sides had moved it to, and that have given way.
    pub other_names: Vec<Path>,
}

impl FollowedMove {
    /// Returns where the move has taken `path`. A path that is not at or below `from` stays.
    pub fn new_path_of(&self, path: &Path) -> Path {
        let moved = path.rebase(&self.from, &self.to);
        moved.unwrap_or_else(|| path.clone())
    }

    /// Whether following it has made a difference to what some side did.
    pub fn has_effect(&self) -> bool {
        !self.carried.is_empty() || !self.other_names.is_empty()
    }
}

/// The moves that the merges of one sync have followed.
#[derive(Default)]
pub struct FollowedMoves {
    moves: Vec<FollowedMove>,
    /// For each new path, the positions of the moves that lead there.
    by_new_path: HashMap<Path, Vec<usize>>,
}

impl FollowedMoves {
    /// Adds a move that was made after all the earlier ones.
    pub fn push(&mut self, followed: FollowedMove) {
        let positions = self.by_new_path.entry(followed.to.clone()).or_default();
        positions.push(self.moves.len());
        self.moves.push(followed);
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.moves.is_empty()
    }

    /// Adds the moves of a later merge.
    pub fn append(&mut self, later: Self) {
        for followed in later.moves {
            self.push(followed);
        }
    }

    /// Forgets the changes that were carried to the paths of `undoing`, which takes them back.
    pub fn forget_carried(&mut self, undoing: &Delta) {
        for followed in &mut self.moves {
            let mut carried = std::mem::take(&mut followed.carried);
            carried.retain(|change| undoing.at(&followed.new_path_of(&change.path)).is_none());
            followed.carried = carried;
        }
    }

    /// Returns the other paths at which some side may have what is now at `path`, sorted.
    pub fn former_paths(&self, path: &Path) -> Vec<Path> {
        let mut former = BTreeSet::new();
        // Each path comes with the number of the moves that were made before it got there.
        let mut stack = vec![(path.clone(), self.moves.len())];
        while let Some((later, move_count)) = stack.pop() {
            for top in names::self_and_ancestors(&later) {
                let positions = self.by_new_path.get(&top).into_iter().flatten();
                for &position in positions.filter(|&&position| position < move_count) {
                    let followed = &self.moves[position];
                    for old_top in followed.other_names.iter().chain([&followed.from]) {
                        if let Some(earlier) = later.rebase(&top, old_top)
                            && former.insert(earlier.clone())
                        {
                            stack.push((earlier, position));
                        }
                    }
                }
            }
        }
        former.remove(path);
        former.into_iter().collect()
    }

    /// Returns the moves that [had an effect](FollowedMove::has_effect). Those that were followed
    /// in several merges are listed once.
    pub fn into_effective(mut self) -> Vec<FollowedMove> {
        self.moves.retain(FollowedMove::has_effect);
        self.moves
            .sort_by(|first, second| (&first.from, &first.to).cmp(&(&second.from, &second.to)));
        self.moves.dedup_by(|later, earlier| {
            let is_same = later.from == earlier.from && later.to == earlier.to;
            if is_same {
                earlier.carried.append(&mut later.carried);
                earlier.other_names.append(&mut later.other_names);
            }
            is_same
        });
        for followed in &mut self.moves {
            let carried = &mut followed.carried;
            carried.sort_by(|first, second| first.path.cmp(&second.path));
            carried.dedup_by(|later, earlier| later.path == earlier.path);
            followed.other_names.sort();
            followed.other_names.dedup();
        }
        self.moves
    }
}
