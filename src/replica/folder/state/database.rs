//! Checksummed records in SQLite. Damage is noticed whenever a record is read.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rusqlite::{Connection, ErrorCode, OpenFlags, params};
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::Xxh3;

use crate::format::streaming::encode_in_parts;
use crate::replica::Error;

/// Long records are split, as SQLite limits the length of a value and copies each one whole.
const PART: usize = 1 << 20;

/// Writing over the last journal is quicker than freeing its blocks and taking new ones.
const KEEP_JOURNAL: &str = "PRAGMA journal_size_limit = 4194304";

/// The first byte of a key. These values are part of the format.
#[derive(Clone, Copy)]
pub enum Table {
    Meta = b'm' as isize,
    Directory = b'd' as isize,
    Parents = b'p' as isize,
    Round = b'r' as isize,
    Kept = b'k' as isize,
}

pub struct Database(Mutex<Connection>);

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => Self::Busy,
            Some(ErrorCode::DiskFull) => {
                Self::failed("write its state", None, "No space left on device")
            }
            Some(
                ErrorCode::SystemIoFailure
                | ErrorCode::CannotOpen
                | ErrorCode::ReadOnly
                | ErrorCode::PermissionDenied
                | ErrorCode::OutOfMemory,
            ) => Self::failed("use its state", None, error),
            _ => Self::Damaged(error.to_string()),
        }
    }
}

impl Database {
    /// The file must exist, and may be empty.
    pub fn open(file: &std::path::Path) -> Result<Self, Error> {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE
            | OpenFlags::SQLITE_OPEN_NOFOLLOW
            | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(file, flags)?;
        // A `status` may be reading. A rollback journal, as the write-ahead log needs shared memory.
        connection.busy_timeout(std::time::Duration::from_secs(60))?;
        connection.execute_batch(
            "PRAGMA trusted_schema = OFF; PRAGMA journal_mode = PERSIST; PRAGMA synchronous = FULL",
        )?;
        // Each spill of changed pages costs two flushes of the journal. SQLite takes a multiple of 256 for "never".
        connection.execute_batch("PRAGMA cache_spill = 1000")?;
        connection.execute_batch(KEEP_JOURNAL)?;
        Ok(Self(Mutex::new(connection)))
    }

    pub fn in_memory() -> Result<Self, Error> {
        Ok(Self(Mutex::new(Connection::open_in_memory()?)))
    }

    pub fn copy_in_memory(&self) -> Result<Self, Error> {
        let copy = Self::in_memory()?;
        let step =
            rusqlite::backup::Backup::new(&self.connection(), &mut copy.connection())?.step(-1)?;
        if step == rusqlite::backup::StepResult::Done {
            Ok(copy)
        } else {
            Err(Error::Busy)
        }
    }

    /// Gives free pages back to the filesystem.
    pub fn shrink(&self) -> Result<(), Error> {
        self.execute("PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = 0; VACUUM")?;
        self.execute(KEEP_JOURNAL)
    }

    pub fn create_table(&self) -> Result<(), Error> {
        self.execute(
            "CREATE TABLE records (key BLOB NOT NULL, part INTEGER NOT NULL, body BLOB NOT NULL, UNIQUE (key, part))",
        )
    }

