//! Turning a path within a root into a file descriptor, without ever following a symlink.
//!
//! This is a security boundary. Another replica can put any symlink into the folder, and following
//! one would let it read or write outside.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::fs::{self, Mode, OFlags};
use rustix::io::Errno;

use crate::platform::dir::Dir;
use crate::platform::env::{Env, Operation};
use crate::platform::error::{errno, with_path};
use crate::platform::file::File;
use crate::platform::handle::{Handle, RootContext};
use crate::platform::linux;
use crate::platform::metadata_calls::raw_mode;
use crate::tree::Path;

/// The flags that open a directory for listing.
pub const DIRECTORY: OFlags = OFlags::RDONLY.union(OFlags::DIRECTORY);
/// The flags that open a directory only to resolve names in it.
pub const DIRECTORY_O_PATH: OFlags = DIRECTORY.union(linux::O_PATH);
/// The flags that every open below the root has.
pub const ALWAYS: OFlags = OFlags::NOFOLLOW.union(OFlags::CLOEXEC);
/// The flags that open a path for reading, whatever it has become: a FIFO does not block the call,
/// and a terminal does not become our controlling one.
pub const READ_ANY_KIND: OFlags = OFlags::RDONLY.union(OFlags::NONBLOCK).union(OFlags::NOCTTY);
/// The `permissions` to give [`PathResolver::open_fd`] when it creates no file.
pub const NO_PERMISSIONS: u16 = 0;

/// The open top directory of a root, from which all its paths are resolved.
pub(super) struct PathResolver {
    fd: OwnedFd,
    /// The directory in which some paths are resolved instead, if there is one.
    detour: Option<Detour>,
    pub context: Arc<RootContext>,
    /// Whether `O_NOATIME` has been refused once, as it is for a file that is not ours.
    noatime_refused: AtomicBool,
}

/// Another directory that stands in for a root, for some of its paths.
struct Detour {
    fd: OwnedFd,
    location: PathBuf,
    takes: fn(&Path) -> bool,
}

impl PathResolver {
    /// Opens the directory at `location`, which may itself be reached through symlinks.
    pub fn open(location: &std::path::Path, env: &Env) -> io::Result<Self> {
        let fd = fs::open(location, DIRECTORY | OFlags::CLOEXEC, Mode::empty())
            .map_err(|error| with_path(error.into(), location))?;
        let context = RootContext::new(env.clone(), location.to_owned());
        Ok(Self {
            fd,
            detour: None,
            context: Arc::new(context),
            noatime_refused: AtomicBool::new(false),
        })
    }

    /// Has the paths that it `takes` resolved in the directory at `location`, and not in the root.
    pub fn set_detour(
        &mut self,
        location: &std::path::Path,
        takes: fn(&Path) -> bool,
    ) -> io::Result<()> {
        let fd = fs::open(location, DIRECTORY | OFlags::CLOEXEC, Mode::empty())
            .map_err(|error| with_path(error.into(), location))?;
        self.detour = Some(Detour {
            fd,
            location: location.to_owned(),
            takes,
        });
        Ok(())
    }

    /// Returns the directory that stands in for the root, if one does.
    pub fn detour_location(&self) -> Option<&std::path::Path> {
        self.detour.as_ref().map(|detour| detour.location.as_path())
    }

    /// Returns the descriptor from which `path` is resolved.
    fn top_for(&self, path: &Path) -> &OwnedFd {
        match &self.detour {
            Some(detour) if (detour.takes)(path) => &detour.fd,
            _ => &self.fd,
        }
    }

