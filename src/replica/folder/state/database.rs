//! Records in SQLite, each with a version and a checksum. Damage is noticed whenever one is read.
//!
//! A record is stored as its version byte, its postcard encoding, and eight bytes of checksum. A
//! record of format 1 has no version byte, and its checksum is computed differently. An upgraded
//! database still holds such records, and the checksum tells which kind each is.

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::Xxh3;

use crate::format::codec::DecodeError;
use crate::format::state::versioned::{EncodedRecord, FIRST_STATE_FORMAT, STATE_FORMAT};
use crate::format::streaming::encode_in_parts;
use crate::replica::error::Error;
use crate::replica::folder::state::sqlite::Sqlite;

/// The length at which a record is split, as SQLite limits the length of a value and copies each
/// whole.
const PART_SIZE: usize = 1 << 20;

/// A kind of record. Its value is the first byte of such a record's key, and is part of the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Table {
    /// The records of which there is only one. Their names are the constants below.
    Single = b'm',
    /// The directories of the agreed tree, by path.
    Directory = b'd',
    /// The parents and the time of each round, by id.
    RoundHeader = b'p',
    /// The whole of each round, by id.
    Round = b'r',
    /// The versions that each run kept, by the name of the directory that holds them.
    Kept = b'k',
    /// The withheld steps of one kind directly in one directory, by kind and path.
    Withheld = b'w',
}

/// The record that holds only its version byte, which is the format of the database. Format 1 lacks
/// it.
const FORMAT_RECORD: &[u8] = b"format";
/// The record of the folder's metadata.
pub const METADATA_RECORD: &[u8] = b"replica";
/// The record of the steps that the folder owes.
pub const OWED_RECORD: &[u8] = b"owed";
/// The record of how many files the agreed tree has.
pub const FILE_COUNT_RECORD: &[u8] = b"files";

impl Table {
    /// Every kind of record.
    #[cfg(test)]
    pub const ALL: [Self; 6] = [
        Self::Single,
        Self::Directory,
        Self::RoundHeader,
        Self::Round,
        Self::Kept,
        Self::Withheld,
    ];

    /// Returns the key of the record of this kind that has this `name`.
    pub fn key(self, name: &[u8]) -> Vec<u8> {
        [&[self as u8], name].concat()
    }
}

/// A view of an SQLite database as records.
pub struct Database {
    pub sqlite: Sqlite,
    /// The newest format that its records may have. They are only ever written in [`STATE_FORMAT`].
    format: u8,
}

impl Database {
    /// Finds out which format `sqlite` has. One that is too new is an error.
    pub fn open(sqlite: Sqlite) -> Result<Self, Error> {
        let key = Table::Single.key(FORMAT_RECORD);
        let stored = sqlite.read(&key)?;
        let format = if stored.is_empty() {
            FIRST_STATE_FORMAT
        } else {
            verify(STATE_FORMAT, &key, stored)?.version()
        };
        Ok(Self { sqlite, format })
    }

    /// Wraps an empty `sqlite` as a database of the current format. [`Database::initialize`] must
    /// follow.
    pub fn new(sqlite: Sqlite) -> Self {
        Self {
            sqlite,
            format: STATE_FORMAT,
        }
    }

    /// Makes an empty database ready for records.
    pub fn initialize(&self) -> Result<(), Error> {
        self.sqlite.create_table()?;
        self.put(Table::Single, FORMAT_RECORD, &())
    }

    /// Whether it has an older format, in which case it can be read but not written.
    pub fn is_outdated(&self) -> bool {
        self.format < STATE_FORMAT
    }

