//! The entry point for fuzzing the records of a folder's state.
//!
//! The input is stored with a correct checksum, so that it reaches the decoders and the upgrade.

use std::fmt::Debug;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::format::codec;
use crate::format::delta::DeltaV1;
use crate::format::round::RoundV2;
use crate::format::state::directory::{RowEntryV1, RowV1};
use crate::format::state::records::{KeptRunV2, MetadataV2, RoundHeaderV2};
use crate::format::state::samples::samples;
use crate::format::state::versioned::{EncodedRecord, FIRST_STATE_FORMAT, STATE_FORMAT};
use crate::history::Round;
use crate::replica::error::Error;
use crate::replica::folder::state::database::{
    Database, METADATA_RECORD, OWED_RECORD, Table, start_checksum, undecodable,
};
use crate::replica::folder::state::dir_record::{AgreedEntry, DirRecord, Row};
use crate::replica::folder::state::kept_run::KeptRun;
use crate::replica::folder::state::metadata::Metadata;
use crate::replica::folder::state::open::read_metadata;
use crate::replica::folder::state::sqlite::Sqlite;
use crate::replica::folder::state::upgrade::upgrade_database;
use crate::tree::Path;

/// All that the input could be read as. A field is `None` if the input is not such a record.
#[derive(Debug, PartialEq)]
struct Readings {
    metadata: Option<Metadata>,
    rows: Option<Vec<(Vec<u8>, AgreedEntry)>>,
    file_count: Option<u64>,
    owed: Option<DeltaV1>,
    round_header: Option<RoundHeaderV2>,
    round: Option<RoundV2>,
    kept: Option<KeptRunV2>,
}

/// Returns valid records of every kind and format, for a fuzzer to start from.
pub fn state_record_samples() -> Vec<Vec<u8>> {
    let all = (FIRST_STATE_FORMAT..=STATE_FORMAT).flat_map(samples);
    all.map(|sample| sample.bytes).collect()
}

/// Reads `bytes` as every kind of record in every format, and upgrades them from format 1.
///
/// Panics if something that is accepted does not survive being written again, or the upgrade.
pub fn check_state_record(bytes: &[u8]) {
    let current = Database::new(Sqlite::in_memory().unwrap());
    current.initialize().unwrap();
    store_input(&current.sqlite, STATE_FORMAT, bytes);
    read_everything(&current);

    let sqlite = Sqlite::in_memory().unwrap();
    sqlite.create_table().unwrap();
    store_input(&sqlite, FIRST_STATE_FORMAT, bytes);
    let mut old = Database::open(sqlite).unwrap();
    let before_upgrade = read_everything(&old);
    if before_upgrade.metadata.is_none() {
        assert!(upgrade_database(&mut old).is_err());
        assert!(old.is_outdated());
        return;
    }
    upgrade_database(&mut old).unwrap();
    let upgraded = Database::open(old.sqlite).unwrap();
    assert!(!upgraded.is_outdated());
    assert_eq!(read_everything(&upgraded), before_upgrade);
}

/// Stores `bytes` as the metadata, as the root directory, and as the record for all other kinds.
fn store_input(sqlite: &Sqlite, format: u8, bytes: &[u8]) {
    store_raw(sqlite, format, &Table::Single.key(METADATA_RECORD), bytes);
    store_raw(sqlite, format, &Table::Directory.key(b""), bytes);
    store_raw(sqlite, format, &Table::Single.key(OWED_RECORD), bytes);
}

/// Stores `bytes` as they are under `key`, with the checksum that this `format` gives them.
pub(super) fn store_raw(sqlite: &Sqlite, format: u8, key: &[u8], bytes: &[u8]) {
    let mut checksum = start_checksum(format, key);
    checksum.update(bytes);
    let stored = [bytes, &checksum.digest().to_le_bytes()].concat();
    sqlite.delete(key).unwrap();
    sqlite.write_part(key, 0, &stored).unwrap();
}

