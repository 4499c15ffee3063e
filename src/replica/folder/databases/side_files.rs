//! Recognising a database, and the files that SQLite keeps beside it.

use std::io;

use crate::platform::error::is_path_gone;
use crate::platform::{File, Root, Stat};
use crate::tree::Path;
use crate::tree::side_files::SideFile;

/// The bytes that every database starts with, unless it is encrypted.
const DATABASE_HEADER: &[u8; 16] = b"SQLite format 3\0";
/// How many bytes at the start of a side file are zero while it has no header.
const BLANK_LENGTH: u64 = 12;

/// Whether `file` starts as a database does.
pub fn has_header(file: &File) -> io::Result<bool> {
    Ok(read_start(file)?.is_some_and(|start| start == *DATABASE_HEADER))
}

/// Whether the file of this `kind` beside `database` is SQLite's, and not just named like that.
///
/// One that is in use is known by its own start, since an encrypted database has no header, and a
/// deleted one may have left its journal behind. One that is blank needs a database beside it.
pub fn is_side_file(root: &Root, kind: SideFile, database: &Path) -> io::Result<bool> {
    let Some((file, stat)) = open_side_file(root, kind, database)? else {
        return Ok(false);
    };
    if is_live(kind, &file)? {
        return Ok(true);
    }
    if !is_blank(&file, &stat)? {
        return Ok(false);
    }
    match root.open_file(database) {
        // The first transaction of a new database has not written the header yet.
        Ok((_, of_database)) if of_database.size == 0 => Ok(stat.size > 0),
        Ok((database, _stat)) => has_header(&database),
        Err(error) if is_absent(&error) => Ok(false),
        Err(error) => Err(error),
    }
}

/// Whether a file of this `kind` is beside `database`, and holds nothing that could be missed.
pub fn is_idle(root: &Root, kind: SideFile, database: &Path) -> io::Result<bool> {
    let Some((file, stat)) = open_side_file(root, kind, database)? else {
        return Ok(false);
    };
    let is_shared_memory = kind == SideFile::SharedMemory && is_live(kind, &file)?;
    Ok(is_shared_memory || is_blank(&file, &stat)?)
}

/// Whether one of people's files is named like a side file of `database`. SQLite would destroy it.
pub fn has_namesake(root: &Root, database: &Path) -> io::Result<bool> {
    for kind in SideFile::ALL {
        if open_side_file(root, kind, database)?.is_some() && !is_side_file(root, kind, database)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether a journal beside `database` may hold pages that SQLite would put in it.
pub fn has_live_journal(root: &Root, database: &Path) -> io::Result<bool> {
    for kind in SideFile::JOURNALS {
        if let Some((file, _stat)) = open_side_file(root, kind, database)?
            && is_live(kind, &file)?
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Returns one stat for `database`, which has `stat`, and its journals. It changes if any of theirs does.
pub fn stat_with_journals(root: &Root, database: &Path, mut stat: Stat) -> io::Result<Stat> {
    for kind in SideFile::JOURNALS {
        match root.stat(&kind.beside(database)) {
            // A program that only reads makes an empty log.
            Ok(journal) if journal.size == 0 => {}
            Ok(journal) => {
                stat.size = stat.size.saturating_add(journal.size);
                stat.mtime = stat.mtime.max(journal.mtime);
                stat.ctime = stat.ctime.max(journal.ctime);
            }
            Err(error) if is_absent(&error) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(stat)
}

/// Opens the side file of this `kind` beside `database`, if there is one.
pub(super) fn open_side_file(
    root: &Root,
    kind: SideFile,
    database: &Path,
) -> io::Result<Option<(File, Stat)>> {
    match root.open_file(&kind.beside(database)) {
        Ok(opened) => Ok(Some(opened)),
        Err(error) if is_absent(&error) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Whether `file` starts as a side file of this `kind` does while it is in use.
fn is_live(kind: SideFile, file: &File) -> io::Result<bool> {
    Ok(read_start::<8>(file)?.is_some_and(|start| kind.has_magic(&start)))
}

/// Whether `file`, which has `stat`, has no header. SQLite writes that last, and wipes it first.
fn is_blank(file: &File, stat: &Stat) -> io::Result<bool> {
    let mut start = vec![0; stat.size.min(BLANK_LENGTH) as usize];
    read_if_there(file, &mut start, 0)?;
    Ok(start.iter().all(|&byte| byte == 0))
}

/// Returns the first bytes of `file`, or `None` if it is shorter than that.
pub(super) fn read_start<const N: usize>(file: &File) -> io::Result<Option<[u8; N]>> {
    let mut start = [0; N];
    Ok(read_if_there(file, &mut start, 0)?.then_some(start))
}

/// Fills `buffer` from `offset` on. Returns `false` if the file ends first.
pub(super) fn read_if_there(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<bool> {
    match file.read_exact_at(buffer, offset) {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
        Err(error) => Err(error),
    }
}

/// Whether `error` means that there is no such file, or that its name would be too long for one.
fn is_absent(error: &io::Error) -> bool {
    is_path_gone(error) || error.kind() == io::ErrorKind::InvalidFilename
}
