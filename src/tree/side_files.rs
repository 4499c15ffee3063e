//! The *side files* that SQLite keeps beside a database: their names, and how they start.

use crate::tree::Path;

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
    pub const JOURNALS: [Self; 2] = [Self::WriteAheadLog, Self::RollbackJournal];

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

    /// Whether a file that begins with `start` is of this kind, and in use.
    pub fn has_magic(self, start: &[u8]) -> bool {
        match self {
            Self::WriteAheadLog => matches!(start, [0x37, 0x7f, 0x06, 0x82 | 0x83, ..]),
            Self::RollbackJournal => start.starts_with(b"\xd9\xd5\x05\xf9\x20\xa1\x63\xd7"),
            Self::SharedMemory => start.starts_with(&SHARED_MEMORY_VERSION.to_ne_bytes()),
        }
    }
}

/// Whether a database can have this `size`. Nearly all other files are ruled out by that.
pub fn could_be_database(size: u64) -> bool {
    size > 0 && size.is_multiple_of(MIN_PAGE_SIZE)
}
