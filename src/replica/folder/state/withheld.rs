//! The steps that a folder withholds, stored as one record for each kind and directory.

use std::collections::{BTreeMap, BTreeSet};

use crate::format::delta::DeltaV1;
use crate::replica::error::Error;
use crate::replica::folder::state::database::{Database, Table};
use crate::replica::withheld::{Shift, WithheldKind};
use crate::tree::names::is_within;
use crate::tree::{Change, Delta, Path};

/// Returns the steps of one `kind` at `paths` and, if `deep`, below them.
pub fn read(
    database: &Database,
    kind: WithheldKind,
    paths: &[Path],
    deep: bool,
) -> Result<Delta, Error> {
    let mut paths = Vec::from_iter(BTreeSet::from_iter(paths));
    if deep {
        paths.dedup_by(|later, earlier| is_within(later, earlier));
    }
    let mut by_dir: BTreeMap<Path, Vec<&Path>> = BTreeMap::new();
    for &path in &paths {
        if let Some(dir) = path.parent() {
            by_dir.entry(dir).or_default().push(path);
        }
    }

    let mut found = Vec::new();
    for (dir, wanted) in by_dir {
        let steps = read_record(database, &record_name(kind, &dir))?;
        found.extend(wanted.iter().filter_map(|path| steps.at(path)).cloned());
    }
    if deep {
        for top in paths {
            for name in database.names_starting_with(Table::Withheld, &record_name(kind, top))? {
                found.extend_from_slice(&read_record(database, &name)?);
            }
        }
    }
    Ok(Delta::from_log(found)?)
}

/// Returns the steps of one `kind` that are directly in `dir`.
pub fn read_dir(database: &Database, kind: WithheldKind, dir: &Path) -> Result<Vec<Change>, Error> {
    Ok(read_record(database, &record_name(kind, dir))?.to_vec())
}

/// Changes the steps of one `kind`, within the caller's transaction. Returns by how much their number
/// has grown. It fails if `shift` does not fit them.
pub fn apply_shift(database: &Database, kind: WithheldKind, shift: &Shift) -> Result<i64, Error> {
    /// The changes in one directory that come before its stored steps, and those that follow them.
    #[derive(Default)]
    struct Ends {
        before: Vec<Change>,
        after: Vec<Change>,
    }

    let mut by_dir: BTreeMap<Path, Ends> = BTreeMap::new();
    for change in shift.start.iter() {
        let ends = by_dir.entry(change.path.parent().unwrap_or_default());
        ends.or_default().before.push(change.inverse());
    }
    for change in shift.end.iter() {
        let ends = by_dir.entry(change.path.parent().unwrap_or_default());
        ends.or_default().after.push(change.clone());
    }

    let mut growth = 0;
    for (dir, ends) in by_dir {
        let name = record_name(kind, &dir);
        let old = read_record(database, &name)?;
        let new = Delta::from_log([&ends.before[..], &old, &ends.after].concat())?;
        growth += new.len() as i64 - old.len() as i64;

        if new.is_empty() {
            database.delete(Table::Withheld, &name)?;
        } else {
            database.put(Table::Withheld, &name, &DeltaV1(new))?;
        }
    }
    Ok(growth)
}

/// Returns the name of the record for `dir`: a byte for the kind, and then each name of the path with
/// a slash after it. So those of the directories below it start with the same bytes.
fn record_name(kind: WithheldKind, dir: &Path) -> Vec<u8> {
    let mut record_name = vec![kind as u8];
    for name in dir.names() {
        record_name.extend_from_slice(name);
        record_name.push(b'/');
    }
    record_name
}

/// Returns the steps in the record with this `name`. There is no record for a directory that has none.
fn read_record(database: &Database, name: &[u8]) -> Result<Delta, Error> {
    if !database.has(Table::Withheld, name)? {
        return Ok(Delta::default());
    }
    let record: DeltaV1 = database.get(Table::Withheld, name)?;
    Ok(record.0)
}
