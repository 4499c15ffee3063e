//! Following all the moves of some sides, in *waves* of moves that have no path in common.

use super::choose::{Move, choose_wave, place_of};
use super::make::Wave;
use super::sides::Sides;
use crate::merge::conflict::Conflict;
use crate::merge::followed_moves::FollowedMove;
use crate::merge::policy::MergePolicy;
use crate::tree::moves::find_renames;
use crate::tree::{Change, Delta, Inconsistent, Path};

/// The most waves in one merge. Each takes time in proportion to the sides, and it takes moves
/// within moves to need more than two. What is left stays a deletion and a creation.
const MAX_WAVES: usize = 64;

/// Rewrites `sides` so that all have made the same moves, and lead from a base that has made them
/// too. Returns the changes from the old base to that one.
///
/// A directory that a side has deleted comes back if something moves into it. That is added to
/// `conflicts`.
pub fn follow_moves(
    sides: &mut Sides,
    policy: &MergePolicy<'_>,
    conflicts: &mut Vec<Conflict>,
) -> Result<Delta, Inconsistent> {
    let mut base_changes = Delta::default();
    if !policy.follows_moves {
        return Ok(base_changes);
    }
    for _ in 0..MAX_WAVES {
        let moves = choose_wave(sides, policy);
        if moves.is_empty() {
            break;
        }
        tracing::debug!(count = moves.len(), "following moves");
        if let Some(followed) = policy.followed_moves {
            for chosen in &moves {
                followed.borrow_mut().push(describe(chosen, &sides.deltas));
            }
        }

        let wave = Wave::new(&moves, &sides.deltas)?;
        for (position, delta) in sides.deltas.iter_mut().enumerate() {
            let places = moves.iter().map(|chosen| Some(&chosen.places[position]));
            *delta = wave.make_in(delta, places, conflicts)?;
        }
        for changes in &mut sides.replica_changes {
            changes.delta = make_in_replica(&wave, &moves, &changes.delta)?;
        }
        for dir in sides.atomic_dirs.iter_mut().chain(&mut sides.git_dirs) {
            if let Some(moved) = moves.iter().find_map(|chosen| chosen.new_path_of(dir)) {
                *dir = moved;
            }
        }
        base_changes = base_changes.then(&wave.in_base)?;
    }
    Ok(base_changes)
}

/// Returns the `changes` of one replica as they are after `wave`. They only serve to tell who made
/// what, so a move that does not fit them is left out.
fn make_in_replica(wave: &Wave, moves: &[Move], changes: &Delta) -> Result<Delta, Inconsistent> {
    let own_renames = find_renames(changes);
    let places: Vec<Option<Path>> = moves
        .iter()
        .map(|chosen| place_of(&chosen.rename, changes, &own_renames))
        .collect();
    let mut unreported = Vec::new();
    wave.make_in(changes, places.iter().map(Option::as_ref), &mut unreported)
        .or_else(|error| {
            tracing::debug!(%error, "the moves do not fit a replica's changes");
            wave.in_base.inverse().then(changes)
        })
}

/// Returns the report on a move that is about to be made in `sides`.
fn describe(chosen: &Move, sides: &[Delta]) -> FollowedMove {
    let rename = &chosen.rename;
    let mut carried = Vec::new();
    let mut other_names = Vec::new();
    for (side, place) in sides.iter().zip(&chosen.places) {
        if *place == rename.from {
            carried.extend(changed_tops(side.within(place)));
        } else if *place != rename.to {
            other_names.push(place.clone());
        }
    }
    FollowedMove {
        from: rename.from.clone(),
        to: rename.to.clone(),
        is_dir: rename.is_dir,
        carried,
        other_names,
    }
}

/// Returns `changes`, without those in a directory that is made or removed, and those
/// that only get another mtime.
fn changed_tops(changes: &[Change]) -> Vec<Change> {
    let mut tops = Vec::new();
    let mut last_command: Option<&Path> = None;
    for change in changes {
        let is_covered = last_command.is_some_and(|top| top.is_above(&change.path));
        if is_covered || !change.changes_more_than_mtime() {
            continue;
        }
        if change.is_command() {
            last_command = Some(&change.path);
        }
        tops.push(change.clone());
    }
    tops
}
