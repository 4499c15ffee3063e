//! The SQLite connection: one table that holds bytes under keys, and transactions.
//!
//! A value is stored as one or more numbered *parts*, each in a row of its own. All SQL is here.

use std::time::Duration;

use parking_lot::Mutex;
use rusqlite::backup::{Backup, StepResult};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, MAIN_DB, OpenFlags, params};

use crate::platform::error::disk_full;
use crate::platform::sqlite_path::SqlitePath;
use crate::platform::{Env, Operation};
use crate::replica::error::Error;

/// How long a writer waits for a reader, such as a `status`, and the other way round.
const BUSY_TIMEOUT: Duration = Duration::from_secs(60);

/// Keeps up to 4 MiB of the journal between transactions. Writing over it is quicker than freeing
/// its blocks and taking new ones.
const KEEP_JOURNAL: &str = "PRAGMA journal_size_limit = 4194304";

/// A connection that several threads can share. They then also share its transaction.
pub struct Sqlite {
    connection: Mutex<Connection>,
    /// Where tests inject faults. It is `None` for a database in memory, which has no disk that
    /// could fail.
    env: Option<Env>,
    /// The way to the file. It is the last field, so that it outlives the connection.
    _path: Option<SqlitePath>,
}

impl Sqlite {
    /// Opens a database file, which must exist and may be empty.
    pub fn open(file: &std::path::Path, env: &Env) -> Result<Self, Error> {
        Self::open_with(file, OpenFlags::SQLITE_OPEN_READ_WRITE, env)
    }

    /// Opens a database file so that not even a journal that was left behind is rolled back.
    pub fn open_read_only(file: &std::path::Path, env: &Env) -> Result<Self, Error> {
        Self::open_with(file, OpenFlags::SQLITE_OPEN_READ_ONLY, env)
    }

    fn open_with(file: &std::path::Path, access: OpenFlags, env: &Env) -> Result<Self, Error> {
        let flags = access | OpenFlags::SQLITE_OPEN_NOFOLLOW | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let path = SqlitePath::new(file).map_err(Error::io("open its state"))?;
        let connection = Connection::open_with_flags_and_vfs(&path.path, flags, path.vfs)?;
        let is_file_writable = !connection.is_readonly(MAIN_DB)?;
        connection.busy_timeout(BUSY_TIMEOUT)?;
        // The file may have been made by someone else, so SQL in its schema is not trusted.
        connection.execute_batch("PRAGMA trusted_schema = OFF")?;
        // This is a rollback journal. The write-ahead log would need shared memory.
        connection.execute_batch("PRAGMA journal_mode = PERSIST")?;
        connection.execute_batch("PRAGMA synchronous = FULL")?;
        // Changed pages go to the file early once there are this many, which costs two flushes of
        // the journal each time. SQLite would take a multiple of 256 to mean "never".
        connection.execute_batch("PRAGMA cache_spill = 1000")?;
        connection.execute_batch(KEEP_JOURNAL)?;
        // SQLite has now read the header. It takes a wrong version there as a ban on writing, and
        // would report that just as it does a read-only disk.
        if is_file_writable && connection.is_readonly(MAIN_DB)? {
            return Err(Error::Damaged("the database has a wrong header".into()));
        }
        Ok(Self {
            connection: Mutex::new(connection),
            env: Some(env.clone()),
            _path: Some(path),
        })
    }

    /// Returns an empty database that is never written to a disk.
    pub fn in_memory() -> Result<Self, Error> {
        Ok(Self {
            connection: Mutex::new(Connection::open_in_memory()?),
            env: None,
            _path: None,
        })
    }

    /// Returns a copy of the whole database that is never written to a disk.
    pub fn copy_in_memory(&self) -> Result<Self, Error> {
        const ALL_PAGES: i32 = -1;
        let mut copy = Self::in_memory()?;
        let source = self.connection.lock();
        let outcome = Backup::new(&source, copy.connection.get_mut())?.step(ALL_PAGES)?;
        if outcome != StepResult::Done {
            return Err(Error::Busy);
        }
        Ok(copy)
    }

