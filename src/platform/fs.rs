//! Calls on ordinary paths, for what lies outside a synced folder. Errors name the path.
//!
//! Unlike those of `Root`, these calls follow symlinks, and tests inject no faults into them.

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};

use crate::platform::error::with_path;
use crate::platform::linux;
use crate::platform::stat::{FileKind, Owner, Stat};

/// Adds `path` to the error in `result`, if there is one.
fn name_error<T>(path: &Path, result: Result<T, impl Into<io::Error>>) -> io::Result<T> {
    result.map_err(|error| with_path(error.into(), path))
}

/// Returns the whole content of a file.
pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    name_error(path, std::fs::read(path))
}

/// Returns the first `limit` bytes of a file or a pipe, or all of it if it is shorter.
pub fn read_at_most(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    name_error(path, open(path)?.take(limit).read_to_end(&mut bytes))?;
    Ok(bytes)
}

/// Opens a file or a pipe for reading. Errors from the reader do not name the path.
pub fn open(path: &Path) -> io::Result<impl Read + use<>> {
    name_error(path, std::fs::File::open(path))
}

/// Returns the stat of what `path` leads to.
pub fn stat(path: &Path) -> io::Result<Stat> {
    let raw = name_error(path, rustix::fs::stat(path))?;
    Ok(Stat::from_raw(&raw))
}

/// Like [`stat`], but does not follow a symlink at the end of the path.
pub fn stat_no_follow(path: &Path) -> io::Result<Stat> {
    let raw = name_error(path, rustix::fs::lstat(path))?;
    Ok(Stat::from_raw(&raw))
}

/// Whether `path` leads to a directory. Any failure to look counts as no.
pub fn is_dir(path: &Path) -> bool {
    stat(path).is_ok_and(|stat| stat.kind == FileKind::Dir)
}

/// Whether `name` in `dir` leads to a directory, even if the two together are too long for a path.
/// Any failure to look counts as no.
pub fn has_subdir(dir: &Path, name: &str) -> bool {
    let flags = linux::O_PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
    let parent = rustix::fs::open(dir, flags, Mode::empty());
    parent.is_ok_and(|parent| rustix::fs::openat(parent, name, flags, Mode::empty()).is_ok())
}

/// Returns the absolute form of an existing path, with no symlink, `.` or `..` in it.
pub fn canonicalize(path: &Path) -> io::Result<PathBuf> {
    name_error(path, path.canonicalize())
}

/// Returns `path` with the working directory in front, if it is relative. It need not exist.
pub fn absolute(path: &Path) -> io::Result<PathBuf> {
    name_error(path, std::path::absolute(path))
}

/// One name in a directory that [`list`] has read.
pub struct ListedName {
    pub name: OsString,
    /// Its stat, without following a symlink. It is `NotFound` if the name has gone meanwhile.
    pub stat: io::Result<Stat>,
}

/// Returns the names in a directory, in no particular order.
pub fn list(dir: &Path) -> io::Result<Vec<ListedName>> {
    // All names are read first, which keeps the listing as close to one moment as it can be.
    let mut names = Vec::new();
    for entry in name_error(dir, std::fs::read_dir(dir))? {
        names.push(name_error(dir, entry)?.file_name());
    }
    let with_stat = |name: OsString| ListedName {
        stat: stat_no_follow(&dir.join(&name)),
        name,
    };
    Ok(names.into_iter().map(with_stat).collect())
}

/// Makes one directory. The umask applies.
pub fn create_dir(path: &Path, permissions: u16) -> io::Result<()> {
    let mut builder = std::fs::DirBuilder::new();
    name_error(path, builder.mode(permissions.into()).create(path))
}

/// Makes a directory and those above it, as far as they are missing.
pub fn create_dir_all(path: &Path) -> io::Result<()> {
    name_error(path, std::fs::create_dir_all(path))
}

pub fn remove_file(path: &Path) -> io::Result<()> {
    name_error(path, std::fs::remove_file(path))
}

/// Changes the owner of `path`, without following a symlink at its end.
pub fn chown_no_follow(path: &Path, owner: Owner) -> io::Result<()> {
    let changed = std::os::unix::fs::lchown(path, Some(owner.user), Some(owner.group));
    name_error(path, changed)
}

/// Calls `fsync` on a directory, so that the names in it survive a crash. It is no error if the
/// filesystem has no such operation.
pub fn flush_dir(dir: &Path) -> io::Result<()> {
    let handle = name_error(dir, std::fs::File::open(dir))?;
    name_error(dir, linux::fsync(handle.as_fd()))
}

/// Creates a file that does not exist yet, writes `bytes` to it, and flushes it.
pub fn write_new_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = name_error(path, std::fs::File::create_new(path))?;
    name_error(path, file.write_all(bytes))?;
    name_error(path, linux::fsync(file.as_fd()))
}

/// Renames `from` to `to`, and replaces what is there.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    name_error(to, std::fs::rename(from, to))
}
