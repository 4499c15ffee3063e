//! Making a database whole in its own file, so that the file can be replaced, moved or kept alone.

use std::io;
use std::time::Duration;

use rusqlite::{Connection, OpenFlags};

use crate::platform::Root;
use crate::platform::sqlite_path::SqlitePath;
use crate::tree::Path;

/// Has SQLite take the journals that a program has left beside `database` into it. Its image stays
/// the same.
///
/// That is what SQLite does whenever a database is opened and closed. So it is safe against a crash,
/// and against a program that opens the database at the same moment.
pub fn take_in_journals(root: &Root, database: &Path) -> io::Result<()> {
    let dir = root.open_o_path(&database.parent().unwrap_or_default())?;
    let path = SqlitePath::in_dir(dir, database.name())?;
    open_and_close(&path).map_err(io::Error::other)
}

fn open_and_close(path: &SqlitePath) -> rusqlite::Result<()> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags_and_vfs(&path.path, flags, path.vfs)?;
    connection.busy_timeout(Duration::ZERO)?;
    // The first read rolls back an unfinished transaction. This one runs nothing from the schema.
    connection.query_row("PRAGMA schema_version", [], |_row| Ok(()))?;
    // The last connection that closes copies the log into the database, and deletes it.
    connection.close().map_err(|(_connection, error)| error)
}
