//! Errors from the operating system: the path that they are about, and what they mean.

use std::path::PathBuf;
use std::{fmt, io};

use rustix::io::Errno;

/// An error from the operating system, together with the path that it is about.
#[derive(Debug)]
struct PathError {
    path: PathBuf,
    source: io::Error,
}

impl fmt::Display for PathError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.path, self.source)
    }
}

impl std::error::Error for PathError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(&self.source)
    }
}

/// Returns an error of the same kind that also names `path`, unless it names one already.
pub fn with_path(error: io::Error, path: impl Into<PathBuf>) -> io::Error {
    if as_path_error(&error).is_some() {
        return error;
    }
    let kind = error.kind();
    let path = path.into();
    io::Error::new(
        kind,
        PathError {
            path,
            source: error,
        },
    )
}

/// Returns the path that [`with_path`] has added.
pub fn path_of(error: &io::Error) -> Option<&std::path::Path> {
    as_path_error(error).map(|error| error.path.as_path())
}

/// Returns the operating system's number for the error.
pub fn os_code(error: &io::Error) -> Option<i32> {
    without_path(error).raw_os_error()
}

/// Returns the operating system's words for the error, without its number or the path.
pub fn os_message(error: &io::Error) -> String {
    let text = without_path(error).to_string();
    let Some(code) = os_code(error) else {
        return text;
    };
    let number = format!(" (os error {code})");
    text.strip_suffix(&number).unwrap_or(&text).to_owned()
}

/// Whether the error says that a path no longer leads to what it did: it is missing, or some part
/// of it has become a file or a symlink. `ELOOP` is how a refusal to follow a symlink shows.
pub fn is_path_gone(error: &io::Error) -> bool {
    matches!(
        errno(error),
        Some(Errno::NOENT | Errno::NOTDIR | Errno::LOOP)
    )
}

/// Whether the error is a filesystem's answer that it cannot do this, as opposed to a failure.
///
/// "Not found" counts too: it is how some filesystems refuse a name.
pub fn is_refused_by_filesystem(error: &io::Error) -> bool {
    matches!(
        errno(error),
        Some(Errno::PERM | Errno::NOSYS | Errno::OPNOTSUPP | Errno::INVAL | Errno::NOENT)
    )
}

/// Whether the error from setting a time or an extended attribute says that we may not, or that the
/// filesystem cannot hold it. ext4, for one, says that it is full if a file's attributes outgrow a block.
pub fn is_metadata_refused(error: &io::Error) -> bool {
    let is_forbidden = matches!(errno(error), Some(Errno::PERM | Errno::ACCESS));
    let is_unsupported = matches!(
        errno(error),
        Some(Errno::NOSYS | Errno::OPNOTSUPP | Errno::INVAL)
    );
    let is_too_large = matches!(
        errno(error),
        Some(Errno::NOSPC | Errno::TOOBIG | Errno::RANGE)
    );
    is_forbidden || is_unsupported || is_too_large
}

/// Whether the error from making a name says that the filesystem does not accept its characters.
pub fn is_name_rejected(error: &io::Error) -> bool {
    matches!(errno(error), Some(Errno::INVAL | Errno::ILSEQ))
}

/// Whether the operating system's number `code` says that a disk is full, or a quota used up.
pub fn means_disk_full(code: i32) -> bool {
    code == Errno::NOSPC.raw_os_error() || code == Errno::DQUOT.raw_os_error()
}

/// Whether the operating system's number `code` says that a mount has lost its disk or its server.
pub fn means_device_is_away(code: i32) -> bool {
    let causes = [
        Errno::NODEV,
        Errno::NOTCONN,
        Errno::HOSTDOWN,
        Errno::HOSTUNREACH,
    ];
    causes.iter().any(|cause| cause.raw_os_error() == code)
}

/// Returns the error that the operating system gives for a full disk.
pub fn disk_full() -> io::Error {
    Errno::NOSPC.into()
}

/// Whether an error from inotify says that the limit on watches (`ENOSPC`) or on instances
/// (`EMFILE`) is reached.
pub fn is_watch_limit(error: &io::Error) -> bool {
    matches!(errno(error), Some(Errno::NOSPC | Errno::MFILE))
}

pub(super) fn errno(error: &io::Error) -> Option<Errno> {
    Errno::from_io_error(without_path(error))
}

fn without_path(error: &io::Error) -> &io::Error {
    as_path_error(error).map_or(error, |error| &error.source)
}

fn as_path_error(error: &io::Error) -> Option<&PathError> {
    error.get_ref()?.downcast_ref()
}
