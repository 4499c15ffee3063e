//! Reading a file's value from the disk.

use std::{
    cell::RefCell,
    io::{self, Read},
};

use super::sys::{Kind, Root, Stat};
use crate::{
    replica::Trouble,
    tree::{Content, Path},
};

thread_local!(static BUFFER: RefCell<Vec<u8>> = RefCell::new(vec![0; 256 * 1024]));

/// The content at `path`, which was just seen as this `kind`, and a stat that held throughout the read.
pub fn content(root: &Root, path: &Path, kind: Kind) -> Result<(Content, Stat), Trouble> {
    let read = match kind {
        Kind::Regular => regular(root, path),
        Kind::Symlink => symlink(root, path),
        Kind::Dir | Kind::Special => return Err(Trouble::Changed),
    };
    let (content, before, after) = read.map_err(Trouble::reading)?;
    if before.fingerprint() == after.fingerprint() { Ok((content, after)) } else { Err(Trouble::Changed) }
}

/// Whether `path`, with this stat, holds `expected`.
pub fn holds(root: &Root, path: &Path, stat: &Stat, expected: &Content) -> Result<bool, Trouble> {
    if expected.regular().is_some_and(|(_, size)| size != stat.size) {
        return Ok(false);
    }
    match content(root, path, stat.kind) {
        Err(Trouble::Changed) => Ok(false),
        read => Ok(read?.0 == *expected),
    }
}

fn regular(root: &Root, path: &Path) -> io::Result<(Content, Stat, Stat)> {
    let (file, before) = root.read(path)?;
    let mut hasher = blake3::Hasher::new();
    // No further than its size at the start, so that a file that keeps growing does not hold us.
    let mut reader = (&file).take(before.size);
    BUFFER.with_borrow_mut(|buffer| {
        loop {
            match reader.read(buffer)? {
                0 => return io::Result::Ok(()),
                length => hasher.update(&buffer[..length]),
            };
        }
    })?;
    Ok((Content::Regular { hash: hasher.finalize().into(), size: hasher.count() }, before, Stat::of(&file)?))
}

fn symlink(root: &Root, path: &Path) -> io::Result<(Content, Stat, Stat)> {
    let before = root.stat(path)?;
    Ok((Content::Symlink(root.read_link(path)?.into()), before, root.stat(path)?))
}
