//! Choosing the moves of one wave.

use std::collections::BTreeSet;
use std::ops::Bound;

use foldhash::HashSet;

use super::sides::Sides;
use crate::merge::policy::{LeadsToIgnored, MergePolicy, Preference};
use crate::tree::moves::{Rename, find_renames};
use crate::tree::names::{ancestors, is_within, self_and_ancestors};
use crate::tree::{Delta, Path};

/// A rename that can be made in the base and in every side.
pub struct Move {
    pub rename: Rename,
    /// The position of a side that has made it.
    pub mover: usize,
    /// For each side, the path at which it has the moved file or directory.
    pub places: Vec<Path>,
}

impl Move {
    /// Returns where this move takes `path`, if that is at or below one of its places.
    pub fn new_path_of(&self, path: &Path) -> Option<Path> {
        let mut places = self.places.iter().chain([&self.rename.from]);
        places.find_map(|place| path.rebase(place, &self.rename.to))
    }
}

/// A rename that one side has made.
struct Candidate<'a> {
    rename: &'a Rename,
    mover: usize,
}

/// Returns the moves to make next. No path of one is at, above or below a path of another.
///
/// Files move only once no directory is left to move.
pub fn choose_wave(sides: &Sides, policy: &MergePolicy<'_>) -> Vec<Move> {
    let mut renames = Vec::new();
    for (position, delta) in sides.deltas.iter().enumerate() {
        let may_lead = policy
            .leading_side
            .is_none_or(|leading| leading == position);
        if may_lead && removes_what_others_change(&sides.deltas, position) {
            renames.push(find_renames(delta));
        } else {
            renames.push(Vec::new());
        }
    }
    for of_dirs in [true, false] {
        let mut candidates = find_candidates(sides, &renames, of_dirs);
        if let Some(leads_to_ignored) = policy.leads_to_ignored {
            drop_those_that_hide_work(&mut candidates, &sides.deltas, leads_to_ignored);
        }
        sort_candidates(&mut candidates, sides, policy);
        let moves = take_independent(&candidates, &sides.deltas, &renames);
        if !moves.is_empty() {
            return moves;
        }
    }
    Vec::new()
}

/// Whether the side at `position` removes a path at or below which another side changes something.
/// If not, none of its moves needs following.
fn removes_what_others_change(sides: &[Delta], position: usize) -> bool {
    let mut last_top: Option<&Path> = None;
    for change in sides[position].iter() {
        if !change.after.is_empty() || last_top.is_some_and(|top| top.is_above(&change.path)) {
            continue;
        }
        if others_change(sides, position, &change.path) {
            return true;
        }
        last_top = Some(&change.path);
    }
    false
}

/// Whether a side other than the one at `position` changes something at or below `path`.
fn others_change(sides: &[Delta], position: usize, path: &Path) -> bool {
    let mut others = sides.iter().enumerate().filter(|&(at, _)| at != position);
    others.any(|(_, other)| !other.within(path).is_empty())
}

/// Returns those renames of directories, or else of files, that have something to take along.
fn find_candidates<'a>(
    sides: &Sides,
    renames: &'a [Vec<Rename>],
    of_dirs: bool,
) -> Vec<Candidate<'a>> {
    // Changes within an atomic directory are never combined, and those in a git directory are not files to follow.
    let atomic_dirs: HashSet<&Path> = sides.atomic_dirs.iter().chain(&sides.git_dirs).collect();
    let is_in_atomic_dir = |path: &Path| {
        !atomic_dirs.is_empty() && ancestors(path).any(|dir| atomic_dirs.contains(&dir))
    };
    let mut candidates = Vec::new();
    for (mover, of_side) in renames.iter().enumerate() {
        for rename in of_side {
            if rename.is_dir == of_dirs
                && others_change(&sides.deltas, mover, &rename.from)
                && !is_in_atomic_dir(&rename.from)
                && !is_in_atomic_dir(&rename.to)
            {
                candidates.push(Candidate { rename, mover });
            }
        }
    }
    candidates
}

/// Removes the candidates that would take something which another side has written to a path that
/// is ignored.
fn drop_those_that_hide_work(
    candidates: &mut Vec<Candidate<'_>>,
    sides: &[Delta],
    leads_to_ignored: LeadsToIgnored<'_>,
) {
    let mut carried = Vec::new();
    let mut carriers = Vec::new();
    for &Candidate { rename, .. } in candidates.iter() {
        for change in sides.iter().flat_map(|side| side.within(&rename.from)) {
            if change.is_command()
                && !change.after.is_empty()
                && let Some(to) = change.path.rebase(&rename.from, &rename.to)
            {
                let from = change.path.clone();
                let is_dir = change.after.is_dir();
                carried.push(Rename { from, to, is_dir });
                carriers.push(&rename.to);
            }
        }
    }
    if carried.is_empty() {
        return;
    }
    let verdicts = carriers.into_iter().zip(leads_to_ignored(&carried));
    let hiding: HashSet<&Path> = verdicts
        .filter_map(|(to, hides)| hides.then_some(to))
        .collect();
    candidates.retain(|candidate| !hiding.contains(&candidate.rename.to));
}

