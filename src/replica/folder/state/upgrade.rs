//! Bringing a database of an older format to the current one.

use crate::replica::error::Error;
use crate::replica::folder::state::database::{Database, METADATA_RECORD, Table, undecodable};

/// Gives the database the current format, unless it has that already.
///
/// Only the metadata is rewritten, in one transaction with the format's number. Every other record
/// keeps its old version until it next changes. So an upgrade needs hardly any free space, and is
/// not stopped by damage to a record that no sync reads.
pub fn upgrade_database(database: &mut Database) -> Result<(), Error> {
    if !database.is_outdated() {
        return Ok(());
    }
    database.change_format(|database| {
        let record = database.get_encoded(Table::Single, METADATA_RECORD)?;
        let metadata = record.decode_metadata().map_err(undecodable)?;
        database.put(Table::Single, METADATA_RECORD, &metadata)
    })
}
