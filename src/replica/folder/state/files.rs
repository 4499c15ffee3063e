//! The files of the state directory: finding them, and making them in an order that survives a
//! crash.

use std::io::{self, Read};
use std::path::PathBuf;

use crate::format::state::versioned::{FIRST_STATE_FORMAT, STATE_FORMAT};
use crate::platform::{File, Flush, Root};
use crate::replica::error::Error;
use crate::replica::folder::layout::{state_dir, state_path};
use crate::replica::root_path::RootPath;
use crate::tree::Path;
use crate::tree::names::{FORMAT_FILE, STATE_DIR};

/// The database.
pub const DATABASE: &str = "state.db";
/// SQLite's rollback journal for the database.
pub const DATABASE_JOURNAL: &str = "state.db-journal";
/// A database that is being created. It gets its real name once it is complete.
const NEW_DATABASE: &str = "new.db";
/// SQLite's rollback journal for a database that is being created.
const NEW_DATABASE_JOURNAL: &str = "new.db-journal";
/// The last database that a new one has replaced.
const DAMAGED_DATABASE: &str = "damaged.db";
/// A format file that is being written.
const NEW_FORMAT_FILE: &str = "format.new";
/// The file whose one rule has git ignore all that is in the state directory, itself included.
pub const GIT_IGNORE_FILE: &str = ".gitignore";

/// What the format file has before the number.
const FORMAT_PREFIX: &str = "refluent state ";
/// The most bytes of a format file that are read.
const MAX_FORMAT_FILE_LENGTH: u64 = 100;

/// Whether the folder has state, sound or damaged, as far as one can tell without the lock.
///
/// State that is too new is an error, so that it is refused before anything is touched.
pub fn has_state_files(root: &Root) -> Result<bool, Error> {
    match read_format_file(root) {
        Ok(Some(_)) | Err(Error::Damaged(_)) => Ok(true),
        Ok(None) => exists(root, DATABASE),
        Err(error) => Err(error),
    }
}

/// Returns the number in the folder's format file, if it has both that file and a database.
///
/// It is `None` if the folder has no state, or if the creation of its state was stopped.
pub fn find_state(root: &Root) -> Result<Option<u8>, Error> {
    match (read_format_file(root)?, exists(root, DATABASE)?) {
        (Some(format), true) => Ok(Some(format)),
        (None, false) => Ok(None),
        // A creation that is stopped leaves its new database lying there.
        _ if exists(root, NEW_DATABASE)? => Ok(None),
        _ => Err(Error::Damaged("one of its files is missing".into())),
    }
}

/// Makes a network filesystem drop what it has cached of the database, which another machine may
/// have changed. SQLite would trust a size that is out of date.
pub fn refresh_database(root: &Root) {
    if !root.filesystem.is_network {
        return;
    }
    for name in [DATABASE, DATABASE_JOURNAL] {
        if let Err(error) = root.open_file(&state_path(name)) {
            log_unless_missing(&error);
        }
    }
}

/// Returns bytes that change with each transaction, or `None` if the database cannot be read.
///
/// The database must not be open in this process, as closing any descriptor of it ends SQLite's locks.
pub fn database_version(root: &Root) -> Option<[u8; 4]> {
    /// Where SQLite's header has its "file change counter".
    const OFFSET: u64 = 24;
    let mut counter = [0; 4];
    let opened = root.open_file(&state_path(DATABASE));
    match opened.and_then(|(file, _stat)| file.read_exact_at(&mut counter, OFFSET)) {
        Ok(()) => Some(counter),
        Err(error) => {
            log_unless_missing(&error);
            None
        }
    }
}

/// Returns when the database was last written, in seconds since 1970.
pub fn last_written(root: &Root) -> io::Result<i64> {
    Ok(root.stat(&state_path(DATABASE))?.mtime.seconds)
}

/// Returns the full path of the database, for SQLite.
pub fn database_path(root: &Root, root_path: &RootPath) -> PathBuf {
    state_dir_path(root, root_path).join(DATABASE)
}

/// Returns the full path of a database that is being created, for SQLite.
pub fn new_database_path(root: &Root, root_path: &RootPath) -> PathBuf {
    state_dir_path(root, root_path).join(NEW_DATABASE)
}

fn state_dir_path(root: &Root, root_path: &RootPath) -> PathBuf {
    root.detour().unwrap_or(&root_path.path).join(STATE_DIR)
}

/// Makes an empty file for a new database, sets any older database aside, and writes the format
/// file.
pub fn begin_new_database(root: &Root) -> io::Result<()> {
    root.discard(&state_path(NEW_DATABASE_JOURNAL))?;
    root.discard(&state_path(DATABASE_JOURNAL))?;
    // The new database is made before the other files change. While it exists, `find_state` takes a
    // missing file for an unfinished creation, and not for damage.
    match root.open_for_writing(&state_path(NEW_DATABASE)) {
        Ok(unfinished) => unfinished.set_len(0)?,
        Err(error) => {
            log_unless_missing(&error);
            create_private_file(root, NEW_DATABASE)?;
        }
    }
    match root.stat(&state_path(DATABASE)) {
        Ok(_) => {
            root.discard(&state_path(DAMAGED_DATABASE))?;
            root.rename_new(&state_path(DATABASE), &state_path(DAMAGED_DATABASE))?;
        }
        Err(error) => log_unless_missing(&error),
    }
    root.discard(&state_path(FORMAT_FILE))?;
    write_new_format_file(root)?;
    root.rename_new(&state_path(NEW_FORMAT_FILE), &state_path(FORMAT_FILE))
}

