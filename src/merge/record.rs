//! A replica's own round: what people changed on its disk, merged with the steps that it owes.

use std::cell::RefCell;

use super::base::ReadBase;
use super::conflict::Conflict;
use super::followed_moves::FollowedMoves;
use super::policy::MergePolicy;
use super::repository_reader::RepositoryReader;
use super::sides::merge_sides;
use crate::tree::moves::Rename;
use crate::tree::names::is_too_deep;
use crate::tree::{Change, Delta, Inconsistent, Path};

/// The result of [`record`].
pub struct Recorded {
    /// The changes from the round that the replica is at to its new round. If this is empty, no new
    /// round is needed.
    pub delta: Delta,
    /// The steps from what is on its disk to the new round.
    pub owed: Delta,
    pub conflicts: Vec<Conflict>,
    pub moves: FollowedMoves,
}

/// Works out the round that records the `changes` on a replica's disk.
///
/// Both deltas start from the agreed tree, which `read_agreed` reads: `owed` leads to the round
/// that the replica is at, and `changes` to what is on its disk. They are concurrent, so they are
/// merged. `atomic_dirs` are the atomic directories in which the replica owes a step that its
/// ignore rules do not exclude.
pub fn record<E: From<Inconsistent>>(
    owed: &Delta,
    changes: &Delta,
    atomic_dirs: &[Path],
    repositories: &dyn RepositoryReader,
    read_agreed: ReadBase<'_, E>,
) -> Result<Recorded, E> {
    if owed.is_empty() || changes.is_empty() {
        return Ok(Recorded {
            delta: changes.clone(),
            owed: owed.clone(),
            conflicts: Vec::new(),
            moves: FollowedMoves::default(),
        });
    }

    // Where the disk shows nothing but owed steps, there are no two versions to keep apart.
    let is_edited = |dir: &Path| {
        let mut changes_in_dir = changes.within(dir).iter();
        changes_in_dir.any(|change| !could_be_owed_step(change, owed))
    };
    let mut edited_atomic_dirs = atomic_dirs.to_vec();
    edited_atomic_dirs.retain(|dir| is_edited(dir));
    let touched_atomic_dirs = |_: &Delta| edited_atomic_dirs.clone();
    let moves = RefCell::default();
    let mut policy = MergePolicy::keep_everything(&touched_atomic_dirs);
    policy.followed_moves = Some(&moves);
    policy.repositories = repositories;
    policy.merges_repository = &is_edited;
    policy.leads_to_ignored = Some(&lead_too_deep);
    // A stopped sync may have removed a file's old name and not yet made its new one. If that
    // removal followed the move, the file would be deleted everywhere.
    policy.follows_moves = !changes
        .iter()
        .any(|change| change.after.is_empty() && could_be_owed_step(change, owed));
    let sides = [owed.clone(), changes.clone()];
    let no_replica_changes = [];
    let merged = merge_sides(&sides, &no_replica_changes, &policy, read_agreed)?;

    let since_round = owed.inverse().then(&merged.delta)?;
    let delta = since_round.filter(|change| is_news(change, changes));

    // A deletion that is undone here is not worth reporting. It comes from a step that was stopped
    // halfway, or from something ignored in a deleted directory.
    let mut conflicts = merged.conflicts;
    conflicts.retain(|conflict| !matches!(conflict, Conflict::Deletion { .. }));

    // From the disk back to the agreed tree, on to the old round, and on to the new one.
    let still_owed = Delta::chain([&changes.inverse(), owed, &delta])?;
    Ok(Recorded {
        owed: still_owed,
        delta,
        conflicts,
        moves: moves.into_inner(),
    })
}

/// Whether `change`, which leads on from the replica's round, belongs in a new round. `changes` are
/// those on its disk.
///
/// If a sync took a step and was stopped before it noted that, the scan finds the step as a change,
/// with an mtime that the filesystem may have altered. So a difference in the mtime alone counts only
/// for a file that was already there, and only if it is more than rounding.
fn is_news(change: &Change, changes: &Delta) -> bool {
    if change.changes_more_than_mtime() {
        return true;
    }
    let (Some(before), Some(after)) = (change.before.file(), change.after.file()) else {
        return false;
    };
    let has_just_arrived = changes.at(&change.path).is_some_and(Change::is_command);
    !has_just_arrived && !after.mtime.is_rounding_of(before.mtime)
}

/// Returns, for each of the `carried` changes, whether its new path is too deep to be synced.
fn lead_too_deep(carried: &[Rename]) -> Vec<bool> {
    carried
        .iter()
        .map(|change| is_too_deep(&change.to))
        .collect()
}

/// Whether an interrupted sync could have made `change`: it is an owed step, or the first half of
/// one that replaces a directory.
fn could_be_owed_step(change: &Change, owed: &Delta) -> bool {
    let Some(step) = owed.at(&change.path) else {
        return false;
    };
    step.after.value() == change.after.value() || (change.after.is_empty() && step.before.is_dir())
}
