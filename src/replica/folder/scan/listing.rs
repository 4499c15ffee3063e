//! The names in a directory, without reading it where its stamp vouches for them.

use std::io;

use crate::platform::{Listed, Stat};
use crate::replica::folder::state::{CachedStat, Node, Row};
use crate::replica::folder::volume::Volume;

/// `stat` was taken before this call. `stamp` is the directory's, and is brought up to date.
pub fn list<'a>(
    read: impl Fn() -> io::Result<Vec<Listed<'a>>>,
    stat: &Stat,
    rows: &[Row<'a>],
    volume: &Volume,
    stamp: &mut CachedStat,
) -> io::Result<Vec<Listed<'a>>> {
    if !volume.dir_ctime_reliable {
        return read();
    }
    // The names are in the fingerprint, so it fails if the rows lack one, such as an ignored file's.
    let agreed = rows
        .iter()
        .map(|row| (row.name, matches!(row.node, Node::Dir(_))));
    if stamp.trusted && stamp.fingerprint == fingerprint(stat, agreed.clone()) {
        return Ok(agreed
            .map(|(name, is_dir)| Listed {
                name: name.into(),
                is_dir,
            })
            .collect());
    }
    let names = read()?;
    // A further change in the same tick would leave the ctime as it is.
    if stat.ctime < volume.clock {
        stamp.fingerprint = fingerprint(
            stat,
            names.iter().map(|listed| (&listed.name[..], listed.is_dir)),
        );
        stamp.trusted = true;
    }
    Ok(names)
}

fn fingerprint<'a>(stat: &Stat, names: impl Iterator<Item = (&'a [u8], bool)>) -> u64 {
    names.fold(stat.fingerprint(), |seed, (name, is_dir)| {
        xxhash_rust::xxh3::xxh3_64_with_seed(name, seed ^ u64::from(is_dir))
    })
}
