//! Opening a folder's database, upgrading it, and creating a new one.

use crate::format::state::versioned::STATE_FORMAT;
use crate::platform::Root;
use crate::replica::error::Error;
use crate::replica::folder::state::claim::check_no_unseen_writer;
use crate::replica::folder::state::database::{Database, METADATA_RECORD, Table, undecodable};
use crate::replica::folder::state::files;
use crate::replica::folder::state::metadata::Metadata;
use crate::replica::folder::state::sqlite::Sqlite;
use crate::replica::folder::state::upgrade::upgrade_database;
use crate::replica::root_path::RootPath;

/// Opens the folder's database as a snapshot, in whichever format it has. Nothing is written.
///
/// Returns `None` if the folder has no state.
pub fn open_snapshot(root: &Root, root_path: &RootPath) -> Result<Option<Database>, Error> {
    if find_state(root, root_path)?.is_none() {
        return Ok(None);
    }
    // SQLite rolls a journal back if it sees no lock on the database. That would wreck the
    // transaction of a writer whose locks do not reach us.
    check_no_unseen_writer(root, root_path)?;
    files::refresh_database(root);
    let path = files::database_path(root, root_path);
    let sqlite = if root.filesystem.is_network {
        // Such a writer may also start at this very moment.
        Sqlite::open_read_only(&path, root.env())?
    } else {
        Sqlite::open(&path, root.env())?
    };
    // The format is read within the snapshot, so no upgrade can come between that and later reads.
    sqlite.begin_snapshot()?;
    Database::open(sqlite).map(Some)
}

/// Opens the folder's database, and brings it to today's format. The caller must hold the lock.
///
/// Returns `None` if the folder has no state.
pub fn open_and_upgrade(root: &Root, root_path: &RootPath) -> Result<Option<Database>, Error> {
    let Some(format_in_file) = find_state(root, root_path)? else {
        return Ok(None);
    };
    let mut database = open_database(root, root_path)?;
    if format_in_file == STATE_FORMAT && !database.is_outdated() {
        return Ok(Some(database));
    }
    // If the metadata cannot be read, this fails before anything is upgraded, so that the older
    // release finds the state as it left it.
    read_metadata(&database)?;

    tracing::debug!(format_in_file, "upgrading the state");
    // The format file comes first. Older releases look only at that, and must refuse the state
    // before any record changes, or they would call it damaged and offer to rebuild it. If an
    // earlier upgrade was stopped, the file is written again, as its flush may not have happened.
    files::raise_format_file(root).map_err(Error::io("upgrade its state"))?;
    upgrade_database(&mut database)?;
    Ok(Some(database))
}

/// Gives the folder a new database, all at once, and sets aside whatever database it had.
///
/// `fill` writes the first records. The caller must hold the lock.
pub fn create_database(
    root: &Root,
    root_path: &RootPath,
    fill: impl FnOnce(&Database) -> Result<(), Error>,
) -> Result<Database, Error> {
    let failed = Error::io("create its state");
    files::begin_new_database(root).map_err(&failed)?;
    let sqlite = Sqlite::open(&files::new_database_path(root, root_path), root.env())?;
    let new_database = Database::new(sqlite);
    fill(&new_database)?;
    // SQLite names its journal after the path that it opened, so the file is closed for the rename.
    drop(new_database);
    files::install_new_database(root).map_err(&failed)?;
    open_database(root, root_path)
}

/// Reads the metadata, of whichever version.
pub fn read_metadata(database: &Database) -> Result<Metadata, Error> {
    let record = database.get_encoded(Table::Single, METADATA_RECORD)?;
    Ok(record.decode_metadata().map_err(undecodable)?.into())
}

fn open_database(root: &Root, root_path: &RootPath) -> Result<Database, Error> {
    files::refresh_database(root);
    Database::open(Sqlite::open(
        &files::database_path(root, root_path),
        root.env(),
    )?)
}

/// Does as [`files::find_state`], but never calls state damaged if its database is too new.
///
/// Otherwise a lost format file would let `--join` replace what a later release can still read.
fn find_state(root: &Root, root_path: &RootPath) -> Result<Option<u8>, Error> {
    let found = files::find_state(root);
    if matches!(found, Err(Error::Damaged(_))) && files::exists(root, files::DATABASE)? {
        match open_database(root, root_path) {
            Err(too_new @ Error::TooNew { .. }) => return Err(too_new),
            Err(error) => tracing::debug!(%error, "cannot read the format of the database"),
            Ok(_) => {}
        }
    }
    found
}
