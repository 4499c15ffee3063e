//! Conflict copies: each version that loses a conflict is put beside the winner, exactly once.

use std::collections::HashMap;
use std::sync::Arc;

use super::base::ReadBase;
use super::conflict::Conflict;
use super::stand_in::conflict_version;
use crate::tree::names::{copy_path, is_copy};
use crate::tree::{Change, Content, Delta, Entry, File, Inconsistent, Path};

/// A version that has lost a conflict, and needs a conflict copy.
pub struct Loser {
    /// Where a side had put it.
    pub path: Path,
    /// What is at that path instead.
    pub winner: Entry,
    /// The version, with the metadata that its copy gets.
    pub file: Arc<File>,
}

/// Returns `merged` with a copy of each of the `losers`, and adds a conflict for each.
///
/// A copy never displaces anything. If its name is taken by the same content, that file serves as
/// the copy. If it is taken by anything else, further names are tried.
pub fn add_conflict_copies<E: From<Inconsistent>>(
    merged: &Delta,
    sides: &[Delta],
    mut losers: Vec<Loser>,
    read_base: ReadBase<'_, E>,
    conflicts: &mut Vec<Conflict>,
) -> Result<Delta, E> {
    let mut amendments = correct_existing_copies(merged, sides);
    let mut amended_entries: HashMap<Path, Entry> = HashMap::new();
    for change in &amendments {
        amended_entries.insert(change.path.clone(), change.after.clone());
    }

    let mut attempt = 0;
    while !losers.is_empty() {
        let copy_paths: Vec<Path> = losers
            .iter()
            .map(|loser| copy_path(&loser.path, &loser.file.content, attempt))
            .collect();
        let deep = false;
        let in_base = read_base(&copy_paths, deep)?;

        let mut still_unplaced = Vec::new();
        for (loser, copy) in losers.into_iter().zip(copy_paths) {
            let occupant = match amended_entries.get(&copy) {
                Some(amended) => amended,
                None => entry_after_merge(&copy, merged, &in_base),
            };
            if occupant.is_empty() {
                let entry = Entry::File(loser.file.clone());
                amended_entries.insert(copy.clone(), entry.clone());
                amendments.push(Change {
                    path: copy.clone(),
                    before: Entry::Empty,
                    after: entry,
                });
            } else if occupant.content() != Some(&loser.file.content) {
                still_unplaced.push(loser);
                continue;
            }
            conflicts.push(report_copy(loser, copy));
        }
        losers = still_unplaced;
        attempt += 1;
    }
    Ok(merged.then(&Delta::from_log(amendments)?)?)
}

/// Returns what is at `path` after `merged`. `in_base` is what the base has there, as creations.
fn entry_after_merge<'a>(path: &Path, merged: &'a Delta, in_base: &'a Delta) -> &'a Entry {
    match merged.at(path).or_else(|| in_base.at(path)) {
        Some(change) => &change.after,
        None => &Entry::Empty,
    }
}

fn report_copy(loser: Loser, copy: Path) -> Conflict {
    Conflict::Versions {
        path: loser.path,
        winning: conflict_version(&loser.winner),
        losing: conflict_version(&Entry::File(loser.file)),
        copy,
    }
}

/// Returns corrections, to be applied after `merged`, for conflict copies that earlier merges made.
///
/// One side may have a version under its original name, and another as a conflict copy. Merged path
/// by path, the version could end up under both names, or under neither.
fn correct_existing_copies(merged: &Delta, sides: &[Delta]) -> Vec<Change> {
    let mut corrections = Vec::new();
    // Working out a copy's name costs a hash for each change. Most merges involve no copy, and can
    // skip that.
    let is_at_copy = |change: &Change| is_copy(change.path.name());
    if !merged.iter().any(is_at_copy) {
        return corrections;
    }
    let removes_a_copy = merged
        .iter()
        .any(|change| change.after.is_empty() && is_at_copy(change));

    for change in merged.iter().filter(|change| change.is_command()) {
        corrections.extend(remove_redundant_copy(change, merged));
        if removes_a_copy {
            corrections.extend(keep_last_duplicate(change, merged, sides));
        }
    }
    // A file and an edited copy of it may both lead to the same correction.
    corrections.sort_by(|first, second| first.path.cmp(&second.path));
    corrections.dedup();
    corrections
}

/// If `change` puts a version at its original name, and `merged` also makes a new copy of that
/// version, returns the removal of the copy.
fn remove_redundant_copy(change: &Change, merged: &Delta) -> Option<Change> {
    let content = change.after.content()?;
    let at_copy = change_at_copy(&change.path, content, merged)?;
    if at_copy.before.is_empty() && at_copy.after.content() == Some(content) {
        return Some(at_copy.inverse());
    }
    None
}

/// If `change` removes a version from its original name, and `merged` also removes the copy of that
/// version, returns the change that brings the copy back, unless one side did both.
///
/// Different sides may each have dropped one of the two as a duplicate of the other. Following both
/// would lose the version.
fn keep_last_duplicate(change: &Change, merged: &Delta, sides: &[Delta]) -> Option<Change> {
    let content = change.before.content()?;
    let at_copy = change_at_copy(&change.path, content, merged)?;
    if at_copy.before.content() != Some(content) || !at_copy.after.is_empty() {
        return None;
    }
    let drops_both = |side: &Delta| {
        side.at(&change.path).is_some_and(Change::is_command)
            && side.at(&at_copy.path).is_some_and(Change::is_command)
    };
    if sides.iter().any(drops_both) {
        return None;
    }
    Some(at_copy.inverse())
}

/// Returns the change that `merged` makes at the first name for a copy of `content` beside `path`,
/// unless `path` is that name itself.
fn change_at_copy<'a>(path: &Path, content: &Content, merged: &'a Delta) -> Option<&'a Change> {
    let first_attempt = 0;
    let copy = copy_path(path, content, first_attempt);
    if copy == *path {
        return None;
    }
    merged.at(&copy)
}