    /// Creates the one table, in an empty database.
    pub fn create_table(&self) -> Result<(), Error> {
        self.execute(
            "CREATE TABLE records \
             (key BLOB NOT NULL, part INTEGER NOT NULL, body BLOB NOT NULL, UNIQUE (key, part))",
        )
    }

    /// Gives free pages back to the filesystem.
    pub fn shrink(&self) -> Result<(), Error> {
        self.execute("PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = 0; VACUUM")?;
        self.execute(KEEP_JOURNAL)
    }

    /// Runs SQLite's own check of its structures.
    pub fn check_integrity(&self) -> Result<(), Error> {
        let connection = self.connection.lock();
        let finding: String =
            connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
        if finding != "ok" {
            tracing::debug!(?finding, "SQLite's integrity check failed");
            let reason = "the database fails its integrity check";
            return Err(Error::Damaged(reason.into()));
        }
        Ok(())
    }

    /// Runs `body` so that all its writes become durable or none does, and all its reads are of one
    /// moment. Within another transaction, or a snapshot, it becomes a part of that.
    pub fn transaction<T>(&self, body: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        let is_in_transaction = !self.connection.lock().is_autocommit();
        if is_in_transaction {
            return body();
        }
        self.execute("BEGIN")?;
        let result = self.run_and_commit(body);
        if result.is_err() {
            self.roll_back();
        }
        result
    }

    fn run_and_commit<T>(&self, body: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        let value = body()?;
        // Tests inject a full disk here.
        if let Some(env) = &self.env {
            env.check_fault(Operation::Grow)
                .map_err(Error::io("write its state"))?;
        }
        self.execute("COMMIT")?;
        Ok(value)
    }

    /// Makes all later reads see the moment of the first one. From that read until
    /// [`Sqlite::roll_back`], a writer has to wait.
    pub fn begin_snapshot(&self) -> Result<(), Error> {
        self.execute("BEGIN")
    }

    /// Ends the transaction or the snapshot, if there is one, and undoes its writes.
    pub fn roll_back(&self) {
        // This fails if SQLite has rolled back by itself, as it does after some errors.
        if let Err(error) = self.execute("ROLLBACK") {
            tracing::debug!(%error, "cannot roll back");
        }
    }

    /// Returns the parts of the value under `key`, joined. It is empty if there is no such key.
    pub fn read(&self, key: &[u8]) -> Result<Vec<u8>, Error> {
        let connection = self.connection.lock();
        let sql = "SELECT part, body FROM records WHERE key = ? ORDER BY part";
        let mut select = connection.prepare_cached(sql)?;
        let mut rows = select.query([key])?;
        let mut value = Vec::new();
        let mut expected_part = 0;
        while let Some(row) = rows.next()? {
            append_part(row, expected_part, &mut value)?;
            expected_part += 1;
        }
        Ok(value)
    }