    fn connection(&self) -> MutexGuard<'_, Connection> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn execute(&self, sql: &str) -> Result<(), Error> {
        Ok(self.connection().execute_batch(sql)?)
    }

    /// All that `work` writes is durable, or none of it; all that it reads is of one moment.
    pub fn transaction<T>(&self, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        if !self.connection().is_autocommit() {
            return work();
        }
        self.execute("BEGIN")?;
        let result = work().and_then(|value| self.commit().map(|()| value));
        if result.is_err() {
            // After some errors SQLite has rolled back already.
            self.execute("ROLLBACK").ok();
        }
        result
    }

    fn commit(&self) -> Result<(), Error> {
        #[cfg(test)]
        crate::platform::faults::attempt(crate::platform::faults::Operation::Grow)
            .map_err(Error::io("write its state"))?;
        self.execute("COMMIT")
    }

    /// Lets writers in again.
    pub fn thaw(&self) {
        self.execute("ROLLBACK").ok();
    }

    /// Keeps every later read at this moment. A writer has to wait.
    pub fn freeze(&self) -> Result<(), Error> {
        self.execute("BEGIN")
    }

    pub fn get_bytes(&self, table: Table, name: &[u8]) -> Result<Vec<u8>, Error> {
        let (key, mut body) = (key(table, name), Vec::new());
        {
            let connection = self.connection();
            let mut select = connection
                .prepare_cached("SELECT body FROM records WHERE key = ? ORDER BY part")?;
            let mut rows = select.query([&key])?;
            while let Some(row) = rows.next()? {
                body.extend_from_slice(row.get_ref(0)?.as_blob().map_err(rusqlite::Error::from)?);
            }
        }
        match body.split_last_chunk() {
            Some((value, sum)) if checksum(&key, value) == *sum => body.truncate(value.len()),
            Some(_) => {
                return Err(Error::Damaged(
                    "a record does not match its checksum".into(),
                ));
            }
            None => return Err(Error::Damaged("a record is missing".into())),
        }
        Ok(body)
    }

    pub fn get<T: DeserializeOwned>(&self, table: Table, name: &[u8]) -> Result<T, Error> {
        postcard::from_bytes(&self.get_bytes(table, name)?).map_err(undecodable)
    }

    pub fn put(&self, table: Table, name: &[u8], value: &impl Serialize) -> Result<(), Error> {
        let (key, connection) = (key(table, name), self.connection());
        // In place, a record of the same length dirties only the pages that differ.
        let upsert =
            "INSERT INTO records VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET body = excluded.body";
        let (mut insert, mut parts, mut hasher) =
            (connection.prepare_cached(upsert)?, 0_i64.., Xxh3::new());
        let (mut store, mut stored) = (
            |bytes: &[u8]| insert.execute(params![key, parts.next(), bytes]).map(drop),
            Ok(()),
        );
        hasher.update(&key);
        let mut tail = encode_in_parts(value, PART, &mut |part| {
            hasher.update(part);
            stored = std::mem::replace(&mut stored, Ok(())).and_then(|()| store(part));
        });
        hasher.update(&tail);
        tail.extend(hasher.digest().to_le_bytes());
        stored.and_then(|()| store(&tail))?;
        connection
            .prepare_cached("DELETE FROM records WHERE key = ? AND part >= ?")?
            .execute(params![key, parts.start])?;
        Ok(())
    }

    pub fn delete(&self, table: Table, name: &[u8]) -> Result<(), Error> {
        self.connection()
            .prepare_cached("DELETE FROM records WHERE key = ?")?
            .execute([key(table, name)])?;
        Ok(())
    }

    /// The names in a table, sorted as bytes.
    pub fn names(&self, table: Table) -> Result<Vec<Vec<u8>>, Error> {
        let connection = self.connection();
        let mut select = connection.prepare_cached(
            "SELECT key FROM records WHERE key >= ? AND key < ? AND part = 0 ORDER BY key",
        )?;
        let keys = select.query_map([[table as u8], [table as u8 + 1]], |row| {
            row.get::<_, Vec<u8>>(0)
        })?;
        Ok(keys
            .map(|key| key.map(|key| key.into_iter().skip(1).collect()))
            .collect::<Result<_, _>>()?)
    }

    /// SQLite's own check of its structures.
    pub fn check(&self) -> Result<(), Error> {
        match self
            .connection()
            .query_row("PRAGMA integrity_check(1)", [], |row| {
                row.get::<_, String>(0)
            })? {
            verdict if verdict == "ok" => Ok(()),
            _ => Err(Error::Damaged(
                "the database fails its integrity check".into(),
            )),
        }
    }
}

pub fn undecodable(error: postcard::Error) -> Error {
    Error::Damaged(format!("a record cannot be decoded: {error}"))
}

fn key(table: Table, name: &[u8]) -> Vec<u8> {
    [&[table as u8], name].concat()
}

fn checksum(key: &[u8], value: &[u8]) -> [u8; 8] {
    let mut hasher = Xxh3::new();
    hasher.update(key);
    hasher.update(value);
    hasher.digest().to_le_bytes()
}
