//! Reading the agreed tree, which is stored as one record for each directory.

use std::collections::BTreeMap;

use crate::replica::error::Error;
use crate::replica::folder::state::database::{Database, FILE_COUNT_RECORD, Table};
use crate::replica::folder::state::dir_record::{AgreedEntry, DirRecord, Row};
use crate::tree::{Change, Delta, Entry, File, Path};

/// A handle for reading a folder's agreed tree: what it last had on its disk.
#[derive(Clone, Copy)]
pub struct AgreedTree<'a> {
    database: &'a Database,
}

/// A directory that [`AgreedTree::look_up`] has yet to read.
struct DirSearch<'a> {
    dir: Path,
    /// The positions of the wanted paths that are below it, in the order of those paths.
    positions: &'a [usize],
}

impl<'a> AgreedTree<'a> {
    pub(super) fn new(database: &'a Database) -> Self {
        Self { database }
    }

    /// Returns how many regular files and symlinks the tree has.
    pub fn file_count(self) -> Result<u64, Error> {
        self.database.get(Table::Single, FILE_COUNT_RECORD)
    }

    /// Returns the record of `dir`, which must be the root or an agreed directory.
    pub fn listing(self, dir: &Path) -> Result<DirRecord, Error> {
        DirRecord::read(self.database, dir)
    }

    /// Returns what the tree has at each of `paths`. Each directory on the way is read once.
    pub fn look_up(self, paths: &[Path]) -> Result<Vec<AgreedEntry>, Error> {
        let mut positions: Vec<usize> = (0..paths.len()).collect();
        positions.sort_by_key(|&position| &paths[position]);
        let mut found = vec![AgreedEntry::default(); paths.len()];
        let mut searches = Vec::new();
        if !paths.is_empty() {
            searches.push(DirSearch {
                dir: Path::root(),
                positions: &positions,
            });
        }
        self.database.sqlite.transaction(|| {
            while let Some(search) = searches.pop() {
                searches.extend(self.search_dir(&search, paths, &mut found)?);
            }
            Ok(())
        })?;
        Ok(found)
    }

    /// Fills in `found` for the wanted paths that are directly in one directory. Returns the
    /// searches for the others, one for each subdirectory.
    fn search_dir<'p>(
        self,
        search: &DirSearch<'p>,
        paths: &[Path],
        found: &mut [AgreedEntry],
    ) -> Result<Vec<DirSearch<'p>>, Error> {
        let dir = &search.dir;
        let record = self.listing(dir)?;
        let rows = record.rows()?;

        // The paths are grouped by the name in `dir` that each one is at or below.
        let depth = dir.depth();
        let name_in_dir = |position: usize| paths[position].names().nth(depth);
        let share_name =
            |&first: &usize, &second: &usize| name_in_dir(first) == name_in_dir(second);

        let mut deeper_searches = Vec::new();
        for group in search.positions.chunk_by(share_name) {
            let name = name_in_dir(group[0]);
            let Ok(row_position) = rows.binary_search_by(|row| Some(row.name).cmp(&name)) else {
                continue;
            };
            let row = &rows[row_position];
            let direct_count =
                group.partition_point(|&position| dir.is_parent_of(&paths[position]));
            let (at_row, below_row) = group.split_at(direct_count);
            for &position in at_row {
                found[position] = row.to_agreed_entry();
            }
            if row.is_dir() && !below_row.is_empty() {
                deeper_searches.push(DirSearch {
                    dir: child_path(dir, row.name)?,
                    positions: below_row,
                });
            }
        }
        Ok(deeper_searches)
    }

    /// Returns what the tree has at `paths` (and below, if `deep`), as creations.
    pub fn creations(self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        let mut entries = BTreeMap::new();
        self.database.sqlite.transaction(|| {
            for (path, agreed) in paths.iter().zip(self.look_up(paths)?) {
                if deep && (agreed.entry.is_dir() || path.is_root()) {
                    self.collect_below(path, &mut entries)?;
                }
                entries.insert(path.clone(), agreed.entry);
            }
            Ok(())
        })?;
        let creations = entries.into_iter().map(|(path, entry)| Change {
            path,
            before: Entry::Empty,
            after: entry,
        });
        // This also drops the paths at which there is nothing.
        Ok(Delta::from_log(creations.collect())?)
    }

    /// Adds all that is below the directory `top` to `entries`.
    fn collect_below(self, top: &Path, entries: &mut BTreeMap<Path, Entry>) -> Result<(), Error> {
        self.walk(top, |path, row| {
            let earlier = entries.insert(path.clone(), row.to_agreed_entry().entry);
            // A directory that is there already came with all that is below it.
            Ok(earlier.is_none())
        })
    }

    /// Calls `visit` for all that is below the directory `top`, parents first. For a directory,
    /// `visit` returns whether to go into it.
    pub fn walk(
        self,
        top: &Path,
        visit: impl FnMut(&Path, &Row<'_>) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        self.walk_filtered(top, |_| true, visit)
    }

    /// Does as [`AgreedTree::walk`], but passes over each file for which `is_wanted` is false. That
    /// saves building its path.
    pub fn walk_filtered(
        self,
        top: &Path,
        is_wanted: impl Fn(&File) -> bool,
        mut visit: impl FnMut(&Path, &Row<'_>) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        let mut unread_dirs = vec![top.clone()];
        while let Some(dir) = unread_dirs.pop() {
            let record = self.listing(&dir)?;
            for row in record.rows()? {
                if row.file().is_some_and(|file| !is_wanted(file)) {
                    continue;
                }
                let path = child_path(&dir, row.name)?;
                let should_enter = visit(&path, &row)?;
                if should_enter && row.is_dir() {
                    unread_dirs.push(path);
                }
            }
        }
        Ok(())
    }
}

/// Returns the path of `name` in `dir`. A name that is not valid counts as damage to the state.
pub fn child_path(dir: &Path, name: &[u8]) -> Result<Path, Error> {
    dir.join(name)
        .map_err(|invalid| Error::Damaged(invalid.to_string()))
}
