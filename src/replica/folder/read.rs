//! Reading the content of a file or a symlink, and noticing if it changes meanwhile.

use std::io;

use rayon::prelude::*;

use crate::platform::error::is_path_gone;
use crate::platform::{Cancellation, FileKind, Root, Stat};
use crate::replica::ProblemKind;
use crate::replica::folder::hash::hash_file;
use crate::replica::folder::synced_form;
use crate::tree::{Content, Entry, Hash, Path};

/// The size up to which reading a file once more costs little.
pub const SMALL_FILE_SIZE: u64 = 1 << 20;

/// The number of bytes that the page cache can be expected to hold for us.
const CACHE_BUDGET: u64 = 256 << 20;

/// Returns the keys of the small regular files among `entries`, up to the total size that the page
/// cache is likely to hold.
pub fn cacheable<'a, K>(entries: impl Iterator<Item = (K, &'a Entry)>) -> Vec<K> {
    let mut keys = Vec::new();
    let mut total_size = 0;
    for (key, entry) in entries {
        let Some((_hash, size)) = entry.regular() else {
            continue;
        };
        if size > SMALL_FILE_SIZE {
            continue;
        }
        total_size += size;
        if total_size > CACHE_BUDGET {
            break;
        }
        keys.push(key);
    }
    keys
}

/// Has the kernel fetch the small ones among `files` all at once, so that reading them in turn does
/// not wait for the disk each time. The entries say how large the files are expected to be.
pub fn prefetch<'a>(root: &Root, files: impl Iterator<Item = (&'a Path, &'a Entry)>) {
    let paths = cacheable(files);
    let prefetch_one = |path: &Path| {
        if root.env().is_cancelled() {
            return;
        }
        // If it cannot be opened, the read that follows finds that out and reports it.
        if let Ok((file, stat)) = root.open_file(path)
            && stat.size <= SMALL_FILE_SIZE
        {
            file.start_reading();
        }
    };
    root.env()
        .in_pool(|| paths.into_par_iter().for_each(prefetch_one));
}

/// Returns the content at `path`, which has just been seen to be of this `kind`, and a stat that
/// held throughout the read. It reads to the end even if the sync is cancelled.
pub fn content(root: &Root, path: &Path, kind: FileKind) -> Result<(Content, Stat), ProblemKind> {
    let cancellation = None;
    read_content(root, path, kind, cancellation)
}

/// Does the same as [`content`], but gives up if the sync is cancelled. The problem that it then
/// returns says nothing about the file, so the caller has to check for a cancellation.
pub fn content_unless_cancelled(
    root: &Root,
    path: &Path,
    kind: FileKind,
) -> Result<(Content, Stat), ProblemKind> {
    read_content(root, path, kind, Some(&root.env().cancellation))
}

/// Whether `path`, which has just been seen with `stat`, holds the `expected` content.
/// Its bytes may be that, or its [synced form](synced_form). A file that changes while it is read does not.
pub fn holds(
    root: &Root,
    path: &Path,
    stat: &Stat,
    expected: &Content,
) -> Result<bool, ProblemKind> {
    let cancellation = None;
    compare_content(root, path, stat, expected, cancellation)
}

/// Whether `path` exists, can be read, and holds the `expected` content.
///
/// It gives up and returns `false` if the sync is cancelled, so the caller has to check for that.
pub fn is_intact(root: &Root, path: &Path, expected: &Content) -> bool {
    let cancellation = Some(&root.env().cancellation);
    let compared = root
        .stat(path)
        .map_err(ProblemKind::reading)
        .and_then(|stat| compare_content(root, path, &stat, expected, cancellation));
    compared.unwrap_or_else(|problem| {
        tracing::debug!(%path, ?problem, "cannot check a file's content");
        false
    })
}

fn compare_content(
    root: &Root,
    path: &Path,
    stat: &Stat,
    expected: &Content,
    cancellation: Option<&Cancellation>,
) -> Result<bool, ProblemKind> {
    let has_its_size = expected
        .regular()
        .is_none_or(|(_hash, size)| size == stat.size);
    if has_its_size {
        match read_content(root, path, stat.kind, cancellation) {
            Ok((found, _stat)) if found == *expected => return Ok(true),
            Ok(_) => {}
            Err(ProblemKind::Changed) => return Ok(false),
            Err(problem) => return Err(problem),
        }
    }
    let Some((hash, size)) = expected.regular() else {
        return Ok(false);
    };
    match has_synced_form(root, path, hash, size) {
        Ok(has_it) => Ok(has_it),
        Err(error) if is_path_gone(&error) || error.kind() == io::ErrorKind::UnexpectedEof => {
            Ok(false)
        }
        Err(error) => Err(ProblemKind::reading(error)),
    }
}

/// Whether the file at `path` is synced in another form than its bytes, with this `hash` and `size`.
fn has_synced_form(root: &Root, path: &Path, hash: Hash, size: u64) -> io::Result<bool> {
    let (file, stat) = root.open_file(path)?;
    match synced_form::open(root, path, &file, &stat)? {
        Some(mut form) if form.size == size => Ok(hash_of_stream(&mut form.reader)? == hash),
        _ => Ok(false),
    }
}

/// Returns the hash of all that `reader` gives.
pub fn hash_of_stream(reader: &mut dyn io::Read) -> io::Result<Hash> {
    Ok(blake3::Hasher::new()
        .update_reader(reader)?
        .finalize()
        .into())
}

/// Some content, with the stats that were taken before and after it was read.
struct Reading {
    before: Stat,
    content: Content,
    after: Stat,
}

fn read_content(
    root: &Root,
    path: &Path,
    kind: FileKind,
    cancellation: Option<&Cancellation>,
) -> Result<(Content, Stat), ProblemKind> {
    let result = match kind {
        FileKind::Regular => read_regular(root, path, cancellation),
        FileKind::Symlink => read_symlink(root, path),
        FileKind::Dir | FileKind::Special => return Err(ProblemKind::Changed),
    };
    let reading = match result {
        Ok(reading) => reading,
        // The file has become shorter.
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            return Err(ProblemKind::Changed);
        }
        Err(error) => return Err(ProblemKind::reading(error)),
    };
    if reading.before.fingerprint() != reading.after.fingerprint() {
        return Err(ProblemKind::Changed);
    }
    Ok((reading.content, reading.after))
}

fn read_regular(
    root: &Root,
    path: &Path,
    cancellation: Option<&Cancellation>,
) -> io::Result<Reading> {
    let (file, before) = root.open_file(path)?;
    // We read no further than its size at the start, or a growing file could keep us forever.
    let size = before.size;
    let hash = hash_file(&file, size, root.env(), cancellation)?;
    let after = file.stat()?;
    Ok(Reading {
        before,
        content: Content::Regular { hash, size },
        after,
    })
}

fn read_symlink(root: &Root, path: &Path) -> io::Result<Reading> {
    let before = root.stat(path)?;
    let target = root.read_link(path)?;
    let after = root.stat(path)?;
    Ok(Reading {
        before,
        content: Content::Symlink(target.into()),
        after,
    })
}