    /// Brings the database to today's format in one transaction, in which `rewrite_records` reads
    /// the old records and puts the new ones.
    pub fn change_format(
        &mut self,
        rewrite_records: impl FnOnce(&Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.sqlite.transaction(|| {
            rewrite_records(self)?;
            self.put(Table::Single, FORMAT_RECORD, &())
        })?;
        self.format = STATE_FORMAT;
        Ok(())
    }

    /// Returns a copy that is never written to a disk.
    pub fn copy_in_memory(&self) -> Result<Self, Error> {
        Ok(Self {
            sqlite: self.sqlite.copy_in_memory()?,
            format: self.format,
        })
    }

    /// Reads a record and checks it, but does not decode it. A missing record counts as damage.
    pub fn get_encoded(&self, table: Table, name: &[u8]) -> Result<EncodedRecord, Error> {
        let key = table.key(name);
        verify(self.format, &key, self.sqlite.read(&key)?)
    }

    /// Reads and decodes a kind of record that has the same type in every version.
    pub fn get<T: DeserializeOwned>(&self, table: Table, name: &[u8]) -> Result<T, Error> {
        self.get_encoded(table, name)?.decode().map_err(undecodable)
    }

    /// Whether there is a record with this name.
    pub fn has(&self, table: Table, name: &[u8]) -> Result<bool, Error> {
        Ok(!self.sqlite.read(&table.key(name))?.is_empty())
    }

    /// Reads and checks every record in `table`, and calls `visit` with its name. That is much
    /// quicker than getting each by its name, but the records must be shorter than [`PART_SIZE`],
    /// and `visit` must not use the database.
    pub fn for_each(
        &self,
        table: Table,
        mut visit: impl FnMut(&[u8], EncodedRecord) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.sqlite.read_starting_with(table as u8, |key, stored| {
            let name = key.get(1..).unwrap_or_default();
            visit(name, verify(self.format, key, stored)?)
        })
    }

    /// Stores `record` in place of any that has this name. Its type must be one from `format`, of
    /// the current version, whose encoding never changes.
    pub fn put(&self, table: Table, name: &[u8], record: &impl Serialize) -> Result<(), Error> {
        let mut writer = RecordWriter::new(&self.sqlite, table.key(name));
        let versioned = (STATE_FORMAT, record);
        let rest = encode_in_parts(&versioned, PART_SIZE, &mut |part| writer.write_part(part));
        writer.finish(rest)
    }

    /// Deletes a record, if it exists.
    pub fn delete(&self, table: Table, name: &[u8]) -> Result<(), Error> {
        self.sqlite.delete(&table.key(name))
    }

    /// Returns the names of the records in `table`, sorted as bytes.
    pub fn names(&self, table: Table) -> Result<Vec<Vec<u8>>, Error> {
        self.names_starting_with(table, &[])
    }

    /// Returns those names that start with `prefix`, whose last byte is less than 255.
    pub fn names_starting_with(&self, table: Table, prefix: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
        let keys = self.sqlite.keys_starting_with(&table.key(prefix))?;
        let without_first_byte = |key: Vec<u8>| key.into_iter().skip(1).collect();
        Ok(keys.into_iter().map(without_first_byte).collect())
    }
}

/// A record that is being stored part by part.
struct RecordWriter<'a> {
    sqlite: &'a Sqlite,
    key: Vec<u8>,
    checksum: Xxh3,
    /// How many parts have been stored, or the error that stopped that.
    stored_parts: Result<i64, Error>,
}

impl<'a> RecordWriter<'a> {
    fn new(sqlite: &'a Sqlite, key: Vec<u8>) -> Self {
        Self {
            sqlite,
            checksum: start_checksum(STATE_FORMAT, &key),
            key,
            stored_parts: Ok(0),
        }
    }

    /// Stores the next part. The encoder cannot be stopped, so an error waits for `finish`.
    fn write_part(&mut self, part: &[u8]) {
        let Ok(count) = self.stored_parts else {
            return;
        };
        self.checksum.update(part);
        let stored = self.sqlite.write_part(&self.key, count, part);
        self.stored_parts = stored.map(|()| count + 1);
    }

    /// Stores the last part and the checksum, and deletes any further parts of an older record.
    fn finish(mut self, mut last_part: Vec<u8>) -> Result<(), Error> {
        let count = self.stored_parts?;
        self.checksum.update(&last_part);
        last_part.extend(self.checksum.digest().to_le_bytes());
        // The headers of all rounds are read whenever replicas are at different ones.
        if self.key.first() == Some(&(Table::RoundHeader as u8)) {
            self.sqlite
                .write_part_in_front(&self.key, count, &last_part)?;
        } else {
            self.sqlite.write_part(&self.key, count, &last_part)?;
        }
        self.sqlite.truncate(&self.key, count + 1)
    }
}

/// Returns the record that a database of this `format` has `stored` under `key`, if it is intact.
fn verify(format: u8, key: &[u8], mut stored: Vec<u8>) -> Result<EncodedRecord, Error> {
    let Some((record, stored_checksum)) = stored.split_last_chunk::<8>() else {
        return Err(Error::Damaged("a record is missing".into()));
    };
    let is_intact_in = |format: u8| {
        let mut checksum = start_checksum(format, key);
        checksum.update(record);
        checksum.digest().to_le_bytes() == *stored_checksum
    };
    let record_format = if is_intact_in(format) {
        format
    } else if is_intact_in(FIRST_STATE_FORMAT) {
        FIRST_STATE_FORMAT
    } else {
        let reason = "a record does not match its checksum";
        return Err(Error::Damaged(reason.into()));
    };
    stored.truncate(record.len());
    EncodedRecord::new(record_format, stored).map_err(undecodable)
}

/// Returns a hasher that has taken all that a checksum covers before the record itself.
///
/// This must stay the same in later formats, so that we can tell their records from damaged ones.
pub(super) fn start_checksum(format: u8, key: &[u8]) -> Xxh3 {
    let mut checksum = Xxh3::new();
    // Without this, a record could pass for one of format 1, and its version byte be read as data.
    if format != FIRST_STATE_FORMAT {
        checksum.update(b"v");
    }
    checksum.update(key);
    checksum
}

/// Returns the error for a record that matches its checksum, and still cannot be decoded.
pub fn undecodable(error: DecodeError) -> Error {
    match error {
        DecodeError::TooNew { found, supported } => Error::TooNew {
            found: found.into(),
            supported: supported.into(),
        },
        DecodeError::Damaged(reason) => {
            Error::Damaged(format!("a record cannot be decoded: {reason}"))
        }
    }
}
