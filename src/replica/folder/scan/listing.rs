//! Listing a directory, without reading it if its cached stat proves that no name has changed.

use std::io;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::platform::{Dir, DirEntry, Root, Stat};
use crate::replica::folder::state::{CachedStat, Row};
use crate::replica::folder::volume::Volume;

/// Returns the names in `dir`, sorted.
///
/// `stat` is the directory's, and must have been taken before this call. `rows` are its entries in
/// the agreed tree. `cached_stat` is the directory's own, and is brought up to date; the root has
/// none.
pub fn list<'a>(
    root: &Root,
    dir: &Dir,
    stat: &Stat,
    volume: &Volume,
    rows: &[Row<'a>],
    cached_stat: Option<&mut CachedStat>,
) -> io::Result<Vec<DirEntry<'a>>> {
    let cached_stat = match cached_stat {
        Some(cached_stat) if volume.dir_ctime_reliable => cached_stat,
        _ => return root.list(dir),
    };
    // The fingerprint covers the names that were on the disk. So it does not match if the rows
    // lack one of them, such as that of an ignored file.
    if cached_stat.trusted && cached_stat.fingerprint == fingerprint_of_rows(stat, rows) {
        return Ok(rows.iter().map(listed_from_row).collect());
    }
    let names = root.list(dir)?;
    // File times advance in ticks. If the last change was in the present tick, a further one could
    // leave the ctime as it is.
    if stat.ctime < volume.clock {
        cached_stat.fingerprint = fingerprint_of_names(stat, &names);
        cached_stat.trusted = true;
    }
    Ok(names)
}

fn listed_from_row<'a>(row: &Row<'a>) -> DirEntry<'a> {
    DirEntry {
        name: row.name.into(),
        is_dir: row.is_dir(),
        inode: 0,
    }
}

fn fingerprint_of_rows(stat: &Stat, rows: &[Row<'_>]) -> u64 {
    let mut fingerprint = stat.fingerprint();
    for row in rows {
        fingerprint = with_name(fingerprint, &listed_from_row(row));
    }
    fingerprint
}

fn fingerprint_of_names(stat: &Stat, names: &[DirEntry<'_>]) -> u64 {
    names.iter().fold(stat.fingerprint(), with_name)
}

/// Returns a fingerprint that also covers one more name, and whether that is a directory's.
fn with_name(fingerprint: u64, listed: &DirEntry<'_>) -> u64 {
    xxh3_64_with_seed(&listed.name, fingerprint ^ u64::from(listed.is_dir))
}
