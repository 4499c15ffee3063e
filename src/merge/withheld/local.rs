//! Combining incoming changes with the local ones that a replica keeps to itself.

use crate::merge::base::ReadBase;
use crate::merge::conflict::{Conflict, ConflictVersion};
use crate::merge::policy::{MergePolicy, ReplicaChanges};
use crate::merge::sides::{MergedSides, merge_sides};
use crate::tree::names::{copy_path, is_copy, top_around};
use crate::tree::{Change, Delta, Entry, Inconsistent, Path};

/// The position of the incoming changes among the sides.
const INCOMING: usize = 0;

/// Returns the changes that take the `incoming` ones into a tree that has the `local` ones. Both start
/// from the base, and the result starts from that local tree.
///
/// An incoming file keeps its name, and local changes follow incoming moves. Local moves are not
/// followed, so `local` need hold only the changes near the incoming ones.
pub fn make_way_for<E: From<Inconsistent>>(
    incoming: &Delta,
    local: &Delta,
    policy: &MergePolicy<'_>,
    read_base: ReadBase<'_, E>,
) -> Result<MergedSides, E> {
    let policy = MergePolicy {
        leading_side: Some(INCOMING),
        ..*policy
    };
    let of_leader = [ReplicaChanges {
        replica: INCOMING,
        delta: incoming.clone(),
    }];
    let sides = [incoming.clone(), local.clone()];
    let mut merged = merge_sides(&sides, &of_leader, &policy, read_base)?;

    let with_metadata = merged
        .delta
        .then(&metadata_of_arrivals(incoming, &merged.delta)?)?;
    merged.delta = local.inverse().then(&with_metadata)?;
    // That a local deletion or a local file gives way, or stays, is what the role is for.
    merged
        .conflicts
        .retain(|conflict| !matches!(conflict, Conflict::Deletion { .. }));
    Ok(merged)
}

/// Returns the changes that give each new file and directory its incoming metadata, where the local
/// tree had the same already. Otherwise equal copies would differ by their times for ever.
fn metadata_of_arrivals(incoming: &Delta, merged: &Delta) -> Result<Delta, Inconsistent> {
    let mut corrections = Vec::new();
    for arrival in incoming.iter().filter(|change| change.before.is_empty()) {
        if let Some(result) = merged.at(&arrival.path)
            && result.after.value() == arrival.after.value()
        {
            corrections.push(Change {
                before: result.after.clone(),
                ..arrival.clone()
            });
        }
    }
    Delta::from_log(corrections)
}

/// Adds to `merged`, a result of [`make_way_for`], that each locally edited file whose deletion is
/// `incoming` becomes a conflict copy. Those in the sorted `whole_dirs` have been dealt with as a whole.
pub fn set_aside_edits_of_deleted<E: From<Inconsistent>>(
    merged: &mut MergedSides,
    incoming: &Delta,
    local: &Delta,
    whole_dirs: &[Path],
    read_local_tree: ReadBase<'_, E>,
) -> Result<(), E> {
    let mut renames = Vec::new();
    for edit in local.iter().filter(|change| change.is_command()) {
        let path = &edit.path;
        let is_deleted = incoming.at(path).is_some_and(|it| it.after.is_empty());
        if is_deleted
            && merged.delta.at(path).is_none()
            && !is_copy(path.name())
            && top_around(whole_dirs, path).is_none()
            && let Some(content) = edit.after.content()
        {
            let first_attempt = 0;
            renames.push((edit, copy_path(path, content, first_attempt)));
        }
    }
    if renames.is_empty() {
        return Ok(());
    }

    let copies: Vec<Path> = renames.iter().map(|(_, copy)| copy.clone()).collect();
    let deep = false;
    let occupied = read_local_tree(&copies, deep)?;
    renames.retain(|(_, copy)| occupied.at(copy).is_none() && merged.delta.at(copy).is_none());

    let mut log = merged.delta.to_vec();
    for (edit, copy) in renames {
        log.push(Change::removal(&edit.path, &edit.after));
        log.push(Change::removal(&copy, &edit.after).inverse());
        merged.conflicts.push(Conflict::Versions {
            path: edit.path.clone(),
            winning: ConflictVersion::Entry(Entry::Empty),
            losing: ConflictVersion::Entry(edit.after.clone()),
            copy,
        });
    }
    merged.delta = Delta::from_log(log)?;
    Ok(())
}
