//! What an archive makes of incoming changes: it applies no deletion, and takes nothing a second time.

use std::collections::HashSet;

use crate::merge::base::ReadBase;
use crate::merge::policy::MergePolicy;
use crate::merge::sides::MergedSides;
use crate::merge::withheld::local::make_way_for;
use crate::tree::names::{ancestors, top_around};
use crate::tree::tally::{find_moved_files, sources_of_moves};
use crate::tree::{Change, Delta, Inconsistent, Path};

/// Returns the removals of what `incoming` deletes and an archive keeps. A move is no deletion.
///
/// `on_disk` is what the archive has at those paths, as creations. A file that is replaced counts too
/// if one of the `rounds` has deleted it, since the new one then only has its name. Nothing is kept
/// within those of the sorted `whole_dirs` that were never deleted, as that would mix two of their versions.
pub fn deletions_to_spare(
    incoming: &Delta,
    on_disk: &Delta,
    rounds: &[Delta],
    whole_dirs: &[Path],
) -> Result<Delta, Inconsistent> {
    let moved = sources_of_moves(incoming);
    let deleted_meanwhile = deleted_in_any(rounds);
    let whole_dir_stays = |dir: &Path| {
        let mut deltas = rounds.iter().chain([incoming]);
        deltas.all(|delta| delta.at(dir).is_none_or(|it| it.after.is_dir()))
    };

    let mut spared = Vec::new();
    let mut dirs_that_lose_something = HashSet::new();
    // What a directory holds comes before the directory.
    for change in incoming.iter().rev() {
        let path = &change.path;
        if change.before.is_empty() || !change.is_command() {
            continue;
        }
        let is_edit = change.before.file().is_some() && change.after.file().is_some();
        let is_spared = (!is_edit || deleted_meanwhile.contains(path))
            && on_disk.at(path).is_some()
            && !moved.contains(path)
            && !dirs_that_lose_something.contains(path)
            && !top_around(whole_dirs, path).is_some_and(whole_dir_stays);
        if is_spared {
            spared.push(Change::removal(path, &change.before));
        } else {
            dirs_that_lose_something.extend(ancestors(path));
        }
    }
    Delta::from_log(spared)
}

/// Returns the paths of the files that one of `rounds` deletes, and does not move.
fn deleted_in_any(rounds: &[Delta]) -> HashSet<&Path> {
    let mut deleted = HashSet::new();
    for delta in rounds {
        let moved = sources_of_moves(delta);
        for change in delta.iter() {
            let loses_file = change.before.file().is_some() && change.after.file().is_none();
            if loses_file && !moved.contains(&change.path) {
                deleted.insert(&change.path);
            }
        }
    }
    deleted
}

/// Does as [`make_way_for`], but keeps what the `spared` removals among the `incoming` changes would
/// remove. `kept_before` are the local changes by which earlier ones were kept.
///
/// It merges as if the base had never had those files, and they had been made locally. So they follow
/// a renamed directory, and become conflict copies if something new needs their names.
pub fn spare_deleted<E: From<Inconsistent>>(
    incoming: &Delta,
    spared: &Delta,
    kept_before: &Delta,
    policy: &MergePolicy<'_>,
    read_base: ReadBase<'_, E>,
) -> Result<MergedSides, E> {
    let as_creations = spared.inverse();
    let mut read_smaller_base = |paths: &[Path], deep: bool| -> Result<Delta, E> {
        Ok(read_base(paths, deep)?.then(&spared.restricted(paths, deep))?)
    };
    make_way_for(
        &as_creations.then(incoming)?,
        &as_creations.then(kept_before)?,
        policy,
        &mut read_smaller_base,
    )
}

/// Returns `steps` without those that bring back, under a new name, a file that the `local` changes
/// have removed and that the `incoming` ones only move.
pub fn without_moves_of_removed(steps: &Delta, incoming: &Delta, local: &Delta) -> Delta {
    let mut unwanted = HashSet::new();
    for found in find_moved_files(incoming) {
        let source = local.at(&incoming[found.source].path);
        if source.is_some_and(|change| change.after.is_empty()) {
            let target = &incoming[found.target];
            unwanted.insert((&target.path, target.after.content()));
        }
    }
    steps.filter(|step| {
        !step.before.is_empty() || !unwanted.contains(&(&step.path, step.after.content()))
    })
}
