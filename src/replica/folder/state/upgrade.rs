//! Bringing a database of format 1 to format 2.

use crate::replica::error::Error;
use crate::replica::folder::state::database::{Database, METADATA_RECORD, Table, undecodable};
use crate::tree::names::printable;

/// Rewrites every record in today's format, unless the database has that format already.
///
/// All of it, with the format's number, is one transaction. So after a crash or on a full disk, the
/// database is wholly old or wholly new.
pub fn upgrade_database(database: &mut Database) -> Result<(), Error> {
    if !database.is_outdated() {
        return Ok(());
    }
    database.change_format(|database| {
        for table in Table::ALL {
            for name in database.names(table)? {
                upgrade_record(database, table, &name)?;
            }
        }
        Ok(())
    })
}

fn upgrade_record(database: &Database, table: Table, name: &[u8]) -> Result<(), Error> {
    let record = match database.get_encoded(table, name) {
        Ok(record) => record,
        // A damaged record stays as it is, and is reported by whatever needs it. A damaged round
        // that no sync reads must not force the person to rebuild the state.
        Err(Error::Damaged(reason)) => {
            let name = printable(name);
            tracing::warn!(?table, %name, %reason, "cannot upgrade a damaged record");
            return Ok(());
        }
        Err(error) => return Err(error),
    };
    if table == Table::Single && name == METADATA_RECORD {
        let metadata = record.decode_metadata().map_err(undecodable)?;
        return database.put(table, name, &metadata);
    }
    // Every other record has the same type in both formats, and only gains its version byte.
    database.put_body(table, name, record.body())
}
