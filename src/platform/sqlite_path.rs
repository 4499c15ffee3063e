//! Letting SQLite open a database whose path is longer than the 512 bytes that it allows.
//!
//! The database is named through a descriptor of its directory, as `/proc/self/fd/N/NAME`. SQLite
//! would resolve that to the long path again, so it gets a VFS that takes a path as it is.

#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int};
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use rusqlite::ffi;
use rustix::fs::{self, Mode, OFlags};

use crate::platform::dir::Dir;
use crate::platform::error::with_path;
use crate::platform::os_str;
use crate::platform::resolver::{ALWAYS, DIRECTORY_O_PATH};

/// The most bytes in a path that is given to SQLite as it is. It adds `-journal` to it.
const MAX_PLAIN_LENGTH: usize = 500;

/// The name of SQLite's own VFS.
const USUAL_VFS: &CStr = c"unix";

/// The name of the VFS that differs from that only in resolving no path.
const VERBATIM_VFS: &CStr = c"refluent-verbatim";

/// How SQLite is to open a database. It must live as long as the connection.
pub struct SqlitePath {
    pub path: PathBuf,
    /// The name of the VFS to use.
    pub vfs: &'static CStr,
    /// The descriptor that `path` leads through, if any.
    _dir: Option<OwnedFd>,
}

impl SqlitePath {
    /// Returns the way to `file`. Only the path of the directory above its own must be one that the
    /// system allows.
    pub fn new(file: &Path) -> io::Result<Self> {
        if file.as_os_str().len() <= MAX_PLAIN_LENGTH {
            return Ok(Self {
                path: file.to_owned(),
                vfs: USUAL_VFS,
                _dir: None,
            });
        }
        let dir = open_dir_of(file).map_err(|error| with_path(error, file))?;
        Self::through(dir, Path::new(file.file_name().unwrap_or_default()))
    }

    /// Returns the way to the file `name` in `dir`. It passes through no symlink.
    pub fn in_dir(dir: Dir, name: &[u8]) -> io::Result<Self> {
        Self::through(dir.handle.file.into(), os_str::as_path(name))
    }

    fn through(dir: OwnedFd, name: &Path) -> io::Result<Self> {
        static IS_REGISTERED: LazyLock<bool> = LazyLock::new(register_verbatim_vfs);
        if !*IS_REGISTERED {
            return Err(io::Error::other(
                "SQLite cannot be made to take a long path",
            ));
        }
        Ok(Self {
            path: Path::new("/proc/self/fd")
                .join(dir.as_raw_fd().to_string())
                .join(name),
            vfs: VERBATIM_VFS,
            _dir: Some(dir),
        })
    }
}

/// Opens the directory that holds `file`, which must not be a symlink.
fn open_dir_of(file: &Path) -> io::Result<OwnedFd> {
    let dir = file.parent().ok_or(io::ErrorKind::InvalidInput)?;
    let above = dir.parent().ok_or(io::ErrorKind::InvalidInput)?;
    let name = dir.file_name().ok_or(io::ErrorKind::InvalidInput)?;
    let above = fs::open(above, DIRECTORY_O_PATH | OFlags::CLOEXEC, Mode::empty())?;
    Ok(fs::openat(
        above,
        name,
        DIRECTORY_O_PATH | ALWAYS,
        Mode::empty(),
    )?)
}

/// Registers [`VERBATIM_VFS`], and returns whether that worked.
fn register_verbatim_vfs() -> bool {
    // SAFETY: The name is a C string. SQLite returns null, or a VFS of its own that lives for ever.
    // Only its link to the next VFS ever changes, and only in the registration below.
    let Some(usual) = (unsafe { ffi::sqlite3_vfs_find(USUAL_VFS.as_ptr()).as_ref() }) else {
        return false;
    };
    let verbatim = Box::leak(Box::new(ffi::sqlite3_vfs {
        zName: VERBATIM_VFS.as_ptr(),
        pNext: std::ptr::null_mut(),
        xFullPathname: Some(copy_path),
        ..*usual
    }));
    let make_default = 0;
    // SAFETY: The VFS and its name live for ever, and its other members are those of a valid one.
    unsafe { ffi::sqlite3_vfs_register(verbatim, make_default) == ffi::SQLITE_OK }
}

/// The `xFullPathname` of [`VERBATIM_VFS`]: copies `path` to `output`, which has `capacity` bytes.
unsafe extern "C" fn copy_path(
    _vfs: *mut ffi::sqlite3_vfs,
    path: *const c_char,
    capacity: c_int,
    output: *mut c_char,
) -> c_int {
    // SAFETY: SQLite passes a C string.
    let length = unsafe { CStr::from_ptr(path) }.count_bytes() + 1;
    if length > usize::try_from(capacity).unwrap_or(0) {
        return ffi::SQLITE_CANTOPEN;
    }
    // SAFETY: `path` has `length` bytes, and `output` has room for them.
    unsafe { std::ptr::copy(path, output, length) };
    ffi::SQLITE_OK
}
