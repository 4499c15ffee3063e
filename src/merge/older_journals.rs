//! Keeping a database together with a journal that the first release has put in history.
//!
//! That release synced a `-wal` or a `-journal` as a file of its own. Merged path by path, it could end up beside
//! another side's database, which SQLite would then ruin. So the two go to a conflict copy together.

use std::collections::BTreeSet;

use super::base::ReadBase;
use super::conflict::{Conflict, ConflictVersion};
use super::repository_reader::RepositoryReader;
use crate::tree::names::copy_path;
use crate::tree::side_files::{SideFile, could_be_database};
use crate::tree::{Change, Delta, Entry, Hash, Inconsistent, Path};

/// Rewrites each of `sides` that has written a journal, if another has changed that database in another way.
pub fn copy_databases_with_journals<E: From<Inconsistent>>(
    sides: &mut [Delta],
    reader: &dyn RepositoryReader,
    read_base: ReadBase<'_, E>,
    conflicts: &mut Vec<Conflict>,
) -> Result<(), E> {
    let changes = sides.iter().flat_map(|side| side.iter());
    let databases: BTreeSet<Path> = changes.filter_map(database_of_written_journal).collect();
    for database in databases {
        let paths = with_side_files(&database);
        let deep = false;
        let base = read_base(&paths, deep)?;
        let mut versions = Vec::new();
        for (side, delta) in sides.iter().enumerate() {
            let has_changed = |path: &Path| delta.at(path).is_some_and(Change::is_command);
            if paths.iter().any(has_changed) {
                versions.push(Version::of(side, delta, &base, &paths));
            }
        }
        // A database beats its deletion, and one that is whole in one file beats one with a journal. Nothing may
        // depend on the order of the sides.
        versions.sort_by_cached_key(|version| {
            (
                version.is_deleted(),
                version.journal().is_some(),
                version.hashes(),
            )
        });
        let Some((winner, others)) = versions.split_first() else {
            continue;
        };
        for loser in others {
            if loser.is_deleted() && winner.is_database_with_journal(&paths, reader) {
                sides[loser.side] =
                    sides[loser.side].filter(|change| !paths.contains(&change.path));
                conflicts.push(Conflict::Deletion {
                    path: database.clone(),
                    surviving: ConflictVersion::Entry(winner.entries[0].clone()),
                });
            } else if loser.hashes() != winner.hashes()
                && loser.is_database_with_journal(&paths, reader)
            {
                conflicts.extend(move_to_copy(sides, &paths, winner, loser, read_base)?);
            }
        }
    }
    Ok(())
}

/// What one side has at the path of a database, and at those of its side files.
struct Version {
    /// The position of the side.
    side: usize,
    entries: Vec<Entry>,
}

impl Version {
    fn of(side: usize, delta: &Delta, base: &Delta, paths: &[Path]) -> Self {
        let entry_at = |path: &Path| {
            let change = delta.at(path).or_else(|| base.at(path));
            change.map_or(Entry::Empty, |change| change.after.clone())
        };
        Self {
            side,
            entries: paths.iter().map(entry_at).collect(),
        }
    }

    fn is_deleted(&self) -> bool {
        self.entries[0].is_empty()
    }

    fn hashes(&self) -> Vec<Option<Hash>> {
        let regular = self.entries.iter().map(Entry::regular);
        regular.map(|regular| Some(regular?.0)).collect()
    }

    /// Returns the kind and the position in `entries` of its journal, if it has one that is not empty.
    fn journal(&self) -> Option<(SideFile, usize)> {
        let mut side_files = SideFile::ALL.into_iter().zip(1..);
        side_files.find(|&(kind, position)| {
            let size = self.entries[position].regular().map(|(_hash, size)| size);
            kind != SideFile::SharedMemory && size.is_some_and(|size| size > 0)
        })
    }

    /// Whether the files are SQLite's, and not just named like that. If that cannot be told, they may be.
    fn is_database_with_journal(&self, paths: &[Path], reader: &dyn RepositoryReader) -> bool {
        let (Some((_hash, size)), Some((kind, position))) =
            (self.entries[0].regular(), self.journal())
        else {
            return false;
        };
        let read = || reader.read(&paths[position], self.entries[position].content()?);
        could_be_database(size) && read().is_none_or(|bytes| kind.has_magic(&bytes))
    }
}

/// Makes the side of `loser` leave `paths` alone, and have its database and journal as a conflict copy.
fn move_to_copy<E: From<Inconsistent>>(
    sides: &mut [Delta],
    paths: &[Path],
    winner: &Version,
    loser: &Version,
    read_base: ReadBase<'_, E>,
) -> Result<Option<Conflict>, E> {
    let Some((_kind, journal)) = loser.journal() else {
        return Ok(None);
    };
    let Some(content) = loser.entries[journal].content() else {
        return Ok(None);
    };
    let mut attempt = 0;
    let copies = loop {
        let copies = with_side_files(&copy_path(&paths[0], content, attempt));
        let deep = false;
        let is_in_a_side = |path: &Path| sides.iter().any(|side| side.at(path).is_some());
        if read_base(&copies, deep)?.is_empty() && !copies.iter().any(is_in_a_side) {
            break copies;
        }
        attempt += 1;
    };
    let creations = [0, journal].map(|position| Change {
        path: copies[position].clone(),
        before: Entry::Empty,
        after: loser.entries[position].clone(),
    });
    let rest = sides[loser.side].filter(|change| !paths.contains(&change.path));
    sides[loser.side] = rest.then(&Delta::from_log(creations.to_vec())?)?;
    Ok(Some(Conflict::Versions {
        path: paths[0].clone(),
        winning: ConflictVersion::Entry(winner.entries[0].clone()),
        losing: ConflictVersion::Entry(loser.entries[0].clone()),
        copy: copies[0].clone(),
    }))
}

fn database_of_written_journal(change: &Change) -> Option<Path> {
    let (kind, name) = SideFile::parse(change.path.name())?;
    if kind == SideFile::SharedMemory || !change.is_command() || change.after.regular().is_none() {
        return None;
    }
    change.path.parent()?.join(name).ok()
}

/// Returns `database`, and then the path of each of [`SideFile::ALL`] beside it.
fn with_side_files(database: &Path) -> Vec<Path> {
    let side_files = SideFile::ALL.map(|kind| kind.beside(database));
    [database.clone()].into_iter().chain(side_files).collect()
}
