//! Conflict copies: each losing version comes back beside the winner, once.

use std::collections::HashMap;
use std::sync::Arc;

use crate::merge::sides::{Base, Conflict};
use crate::tree::names::{copy_path, is_copy};
use crate::tree::{Change, Delta, Entry, File, Inconsistent, Path};

pub struct Loser {
    pub path: Path,
    pub winner: Entry,
    pub file: Arc<File>,
}

/// Extends `merged` with a copy of each loser, under a name that displaces nothing.
pub fn place<E: From<Inconsistent>>(
    (merged, sides): (&Delta, &[Delta]),
    mut losers: Vec<Loser>,
    base: Base<'_, E>,
    conflicts: &mut Vec<Conflict>,
) -> Result<Delta, E> {
    // Naming a copy takes a hash, and most merges have no copy.
    let has_copies = merged.iter().any(|change| is_copy(change.path.name()));
    let mut extra: Vec<Change> = merged
        .iter()
        .filter(|_| has_copies)
        .filter_map(|change| redundant_copy(merged, change))
        .collect();
    extra.extend(last_twins(merged, sides));
    // A file and an edited copy of it may both be given the version.
    extra.sort_by(|a, b| a.path.cmp(&b.path));
    extra.dedup();
    let mut decided: HashMap<Path, Entry> = extra
        .iter()
        .map(|change| (change.path.clone(), change.after.clone()))
        .collect();
    let mut attempt = 0;
    while !losers.is_empty() {
        let names: Vec<Path> = losers
            .iter()
            .map(|loser| copy_path(&loser.path, &loser.file.content, attempt))
            .collect();
        let (mut blocked, in_base) = (Vec::new(), base(&names, false)?);
        for (loser, copy) in losers.into_iter().zip(names) {
            let there = decided
                .get(&copy)
                .or(merged
                    .at(&copy)
                    .or(in_base.at(&copy))
                    .map(|change| &change.after))
                .unwrap_or(&Entry::Empty);
            if there.is_empty() {
                let after = Entry::File(loser.file.clone());
                decided.insert(copy.clone(), after.clone());
                extra.push(Change {
                    path: copy.clone(),
                    before: Entry::Empty,
                    after,
                });
            } else if there.content() != Some(&loser.file.content) {
                blocked.push(loser);
                continue;
            }
            conflicts.push(Conflict::Versions {
                path: loser.path,
                winning: super::atomic::describe(&loser.winner),
                losing: super::atomic::describe(&Entry::File(loser.file.clone())),
                winner: loser.winner,
                loser: loser.file,
                copy,
            });
        }
        (losers, attempt) = (blocked, attempt + 1);
    }
    Ok(merged.then(&Delta::from_log(extra)?)?)
}

/// The removal of a new, unedited copy of the version that `change` gives the real name.
fn redundant_copy(merged: &Delta, change: &Change) -> Option<Change> {
    let content = change.after.content().filter(|_| change.is_command())?;
    let twin = merged.at(&copy_path(&change.path, content, 0))?;
    (twin.path != change.path && twin.before.is_empty() && twin.after.content() == Some(content))
        .then(|| twin.inverse())
}

/// Where a version has both a name and that name's copy, and different sides each drop one as a
/// duplicate of the other, the copy stays.
fn last_twins(merged: &Delta, sides: &[Delta]) -> Vec<Change> {
    if !merged
        .iter()
        .any(|change| change.after.is_empty() && is_copy(change.path.name()))
    {
        return Vec::new();
    }
    let last = |change: &Change| {
        let content = change.before.content().filter(|_| change.is_command())?;
        let twin = merged
            .at(&copy_path(&change.path, content, 0))
            .filter(|twin| twin.path != change.path)?;
        let drops_both = |side: &Delta| {
            [change, twin]
                .iter()
                .all(|one| side.at(&one.path).is_some_and(Change::is_command))
        };
        (twin.before.content() == Some(content)
            && twin.after.is_empty()
            && !sides.iter().any(drops_both))
        .then(|| twin.inverse())
    };
    merged.iter().filter_map(last).collect()
}
