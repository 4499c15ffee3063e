//! The record of one directory of the agreed tree: its entries, and how each last looked on the
//! disk.

use std::num::NonZeroU32;

use serde::{Serialize, Serializer};

use crate::format::entry::{AttributesV1, FileV1, ModeV1};
use crate::format::state::directory::{CachedStatV1, RowEntryV1, RowV1, decode_rows};
use crate::format::state::versioned::EncodedRecord;
use crate::platform::Stat;
use crate::replica::error::Error;
use crate::replica::folder::state::database::{Database, Table, undecodable};
use crate::replica::folder::state::disk_metadata::DiskMetadata;
use crate::tree::{Attributes, Entry, File, Mode, Path, Time};

/// How an entry looked on this disk when it was last seen. It spares a scan from reading the
/// content.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CachedStat {
    pub inode: u64,
    /// The result of [`Stat::fingerprint`]. For a directory, it also covers the names that were in
    /// it.
    pub fingerprint: u64,
    /// The permissions as the disk has them, which may not be as history has them.
    pub permissions: u16,
    /// Whether any later write is sure to change the fingerprint. If not, the stat proves nothing
    /// about the content (see [`CachedStat::of`]).
    pub trusted: bool,
    /// Whether a scan has had to pass it over, as when it was ignored. If it is then found to be
    /// absent, it is owed again, and does not count as deleted.
    pub hidden: bool,
    /// For a mount point, a number that identifies the filesystem that was mounted on it.
    pub mount: Option<NonZeroU32>,
    pub disk: DiskMetadata,
}

impl CachedStat {
    /// Returns what to remember of `stat`. `clock` is the filesystem's time from before the content
    /// was read.
    ///
    /// File times advance in ticks, and a write in the same tick as the one before it leaves the
    /// ctime as it was (git's "racy" entries). So only a file whose ctime is older than `clock` is
    /// trusted.
    pub fn of(stat: &Stat, clock: Time) -> Self {
        Self {
            trusted: stat.ctime < clock,
            ..Self::untrusted(stat)
        }
    }

    /// Returns what to remember of `stat`, without trusting it to prove the content.
    pub fn untrusted(stat: &Stat) -> Self {
        Self {
            inode: stat.inode,
            fingerprint: stat.fingerprint(),
            permissions: stat.permissions(),
            trusted: false,
            hidden: false,
            mount: None,
            disk: DiskMetadata::with_only_mtime(stat.mtime),
        }
    }

    /// Returns this with the extended attributes and the owner of `disk`, and with its own mtime.
    pub fn with_attributes_of(self, disk: DiskMetadata) -> Self {
        let mtime = self.disk.mtime;
        Self {
            disk: DiskMetadata { mtime, ..disk },
            ..self
        }
    }

    /// Whether an entry that now has `stat` surely has the content that it had.
    pub fn vouches_for(&self, stat: &Stat) -> bool {
        self.trusted && self.fingerprint == stat.fingerprint()
    }
}

/// What the agreed tree has at one path. The default is for a path at which it has nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AgreedEntry {
    pub entry: Entry,
    pub cached_stat: CachedStat,
}

impl Default for AgreedEntry {
    fn default() -> Self {
        Self {
            entry: Entry::Empty,
            cached_stat: CachedStat::default(),
        }
    }
}

/// One name in a directory's record.
///
/// It says what an [`AgreedEntry`] says. But reading it allocates nothing, unless it is a symlink
/// or has attributes, which matters because every scan reads every row.
pub struct Row<'a> {
    pub name: &'a [u8],
    pub entry: RowEntry,
    pub cached_stat: CachedStat,
}

/// An [`Entry`] that is never empty, and whose file is not on the heap.
pub enum RowEntry {
    Dir(RowDir),
    File(File),
}

/// What history says of a directory itself.
pub struct RowDir {
    mode: Mode,
    attributes: Attributes,
}

impl<'a> Row<'a> {
    /// Returns the row that says what `agreed` says, or `None` if its entry is empty.
    pub fn new(name: &'a [u8], agreed: &AgreedEntry) -> Option<Self> {
        let entry = match &agreed.entry {
            Entry::Empty => return None,
            Entry::Dir(mode, attributes) => RowEntry::Dir(RowDir {
                mode: *mode,
                attributes: attributes.clone(),
            }),
            Entry::File(file) => RowEntry::File(File::clone(file)),
        };
        Some(Self {
            name,
            entry,
            cached_stat: agreed.cached_stat,
        })
    }

    pub fn is_dir(&self) -> bool {
        matches!(self.entry, RowEntry::Dir(_))
    }

    /// Returns the file, if this is a regular file or a symlink.
    pub fn file(&self) -> Option<&File> {
        match &self.entry {
            RowEntry::File(file) => Some(file),
            RowEntry::Dir(_) => None,
        }
    }

    /// Returns a copy that does not borrow from the record. For a file, that allocates.
    pub fn to_agreed_entry(&self) -> AgreedEntry {
        let entry = match &self.entry {
            RowEntry::Dir(dir) => Entry::Dir(dir.mode, dir.attributes.clone()),
            RowEntry::File(file) => file.clone().into(),
        };
        AgreedEntry {
            entry,
            cached_stat: self.cached_stat,
        }
    }
}