    /// Calls `visit` with each key that starts with `first_byte`, which is less than 255, and its
    /// value, in no particular order. Each value must have only one part, and `visit` must not use
    /// the database.
    pub fn read_starting_with(
        &self,
        first_byte: u8,
        mut visit: impl FnMut(&[u8], Vec<u8>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let connection = self.connection.lock();
        // In the order of their keys the rows lie all over the file, and a page would be read again
        // for each of them. This visits them in the order in which they are stored.
        let mut select = connection.prepare_cached(
            "SELECT part, body, key FROM records \
             WHERE rowid IN (SELECT rowid FROM records WHERE key >= ? AND key < ?)",
        )?;
        let mut rows = select.query([[first_byte], [first_byte + 1]])?;
        while let Some(row) = rows.next()? {
            let mut value = Vec::new();
            append_part(row, 0, &mut value)?;
            let key = row.get_ref(2)?.as_blob().map_err(rusqlite::Error::from)?;
            visit(key, value)?;
        }
        Ok(())
    }

    /// Stores `bytes` as one part of the value under `key`. Parts are numbered from 0.
    pub fn write_part(&self, key: &[u8], part: i64, bytes: &[u8]) -> Result<(), Error> {
        // Updated in place, a part of the same length dirties only the pages that differ.
        let sql =
            "INSERT INTO records VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET body = excluded.body";
        self.upsert(sql, key, part, bytes)
    }

    /// Does as [`Sqlite::write_part`], but puts a new row before all others, and not after them.
    ///
    /// So the rows that are written in this way lie together, and reading them all takes few pages.
    pub fn write_part_in_front(&self, key: &[u8], part: i64, bytes: &[u8]) -> Result<(), Error> {
        let sql = "INSERT INTO records (rowid, key, part, body) \
                   VALUES ((SELECT min(rowid) FROM records) - 1, ?, ?, ?) \
                   ON CONFLICT (key, part) DO UPDATE SET body = excluded.body";
        self.upsert(sql, key, part, bytes)
    }

    fn upsert(&self, sql: &str, key: &[u8], part: i64, bytes: &[u8]) -> Result<(), Error> {
        let connection = self.connection.lock();
        let mut upsert = connection.prepare_cached(sql)?;
        upsert.execute(params![key, part, bytes])?;
        Ok(())
    }

    /// Deletes all but the first `count` parts of the value under `key`.
    pub fn truncate(&self, key: &[u8], count: i64) -> Result<(), Error> {
        let connection = self.connection.lock();
        let mut delete =
            connection.prepare_cached("DELETE FROM records WHERE key = ? AND part >= ?")?;
        delete.execute(params![key, count])?;
        Ok(())
    }

    /// Deletes the value under `key`, if there is one.
    pub fn delete(&self, key: &[u8]) -> Result<(), Error> {
        let connection = self.connection.lock();
        let mut delete = connection.prepare_cached("DELETE FROM records WHERE key = ?")?;
        delete.execute([key])?;
        Ok(())
    }

    /// Returns the keys that start with `prefix`, whose last byte is less than 255, sorted as bytes.
    pub fn keys_starting_with(&self, prefix: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
        let mut end = prefix.to_vec();
        if let Some(last_byte) = end.last_mut() {
            *last_byte += 1;
        }

        let connection = self.connection.lock();
        // Asking only for part 0 would hide a record whose part number is damaged.
        let mut select = connection.prepare_cached(
            "SELECT DISTINCT key FROM records WHERE key >= ? AND key < ? ORDER BY key",
        )?;
        let keys = select.query_map([prefix, &end], |row| row.get(0))?;
        Ok(keys.collect::<Result<_, _>>()?)
    }

    /// Runs statements that take no parameters.
    pub(super) fn execute(&self, sql: &str) -> Result<(), Error> {
        Ok(self.connection.lock().execute_batch(sql)?)
    }
}

/// Adds to `value` the part in `row`, which starts with the part's number and its body.
fn append_part(row: &rusqlite::Row<'_>, expected: i64, value: &mut Vec<u8>) -> Result<(), Error> {
    // No checksum covers these numbers, and a write finds the rows to replace by them.
    if row.get_ref(0)? != ValueRef::Integer(expected) {
        return Err(Error::Damaged("a record's parts are misnumbered".into()));
    }
    let body = row.get_ref(1)?.as_blob().map_err(rusqlite::Error::from)?;
    value.extend_from_slice(body);
    Ok(())
}

impl From<rusqlite::Error> for Error {
    /// Tells trouble with the disk, which may pass, from a database that is damaged.
    fn from(error: rusqlite::Error) -> Self {
        let extended_code = error.sqlite_error().map(|cause| cause.extended_code.get());
        if extended_code == Some(rusqlite::ffi::SQLITE_READONLY_ROLLBACK) {
            let cause =
                "a sync is changing it, or was stopped while it did; the next sync mends that";
            return Self::failed("read its state", None, cause);
        }
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => Self::Busy,
            Some(ErrorCode::DiskFull) => Self::io("write its state")(disk_full()),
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