    /// Returns the descriptor of the root itself.
    pub fn fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }

    /// Opens `path` with `flags`, and leaves its access time alone if that is allowed.
    pub fn open_for_reading(&self, path: &Path, flags: OFlags) -> io::Result<OwnedFd> {
        self.open_noatime(|noatime| self.open_fd(path, flags | noatime, NO_PERMISSIONS))
    }

    /// Opens a regular file or a directory, in order to flush it or to change its mode.
    pub fn open_any_kind(&self, path: &Path) -> io::Result<Handle> {
        let fd = self.open_fd(path, READ_ANY_KIND, NO_PERMISSIONS)?;
        Ok(Handle::new(fd, &self.context, path))
    }

    /// Adds `path` to the error in `result`, if there is one.
    pub fn name_error<T>(
        &self,
        path: &Path,
        result: Result<T, impl Into<io::Error>>,
    ) -> io::Result<T> {
        result.map_err(|error| self.context.error_at(path, error))
    }

    /// Fails if a test injects a fault into this operation on `path`.
    pub fn check_fault(&self, operation: Operation, path: &Path) -> io::Result<()> {
        self.name_error(path, self.context.env.check_fault(operation))
    }

    /// Opens the directory that holds `path`, for use with the `*at` calls.
    pub fn open_parent(&self, path: &Path) -> io::Result<OwnedFd> {
        let parent = path.parent().unwrap_or_else(Path::root);
        self.open_from(
            self.top_for(path),
            &parent,
            DIRECTORY_O_PATH,
            NO_PERMISSIONS,
        )
    }

    /// Opens `path` with `flags`. The `permissions` are those of a file that this creates.
    pub fn open_fd(&self, path: &Path, flags: OFlags, permissions: u16) -> io::Result<OwnedFd> {
        self.open_from(self.top_for(path), path, flags, permissions)
    }

    fn open_from(
        &self,
        top: &OwnedFd,
        path: &Path,
        flags: OFlags,
        permissions: u16,
    ) -> io::Result<OwnedFd> {
        self.check_fault(Operation::Access, path)?;
        let flags = flags | ALWAYS;
        let mode = raw_mode(permissions);
        let opened = if path.is_root() {
            fs::openat(top, ".", flags, mode)
        } else if let Some(opened) = linux::open_beneath(top.as_fd(), path, flags, mode) {
            opened
        } else {
            Self::open_name_by_name(top, path, flags, mode)
        };
        self.name_error(path, opened)
    }

    /// Opens `path`, which is not the root, by opening each directory on the way with `O_NOFOLLOW`.
    /// It is the fallback for where `openat2` cannot be used.
    fn open_name_by_name(
        top: &OwnedFd,
        path: &Path,
        flags: OFlags,
        mode: Mode,
    ) -> Result<OwnedFd, Errno> {
        let mut names = path.names();
        let last_name = names.next_back().unwrap_or_default();
        let mut reached: Option<OwnedFd> = None;
        for name in names {
            let parent = reached.as_ref().unwrap_or(top);
            reached = Some(fs::openat(parent, name, DIRECTORY | ALWAYS, Mode::empty())?);
        }
        fs::openat(reached.as_ref().unwrap_or(top), last_name, flags, mode)
    }

    /// Calls `open` with `O_NOATIME`, or with no flag once that has been refused.
    ///
    /// Updating the access time would dirty the inode, which the next flush would then have to
    /// write.
    pub fn open_noatime(
        &self,
        open: impl Fn(OFlags) -> io::Result<OwnedFd>,
    ) -> io::Result<OwnedFd> {
        if !self.noatime_refused.load(Ordering::Relaxed) {
            match open(linux::NO_ACCESS_TIME) {
                Err(error) if errno(&error) == Some(Errno::PERM) => {
                    self.noatime_refused.store(true, Ordering::Relaxed);
                }
                opened => return opened,
            }
        }
        open(OFlags::empty())
    }

    pub fn wrap_dir(&self, fd: OwnedFd, path: &Path) -> Dir {
        let handle = Handle::new(fd, &self.context, path);
        Dir {
            handle,
            bypasses_cache: false,
        }
    }

    pub fn wrap_file(&self, fd: OwnedFd, path: &Path) -> File {
        let handle = Handle::new(fd, &self.context, path);
        File { handle }
    }
}
