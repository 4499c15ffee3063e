//! Merging the repositories that several sides have changed, before all else is merged path by path.

use super::checkout::merge_checkouts;
use super::draft::{Draft, is_drafted};
use super::find::SharedRepository;
use super::objects::keep_objects;
use super::older_forms::{convert_older_forms, writes_packed_refs};
use super::plain_files::agreed_versions;
use super::reflogs::merge_reflogs;
use super::refs::merge_refs;
use super::shallow::merge_shallow;
use super::sides::RepositorySides;
use super::stash::merge_stashes;
use super::work_trees::{without_removal_of, work_trees_that_stay};
use crate::merge::base::ReadBase;
use crate::merge::conflict::Conflict;
use crate::merge::moves::Sides;
use crate::merge::policy::MergePolicy;
use crate::tree::{Change, Delta, Entry, Inconsistent, Path};

/// Merges the `repositories` of `sides`, and returns the changes from the base that this has decided.
///
/// Those paths are taken out of `sides`. A repository that cannot be merged becomes one of their atomic
/// directories, and one that can is none, whatever the settings say.
pub fn merge_repositories<E: From<Inconsistent>>(
    repositories: &[SharedRepository],
    sides: &mut Sides,
    policy: &MergePolicy<'_>,
    read_base: ReadBase<'_, E>,
    conflicts: &mut Vec<Conflict>,
) -> Result<Delta, E> {
    let mut decided = Vec::new();
    // A repository comes before those of its submodules, which are inside it.
    for SharedRepository { git_dir, is_atomic } in repositories {
        let is_in_atomic_dir = sides.atomic_dirs.iter().any(|dir| dir.is_above(git_dir));
        if is_in_atomic_dir || !(policy.merges_repository)(git_dir) {
            continue;
        }
        if *is_atomic {
            sides.atomic_dirs.push(git_dir.clone());
            continue;
        }
        let mut versions = RepositorySides::load(
            git_dir,
            &sides.deltas,
            &sides.replica_changes,
            policy,
            read_base,
        )?;
        let conversion = convert_older_forms(&mut versions)?;
        if writes_packed_refs(&versions) {
            // The root cannot have a conflict copy.
            if !git_dir.is_root() {
                sides.atomic_dirs.push(git_dir.clone());
            }
            continue;
        }
        sides
            .atomic_dirs
            .retain(|dir| dir != git_dir && !is_drafted(git_dir, dir));

        let (changes, mut reports) = merge_parts(&versions)?;
        decided.extend_from_slice(&conversion.then(&changes)?);
        conflicts.append(&mut reports);

        let work_trees = work_trees_that_stay(&versions, &changes);
        let agreed = agreed_versions(&versions);
        let replica_deltas = sides
            .replica_changes
            .iter_mut()
            .map(|changes| &mut changes.delta);
        for delta in sides.deltas.iter_mut().chain(replica_deltas) {
            *delta = what_is_left(delta, git_dir, &agreed)?;
            for work_tree in &work_trees {
                *delta = without_removal_of(work_tree, delta);
            }
        }
    }
    Ok(Delta::from_log(decided)?)
}

/// Decides the objects, the refs, the checkouts and the reflogs. Each depends on those before it.
fn merge_parts(sides: &RepositorySides<'_>) -> Result<(Delta, Vec<Conflict>), Inconsistent> {
    let mut draft = Draft::new(sides);
    let has_kept_objects = keep_objects(&mut draft);
    merge_shallow(&mut draft, has_kept_objects);
    let stash_ref = merge_stashes(&mut draft);
    merge_refs(&mut draft, stash_ref.as_ref());
    let checked_out = merge_checkouts(&mut draft);
    merge_reflogs(&mut draft, checked_out, stash_ref.as_ref());
    draft.finish()
}

/// Returns `side` without what has been decided in `git_dir`, and with the `agreed` versions in place
/// of its own.
fn what_is_left(
    side: &Delta,
    git_dir: &Path,
    agreed: &[(Path, Entry)],
) -> Result<Delta, Inconsistent> {
    let mut substitutions = Vec::new();
    for (path, version) in agreed {
        if let Some(change) = side.at(path)
            && change.is_command()
            && change.after.file().is_some()
        {
            substitutions.push(Change {
                path: path.clone(),
                before: change.after.clone(),
                after: version.clone(),
            });
        }
    }
    let undecided = side.filter(|change| !is_drafted(git_dir, &change.path));
    undecided.then(&Delta::from_log(substitutions)?)
}