/// Gives a new database, which must be complete and closed, its real name.
pub fn install_new_database(root: &Root) -> io::Result<()> {
    root.discard(&state_path(NEW_DATABASE_JOURNAL))?;
    root.rename_new(&state_path(NEW_DATABASE), &state_path(DATABASE))?;
    flush(root, &[state_dir(), Path::root()])
}

/// Removes the database, which must be closed, and the format file. At no moment does what is left
/// pass for damaged state.
pub fn remove_state_files(root: &Root) -> io::Result<()> {
    // With this in place, `find_state` takes a missing file for an unfinished creation.
    root.discard(&state_path(NEW_DATABASE))?;
    create_private_file(root, NEW_DATABASE)?;
    flush(root, &[state_dir()])?;
    for name in [DATABASE, DATABASE_JOURNAL, DAMAGED_DATABASE, FORMAT_FILE] {
        root.discard(&state_path(name))?;
    }
    flush(root, &[state_dir()])?;
    root.discard(&state_path(NEW_DATABASE))
}

/// Replaces the format file, atomically and durably, by one that names the current format.
pub fn raise_format_file(root: &Root) -> io::Result<()> {
    write_new_format_file(root)?;
    root.rename_over(&state_path(NEW_FORMAT_FILE), &state_path(FORMAT_FILE))?;
    flush(root, &[state_dir()])
}

/// Writes and flushes a format file under a temporary name.
fn write_new_format_file(root: &Root) -> io::Result<()> {
    root.discard(&state_path(NEW_FORMAT_FILE))?;
    let file = create_private_file(root, NEW_FORMAT_FILE)?;
    file.write_all_at(format!("{FORMAT_PREFIX}{STATE_FORMAT}\n").as_bytes(), 0)?;
    flush(root, &[state_path(NEW_FORMAT_FILE)])
}

/// Has git pass over the state directory, so that it neither commits nor cleans it.
pub fn hide_from_git(root: &Root) -> io::Result<()> {
    let path = state_path(GIT_IGNORE_FILE);
    let file = match root.stat(&path) {
        Ok(stat) if stat.size > 0 => return Ok(()),
        // A crash has left it empty.
        Ok(_) => root.open_for_writing(&path)?,
        Err(_) => create_private_file(root, GIT_IGNORE_FILE)?,
    };
    file.write_all_at(b"*\n", 0)
}

/// Returns the number in the format file, or `None` if there is no such file.
fn read_format_file(root: &Root) -> Result<Option<u8>, Error> {
    if !exists(root, FORMAT_FILE)? {
        return Ok(None);
    }
    let failed = Error::io("read its state");
    let (file, _) = root.open_file(&state_path(FORMAT_FILE)).map_err(&failed)?;
    let mut bytes = Vec::new();
    let mut start_of_file = file.take(MAX_FORMAT_FILE_LENGTH);
    start_of_file.read_to_end(&mut bytes).map_err(&failed)?;

    let supported = u64::from(STATE_FORMAT);
    match parse_format_file(&bytes) {
        Some(found) if found > supported => Err(Error::TooNew { found, supported }),
        Some(found) if found >= FIRST_STATE_FORMAT.into() => Ok(Some(found as u8)),
        _ => Err(Error::Damaged("its format file is not readable".into())),
    }
}

fn parse_format_file(bytes: &[u8]) -> Option<u64> {
    let text = str::from_utf8(bytes).ok()?;
    let number = text.strip_prefix(FORMAT_PREFIX)?.trim_end();
    number.parse().ok()
}

/// Creates a file in the state directory that only the folder's owner can read.
pub fn create_private_file(root: &Root, name: &str) -> io::Result<File> {
    let path = state_path(name);
    let file = root.create_file(&path, 0o600)?;
    root.chown(&path, root.on_behalf_of)?;
    Ok(file)
}

/// Whether the state directory has something of this `name`.
pub fn exists(root: &Root, name: &str) -> Result<bool, Error> {
    match root.stat(&state_path(name)) {
        Ok(_) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        Err(error) => Err(Error::io("open its .refluent directory")(error)),
    }
}

/// Logs an error after which a file of the state is treated as missing, unless it really is.
pub fn log_unless_missing(error: &io::Error) {
    if error.kind() != io::ErrorKind::NotFound {
        tracing::debug!(%error, "treating a file of the state as missing");
    }
}

fn flush(root: &Root, paths: &[Path]) -> io::Result<()> {
    let mut flush = Flush::new(root);
    for path in paths {
        flush.add(path);
    }
    let other_filesystems = std::iter::empty();
    flush.run(root, other_filesystems)
}
