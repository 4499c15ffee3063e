//! One merge of any number of sides over their common base.

use super::atomic::ContestedDirs;
use super::base::ReadBase;
use super::conflict::Conflict;
use super::contents::MergedContents;
use super::copies::add_conflict_copies;
use super::git::{find_shared_repositories, merge_repositories};
use super::ignore_files::{keep_where_dir_stays, removed_with_their_dirs};
use super::moves::{Sides, follow_moves};
use super::older_journals::copy_databases_with_journals;
use super::policy::{MergePolicy, ReplicaChanges};
use super::settle::settle_paths;
use crate::tree::{Delta, Inconsistent, Path};

/// The result of merging some sides.
pub struct MergedSides {
    /// The changes from the base to the merged tree.
    pub delta: Delta,
    pub conflicts: Vec<Conflict>,
}

/// Merges what each side did to one base tree. The order of the sides does not matter.
///
/// `replica_changes` may be empty unless the policy has preferences or asks a person.
pub fn merge_sides<E: From<Inconsistent>>(
    sides: &[Delta],
    replica_changes: &[ReplicaChanges],
    policy: &MergePolicy<'_>,
    read_base: ReadBase<'_, E>,
) -> Result<MergedSides, E> {
    let mut deltas = sides.to_vec();
    deltas.retain(|side| !side.is_empty());
    if deltas.len() < 2 {
        return Ok(MergedSides {
            delta: Delta::chain(&deltas)?,
            conflicts: Vec::new(),
        });
    }
    let mut conflicts = Vec::new();
    // This comes first, as a journal must not follow a move by itself.
    copy_databases_with_journals(&mut deltas, policy.repositories, read_base, &mut conflicts)?;
    let mut repositories = find_shared_repositories(&deltas, read_base)?;
    let mut sides = Sides {
        atomic_dirs: deltas.iter().flat_map(policy.touched_atomic_dirs).collect(),
        git_dirs: repositories
            .iter()
            .map(|found| found.git_dir.clone())
            .collect(),
        replica_changes: replica_changes.to_vec(),
        deltas,
    };
    let moves_in_base = follow_moves(&mut sides, policy, &mut conflicts)?;

    let mut read_moved_base = |paths: &[Path], deep: bool| -> Result<Delta, E> {
        let before_moves = read_base(paths, deep)?;
        Ok(before_moves.then(&moves_in_base.restricted(paths, deep))?)
    };
    if !moves_in_base.is_empty() {
        // A directory may be atomic under its new name only.
        let touched = sides.deltas.iter().flat_map(policy.touched_atomic_dirs);
        sides.atomic_dirs.extend(touched);
        repositories = find_shared_repositories(&sides.deltas, &mut read_moved_base)?;
        // A move may have brought a journal and another side's database together.
        copy_databases_with_journals(
            &mut sides.deltas,
            policy.repositories,
            &mut read_moved_base,
            &mut conflicts,
        )?;
    }
    let in_repositories = merge_repositories(
        &repositories,
        &mut sides,
        policy,
        &mut read_moved_base,
        &mut conflicts,
    )?;
    let mut merged = merge_path_by_path(sides, policy, &mut read_moved_base)?;
    conflicts.append(&mut merged.conflicts);
    Ok(MergedSides {
        delta: Delta::chain([&moves_in_base, &merged.delta, &in_repositories])?,
        conflicts,
    })
}

/// Merges `sides` without regard to moves.
fn merge_path_by_path<E: From<Inconsistent>>(
    sides: Sides,
    policy: &MergePolicy<'_>,
    read_base: ReadBase<'_, E>,
) -> Result<MergedSides, E> {
    let Sides {
        deltas: mut sides,
        mut replica_changes,
        atomic_dirs,
        ..
    } = sides;
    let ignore_files = removed_with_their_dirs(&sides);

    // An atomic directory that the sides disagree about goes through the merge as if it were a
    // file.
    let mut contested_dirs = ContestedDirs::find(&sides, atomic_dirs, read_base)?;
    for side in &mut sides {
        *side = contested_dirs.collapse(side)?;
    }

    // Where edits of a file can be merged, each side is made to agree on the merged content.
    let merged_contents = match policy.merge_contents {
        Some(merge_contents) => MergedContents::find(&sides, merge_contents),
        None => MergedContents::default(),
    };
    for side in &mut sides {
        *side = merged_contents.substitute(side)?;
    }

    // A command's authors are found by comparing it with each replica's changes, so those must be
    // rewritten just as the sides were.
    for changes in &mut replica_changes {
        let collapsed = contested_dirs.collapse(&changes.delta)?;
        changes.delta = merged_contents.substitute(&collapsed)?;
    }

    let settled = settle_paths(&sides, &replica_changes, policy)?;
    let mut conflicts = settled.conflicts;
    conflicts.extend(merged_contents.conflicts());

    let with_copies = add_conflict_copies(
        &settled.delta,
        &sides,
        settled.losers,
        read_base,
        &mut conflicts,
    )?;
    let expanded = contested_dirs.expand(with_copies)?;
    Ok(MergedSides {
        delta: keep_where_dir_stays(expanded, &ignore_files),
        conflicts,
    })
}