/// A directory's record, still encoded. The default has no rows.
///
/// Every agreed directory has a record, even an empty one, so a record that is lost is noticed.
#[derive(Default)]
pub struct DirRecord(Option<EncodedRecord>);

impl DirRecord {
    /// Reads the record of `dir`, which must be the root or an agreed directory.
    pub(super) fn read(database: &Database, dir: &Path) -> Result<Self, Error> {
        let record = database.get_encoded(Table::Directory, &dir.to_bytes())?;
        Ok(Self(Some(record)))
    }

    /// Stores `rows`, which are sorted by name, as the record of `dir`.
    pub(super) fn write(database: &Database, dir: &Path, rows: &[Row<'_>]) -> Result<(), Error> {
        database.put(Table::Directory, &dir.to_bytes(), &EncodeRows(rows))
    }

    /// Decodes the rows, which are sorted by name.
    pub fn rows(&self) -> Result<Vec<Row<'_>>, Error> {
        match &self.0 {
            Some(record) => decode_rows(record.body()).map_err(undecodable),
            None => Ok(Vec::new()),
        }
    }
}

/// Rows that are encoded as a `Vec<RowV1>` would be, but are converted one at a time.
struct EncodeRows<'a>(&'a [Row<'a>]);

impl Serialize for EncodeRows<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(RowV1::from))
    }
}

impl<'a> From<&Row<'a>> for RowV1<'a> {
    fn from(row: &Row<'a>) -> Self {
        Self {
            name: row.name,
            entry: encode_entry(&row.entry, row.cached_stat.disk),
            cached_stat: row.cached_stat.into(),
        }
    }
}

impl<'a> From<RowV1<'a>> for Row<'a> {
    #[inline]
    fn from(record: RowV1<'a>) -> Self {
        let (entry, disk) = decode_entry(record.entry);
        let cached = record.cached_stat;
        let cached_stat = CachedStat {
            inode: cached.inode,
            fingerprint: cached.fingerprint,
            permissions: cached.permissions,
            trusted: cached.trusted,
            hidden: cached.hidden,
            mount: cached.mount,
            disk: disk.unwrap_or_else(|| implied_disk_metadata(&entry)),
        };
        Self {
            name: record.name,
            entry,
            cached_stat,
        }
    }
}

/// Returns how `entry` has looked on the disk if its row does not say. That is true of most rows.
#[inline]
fn implied_disk_metadata(entry: &RowEntry) -> DiskMetadata {
    match entry {
        RowEntry::Dir(_) => DiskMetadata::default(),
        RowEntry::File(file) => DiskMetadata::with_only_mtime(file.mtime),
    }
}

/// Returns the shortest form that holds both `entry` and `disk`.
fn encode_entry(entry: &RowEntry, disk: DiskMetadata) -> RowEntryV1 {
    let is_implied = disk == implied_disk_metadata(entry);
    match entry {
        RowEntry::Dir(dir) => {
            let mode = ModeV1(dir.mode);
            match AttributesV1::new(&dir.attributes) {
                list if !is_implied => RowEntryV1::DirWithDiskMetadata(mode, list, disk.into()),
                None => RowEntryV1::Dir(mode),
                Some(list) => RowEntryV1::DirWithAttributes(mode, list),
            }
        }
        RowEntry::File(file) => {
            let record = FileV1::without_attributes(file);
            match AttributesV1::new(&file.attributes) {
                list if !is_implied => RowEntryV1::FileWithDiskMetadata(record, list, disk.into()),
                None => RowEntryV1::File(record),
                Some(list) => RowEntryV1::FileWithAttributes(record, list),
            }
        }
    }
}

/// Returns the entry of `record`, and how it has looked on the disk, unless that is implied.
#[inline]
fn decode_entry(record: RowEntryV1) -> (RowEntry, Option<DiskMetadata>) {
    let attributes = |list: Option<AttributesV1>| list.map_or(Attributes::NONE, Attributes::from);
    let dir = |mode: ModeV1, list| {
        RowEntry::Dir(RowDir {
            mode: mode.0,
            attributes: attributes(list),
        })
    };
    let file = |file: FileV1, list| RowEntry::File(file.with_attributes(attributes(list)));
    match record {
        RowEntryV1::Dir(mode) => (dir(mode, None), None),
        RowEntryV1::File(record) => (file(record, None), None),
        RowEntryV1::DirWithAttributes(mode, list) => (dir(mode, Some(list)), None),
        RowEntryV1::FileWithAttributes(record, list) => (file(record, Some(list)), None),
        RowEntryV1::DirWithDiskMetadata(mode, list, disk) => (dir(mode, list), Some(disk.into())),
        RowEntryV1::FileWithDiskMetadata(record, list, disk) => {
            (file(record, list), Some(disk.into()))
        }
    }
}

impl From<CachedStat> for CachedStatV1 {
    fn from(cached: CachedStat) -> Self {
        Self {
            inode: cached.inode,
            fingerprint: cached.fingerprint,
            permissions: cached.permissions,
            trusted: cached.trusted,
            hidden: cached.hidden,
            mount: cached.mount,
        }
    }
}
