//! Recognising a database, and the files that SQLite keeps beside it.

use std::io;

use crate::platform::error::is_path_gone;
use crate::platform::{File, Root, Stat};
use crate::tree::Path;

/// The bytes that every database starts with, unless it is encrypted.
const DATABASE_HEADER: &[u8; 16] = b"SQLite format 3\0";
/// The smallest size of a page. A database is made of whole pages.
const MIN_PAGE_SIZE: u64 = 512;
/// The version number that the shared memory starts with, in this machine's byte order.
const SHARED_MEMORY_VERSION: u32 = 3_007_000;

/// A kind of file that SQLite keeps beside a database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SideFile {
    WriteAheadLog,
    RollbackJournal,
    SharedMemory,
}

impl SideFile {
    pub const ALL: [Self; 3] = [
        Self::WriteAheadLog,
        Self::RollbackJournal,
        Self::SharedMemory,
    ];
    const JOURNALS: [Self; 2] = [Self::WriteAheadLog, Self::RollbackJournal];

    /// If `name` could be that of a side file, returns its kind and the name of its database.
    pub fn parse(name: &[u8]) -> Option<(Self, &[u8])> {
        for kind in Self::ALL {
            if let Some(database) = name.strip_suffix(kind.suffix().as_bytes())
                && !database.is_empty()
            {
                return Some((kind, database));
            }
        }
        None
    }

    /// Returns what its name has after that of the database.
    pub fn suffix(self) -> &'static str {
        match self {
            Self::WriteAheadLog => "-wal",
            Self::RollbackJournal => "-journal",
            Self::SharedMemory => "-shm",
        }
    }

    /// Returns its path beside `database`.
    pub fn beside(self, database: &Path) -> Path {
        let name = [database.name(), self.suffix().as_bytes()].concat();
        let dir = database.parent().unwrap_or_default();
        dir.join(name)
            .expect("a valid name with a suffix is a valid name")
    }

    /// Opens the one beside `database`, if there is one.
    pub(super) fn open(self, root: &Root, database: &Path) -> io::Result<Option<(File, Stat)>> {
        match root.open_file(&self.beside(database)) {
            Ok(opened) => Ok(Some(opened)),
            Err(error) if is_absent(&error) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Whether a file that begins with `start` is of this kind, and in use.
    pub(super) fn has_magic(self, start: &[u8]) -> bool {
        match self {
            Self::WriteAheadLog => matches!(start, [0x37, 0x7f, 0x06, 0x82 | 0x83, ..]),
            Self::RollbackJournal => start.starts_with(b"\xd9\xd5\x05\xf9\x20\xa1\x63\xd7"),
            Self::SharedMemory => start.starts_with(&SHARED_MEMORY_VERSION.to_ne_bytes()),
        }
    }

    /// Whether the one beside `database` is there, and starts as one that is in use does.
    fn is_live(self, root: &Root, database: &Path) -> io::Result<bool> {
        let Some((file, _stat)) = self.open(root, database)? else {
            return Ok(false);
        };
        Ok(read_start::<8>(&file)?.is_some_and(|start| self.has_magic(&start)))
    }
}

/// Whether a database can have this `size`. Nearly all other files are ruled out by that.
pub fn could_be_database(size: u64) -> bool {
    size > 0 && size.is_multiple_of(MIN_PAGE_SIZE)
}

/// Whether `file` starts as a database does.
pub fn has_header(file: &File) -> io::Result<bool> {
    Ok(read_start(file)?.is_some_and(|start| start == *DATABASE_HEADER))
}

/// Whether the file of this `kind` beside `database` is SQLite's, and not just named like that.
///
/// An encrypted database has no header, and a deleted one may have left its journal behind. So a
/// side file is also known by its own start.
pub fn is_side_file(root: &Root, kind: SideFile, database: &Path) -> io::Result<bool> {
    let is_database = match root.open_file(database) {
        // The first transaction of a new database has not written the header yet.
        Ok((_, stat)) if stat.size == 0 => has_only_zeros_at_start(root, kind, database)?,
        Ok((file, _stat)) => has_header(&file)?,
        Err(error) if is_absent(&error) => false,
        Err(error) => return Err(error),
    };
    Ok(is_database || kind.is_live(root, database)?)
}

/// Whether a journal beside `database` may hold pages that SQLite would put in it.
pub fn has_live_journal(root: &Root, database: &Path) -> io::Result<bool> {
    for kind in SideFile::JOURNALS {
        if kind.is_live(root, database)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Returns one stat for `database`, which has `stat`, and its journals. It changes if any of theirs does.
pub fn stat_with_journals(root: &Root, database: &Path, mut stat: Stat) -> io::Result<Stat> {
    for kind in SideFile::JOURNALS {
        match root.stat(&kind.beside(database)) {
            // A program that only reads makes an empty log.
            Ok(journal) if journal.size == 0 => {}
            Ok(journal) => {
                stat.size = stat.size.saturating_add(journal.size);
                stat.mtime = stat.mtime.max(journal.mtime);
                stat.ctime = stat.ctime.max(journal.ctime);
            }
            Err(error) if is_absent(&error) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(stat)
}

/// Whether the side file has no header yet, as SQLite writes that last.
fn has_only_zeros_at_start(root: &Root, kind: SideFile, database: &Path) -> io::Result<bool> {
    let Some((file, stat)) = kind.open(root, database)? else {
        return Ok(false);
    };
    Ok(stat.size == 0 || read_start(&file)? == Some([0; 8]))
}

/// Returns the first bytes of `file`, or `None` if it is shorter than that.
pub(super) fn read_start<const N: usize>(file: &File) -> io::Result<Option<[u8; N]>> {
    let mut start = [0; N];
    Ok(read_if_there(file, &mut start, 0)?.then_some(start))
}

/// Fills `buffer` from `offset` on. Returns `false` if the file ends first.
pub(super) fn read_if_there(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<bool> {
    match file.read_exact_at(buffer, offset) {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
        Err(error) => Err(error),
    }
}

/// Whether `error` means that there is no such file, or that its name would be too long for one.
fn is_absent(error: &io::Error) -> bool {
    is_path_gone(error) || error.kind() == io::ErrorKind::InvalidFilename
}
