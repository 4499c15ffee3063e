//! Reading a file's value from the disk.

use std::io;
use std::os::fd::AsFd;

use rayon::prelude::*;

use crate::platform::{self, Kind, Root, Stat};
use crate::replica::ProblemKind;
use crate::replica::folder::hash;
use crate::tree::{Content, Entry, Path};

/// Up to this size, reading a file once more costs little.
pub const SMALL_FILE_SIZE: u64 = 1 << 20;
/// More than this may not stay in the kernel's cache.
const CACHED: u64 = 256 << 20;

/// The keys of the small regular files, for as long as the cache is likely to hold them all.
pub fn cacheable<'a, K>(entries: impl Iterator<Item = (K, &'a Entry)>) -> Vec<K> {
    let small = entries
        .filter_map(|(key, entry)| Some((key, entry.regular()?.1)))
        .filter(|(_, size)| *size <= SMALL_FILE_SIZE);
    let fitting = small.scan(CACHED, |left, (key, size)| {
        *left = left.checked_sub(size)?;
        Some(key)
    });
    fitting.collect()
}

/// Has the kernel fetch small files all at once, so that reading them in turn does not wait for the disk each time.
pub fn prefetch<'a>(root: &Root, files: impl Iterator<Item = (&'a Path, &'a Entry)>) {
    cacheable(files).into_par_iter().for_each(|path| {
        if let Ok((
            file,
            Stat {
                size: ..=SMALL_FILE_SIZE,
                ..
            },
        )) = root.read(path)
        {
            platform::start_reading(file.as_fd());
        }
    });
}

/// The content at `path`, which was just seen as this `kind`, and a stat that held throughout the read.
pub fn content(root: &Root, path: &Path, kind: Kind) -> Result<(Content, Stat), ProblemKind> {
    let read = match kind {
        Kind::Regular => regular(root, path),
        Kind::Symlink => symlink(root, path),
        Kind::Dir | Kind::Special => return Err(ProblemKind::Changed),
    };
    let (content, before, after) = read.map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => ProblemKind::Changed,
        _ => ProblemKind::reading(error),
    })?;
    if before.fingerprint() == after.fingerprint() {
        Ok((content, after))
    } else {
        Err(ProblemKind::Changed)
    }
}

/// Whether `path`, with this stat, holds `expected`.
pub fn holds(
    root: &Root,
    path: &Path,
    stat: &Stat,
    expected: &Content,
) -> Result<bool, ProblemKind> {
    if expected
        .regular()
        .is_some_and(|(_, size)| size != stat.size)
    {
        return Ok(false);
    }
    match content(root, path, stat.kind) {
        Err(ProblemKind::Changed) => Ok(false),
        read => Ok(read?.0 == *expected),
    }
}

fn regular(root: &Root, path: &Path) -> io::Result<(Content, Stat, Stat)> {
    let (file, before) = root.read(path)?;
    // No further than its size at the start, so that a file that keeps growing does not hold us.
    let hash = hash::of(&file, before.size)?;
    Ok((
        Content::Regular {
            hash,
            size: before.size,
        },
        before,
        Stat::of(&file)?,
    ))
}

fn symlink(root: &Root, path: &Path) -> io::Result<(Content, Stat, Stat)> {
    let before = root.stat(path)?;
    Ok((
        Content::Symlink(root.read_link(path)?.into()),
        before,
        root.stat(path)?,
    ))
}

#[deprecated(note = "use SMALL_FILE_SIZE")]
pub const SMALL: u64 = SMALL_FILE_SIZE;

#[deprecated(note = "use prefetch")]
pub fn ahead<'a>(root: &Root, files: impl Iterator<Item = (&'a Path, &'a Entry)>) {
    prefetch(root, files)
}