fn read_everything(database: &Database) -> Readings {
    let readings = Readings {
        metadata: accepted(read_metadata(database)),
        rows: accepted(read_rows(database)),
        file_count: read_as(database),
        owed: read_as(database),
        round_header: read_with(database, EncodedRecord::decode_round_header),
        round: read_with(database, EncodedRecord::decode_round),
        kept: read_with(database, EncodedRecord::decode_kept_run),
    };
    if let Some(metadata) = &readings.metadata {
        let record = MetadataV2::from(metadata);
        assert_round_trip(&record);
        assert_eq!(&Metadata::from(record), metadata);
    }
    if let Some(record) = &readings.round {
        // Reading puts the writers in order, and leaves out those that make no sense.
        let rewritten = RoundV2::from(Round::from(record.clone()));
        assert_eq!(rewritten.core, record.core);
        assert_round_trip(&rewritten);
        assert_eq!(RoundV2::from(Round::from(rewritten.clone())), rewritten);
    }
    if let Some(record) = &readings.kept {
        KeptRun::from(record.clone()).run.kept_dir();
    }
    readings
}

/// Reads the input as a kind of record whose type depends on its version.
fn read_with<T>(
    database: &Database,
    decode: fn(&EncodedRecord) -> Result<T, codec::DecodeError>,
) -> Option<T> {
    let record = accepted(database.get_encoded(Table::Single, OWED_RECORD))?;
    accepted(decode(&record).map_err(undecodable))
}

/// Reads the root's rows, and checks that they are written again as they were read.
fn read_rows(database: &Database) -> Result<Vec<(Vec<u8>, AgreedEntry)>, Error> {
    let record = DirRecord::read(database, &Path::root())?;
    let rows = record.rows()?;
    let encoded = database.get_encoded(Table::Directory, b"")?;
    let frozen_rows: Vec<RowV1<'_>> = codec::decode(encoded.body()).unwrap();
    assert_eq!(rows.len(), frozen_rows.len());

    let mut entries = Vec::new();
    for (row, frozen_row) in rows.iter().zip(&frozen_rows) {
        let agreed = row.to_agreed_entry();
        let rebuilt = Row::new(row.name, &agreed).unwrap();
        // A row that spells out what a shorter form implies is written back in that form.
        let is_long_form = matches!(
            frozen_row.entry,
            RowEntryV1::DirWithDiskMetadata(..) | RowEntryV1::FileWithDiskMetadata(..)
        );
        if is_long_form {
            let read_again = Row::from(RowV1::from(&rebuilt));
            assert_eq!(read_again.to_agreed_entry(), rebuilt.to_agreed_entry());
        } else {
            assert_eq!(&RowV1::from(&rebuilt), frozen_row);
        }
        entries.push((row.name.to_vec(), agreed));
    }
    let bytes = postcard::to_stdvec(&frozen_rows).unwrap();
    assert_eq!(codec::decode(&bytes), Ok(frozen_rows));
    Ok(entries)
}

/// Reads the input as a `T`, and checks that it survives being encoded again.
fn read_as<T: Serialize + DeserializeOwned + PartialEq + Debug>(database: &Database) -> Option<T> {
    let record = accepted(database.get(Table::Single, OWED_RECORD))?;
    assert_round_trip(&record);
    Some(record)
}

fn assert_round_trip<T: Serialize + DeserializeOwned + PartialEq + Debug>(record: &T) {
    let bytes = postcard::to_stdvec(record).unwrap();
    assert_eq!(codec::decode::<T>(&bytes).as_ref(), Ok(record));
}

/// Returns what was read, or `None` if it was refused in one of the two ways that bad bytes may be.
fn accepted<T>(result: Result<T, Error>) -> Option<T> {
    match result {
        Ok(value) => Some(value),
        Err(Error::Damaged(_) | Error::TooNew { .. }) => None,
        Err(error) => panic!("a bad record gave the wrong kind of error: {error}"),
    }
}