/// Puts the outermost first, but what moves into a directory after that directory's own move. Of
/// two new names for one thing, that of a preferred replica comes first, or else the lesser.
fn sort_candidates(candidates: &mut [Candidate<'_>], sides: &Sides, policy: &MergePolicy<'_>) {
    let moving: HashSet<&Path> = candidates.iter().map(|it| &it.rename.from).collect();
    candidates.sort_by_cached_key(|&Candidate { rename, mover }| {
        let has_to_wait = ancestors(&rename.to).any(|dir| moving.contains(&dir));
        let has_chosen_name = |preference: &Preference| {
            sides.replica_changes.iter().any(|changes| {
                *preference == Preference::Replica(changes.replica)
                    && changes.delta.at(&rename.to).is_some()
            })
        };
        let rank = policy.preferences.iter().position(has_chosen_name);
        // The order of the sides must not matter, and they may differ in the modes of new parents.
        let new_parents = ancestors(&rename.to).filter_map(|dir| sides.deltas[mover].at(&dir));
        let parent_metadata: Vec<_> = new_parents
            .map(|change| (change.after.mode(), change.after.attributes().clone()))
            .collect();
        (
            has_to_wait,
            rename.from.depth(),
            &rename.from,
            rank.unwrap_or(usize::MAX),
            &rename.to,
            parent_metadata,
        )
    });
}

/// Returns those of the sorted `candidates` that fit all `sides`, and need not wait for another.
fn take_independent(
    candidates: &[Candidate<'_>],
    sides: &[Delta],
    renames: &[Vec<Rename>],
) -> Vec<Move> {
    let mut claimed = BTreeSet::new();
    let mut moves = Vec::new();
    for &Candidate { rename, mover } in candidates {
        let mut paths = vec![rename.from.clone(), rename.to.clone()];
        if !overlaps(&paths, &claimed) {
            let Some(places) = places_in_all(rename, mover, sides, renames) else {
                continue;
            };
            paths.extend_from_slice(&places);
            if !overlaps(&places, &claimed) {
                moves.push(Move {
                    rename: rename.clone(),
                    mover,
                    places,
                });
            }
        }
        // One that waits for a later wave claims its paths too, so that nothing overtakes it.
        claimed.extend(paths);
    }
    moves
}

/// Whether one of `paths` is at, above or below one that is `claimed`.
fn overlaps(paths: &[Path], claimed: &BTreeSet<Path>) -> bool {
    paths.iter().any(|path| {
        let mut later = claimed.range((Bound::Excluded(path), Bound::Unbounded));
        later.next().is_some_and(|next| path.is_above(next))
            || self_and_ancestors(path).any(|above| claimed.contains(&above))
    })
}

/// Returns the place of `rename` in each side, if it can be made in the base and in all of them.
fn places_in_all(
    rename: &Rename,
    mover: usize,
    sides: &[Delta],
    renames: &[Vec<Rename>],
) -> Option<Vec<Path>> {
    let mut new_parents = ancestors(&rename.to).filter_map(|dir| sides[mover].at(&dir));
    let base_has_file_in_the_way = new_parents.any(|change| change.before.file().is_some());
    if base_has_file_in_the_way {
        return None;
    }
    let pairs = sides.iter().zip(renames);
    pairs
        .map(|(side, own_renames)| place_of(rename, side, own_renames))
        .collect()
}

/// Returns the path at which `side`, which has made `own_renames`, has what `rename` moves.
///
/// Returns `None` if the side has deleted that, or has no room for it at its new path.
pub fn place_of(rename: &Rename, side: &Delta, own_renames: &[Rename]) -> Option<Path> {
    let place = match own_renames.binary_search_by(|own| own.from.cmp(&rename.from)) {
        Ok(position) => &own_renames[position].to,
        Err(_) => &rename.from,
    };
    if *place == rename.to {
        return Some(place.clone());
    }
    let is_there = side
        .at(place)
        .is_none_or(|change| !change.after.is_empty() && change.after.is_dir() == rename.is_dir);
    let mut changed_parents = ancestors(&rename.to).filter_map(|dir| side.at(&dir));
    let has_room = side.at(&rename.to).is_none()
        && changed_parents.all(|change| change.after.file().is_none())
        && !is_within(&rename.to, place);
    (is_there && has_room).then(|| place.clone())
}
