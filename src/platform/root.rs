//! The calls on a synced folder. Every path is resolved from the root's handle, through no symlink.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::fs::{self, AtFlags, Mode, OFlags};
use rustix::io::Errno;

use crate::platform::dir::Dir;
use crate::platform::env::{Env, Operation};
use crate::platform::error::{errno, with_path};
use crate::platform::file::File;
use crate::platform::handle::{Handle, RootContext};
use crate::platform::host;
use crate::platform::linux::{self, DirEntry};
use crate::platform::metadata_calls::{self, raw_mode};
use crate::platform::stat::{FileKind, Owner, Stat};
use crate::tree::{Path, Time};

/// The flags that open a directory for listing.
const DIRECTORY: OFlags = OFlags::RDONLY.union(OFlags::DIRECTORY);
/// The flags that open a directory only to resolve names in it.
const DIRECTORY_O_PATH: OFlags = DIRECTORY.union(linux::O_PATH);
/// The flags that every open below the root has.
const ALWAYS: OFlags = OFlags::NOFOLLOW.union(OFlags::CLOEXEC);
/// The flags that open a path for reading, and do no harm if it has become a pipe or a terminal.
const READ_ANY_KIND: OFlags = OFlags::RDONLY.union(OFlags::NONBLOCK).union(OFlags::NOCTTY);

/// The top directory of a synced folder, open.
///
/// No method follows a symlink, so none can be led out of the folder. Errors name the full path.
pub struct Root {
    fd: OwnedFd,
    context: Arc<RootContext>,
    /// The root's owner, if the superuser runs us. What we write is then given to this owner.
    pub on_behalf_of: Option<Owner>,
    /// Whether `O_NOATIME` has been refused once, as it is for a file that is not ours.
    noatime_refused: AtomicBool,
}

// Opening and looking.
impl Root {
    /// Opens the directory at `location`, which may be reached through symlinks.
    pub fn open(location: &std::path::Path, env: &Env) -> io::Result<Self> {
        let name_error = |error: Errno| with_path(error.into(), location);
        let fd = fs::open(location, DIRECTORY | OFlags::CLOEXEC, Mode::empty());
        let fd = fd.map_err(name_error)?;
        let owner = Stat::from_raw(&fs::fstat(&fd).map_err(name_error)?).owner;
        let context = RootContext {
            env: env.clone(),
            location: location.to_owned(),
        };
        Ok(Self {
            fd,
            context: Arc::new(context),
            on_behalf_of: host::is_superuser().then_some(owner),
            noatime_refused: AtomicBool::new(false),
        })
    }

    pub fn env(&self) -> &Env {
        &self.context.env
    }

    /// Opens a directory so that it can be listed.
    pub fn dir(&self, path: &Path) -> io::Result<Dir> {
        let fd = self.open_noatime(|noatime| self.open_fd(path, DIRECTORY | noatime, 0))?;
        Ok(self.wrap_dir(fd, path))
    }

    /// Opens a directory more cheaply than [`Root::dir`]. Only [`Root::list`] can list the result.
    pub fn open_o_path(&self, path: &Path) -> io::Result<Dir> {
        let fd = self.open_fd(path, DIRECTORY_O_PATH, 0)?;
        Ok(self.wrap_dir(fd, path))
    }

    /// Like [`Root::open_o_path`], and also returns whether the directory is a mount point.
    pub fn open_o_path_and_check_mount(&self, path: &Path) -> io::Result<(Dir, bool)> {
        self.check_fault(Operation::Access, path)?;
        if let Some(fd) = linux::open_within_mount(self.fd(), path, DIRECTORY_O_PATH | ALWAYS) {
            return Ok((self.wrap_dir(fd, path), false));
        }
        let dir = self.open_o_path(path)?;
        let is_mount_point = linux::is_mount_point(dir.handle.fd());
        Ok((dir, is_mount_point))
    }

    /// Returns the entries of a directory that [`Root::open_o_path`] has opened, sorted by name.
    pub fn list(&self, dir: &Dir) -> io::Result<Vec<DirEntry<'static>>> {
        let fd = self.open_noatime(|noatime| {
            let flags = DIRECTORY | OFlags::CLOEXEC | noatime;
            let reopened = fs::openat(dir.handle.fd(), ".", flags, Mode::empty());
            dir.handle.name_error(reopened)
        })?;
        self.wrap_dir(fd, &dir.handle.path).list()
    }

    pub fn stat(&self, path: &Path) -> io::Result<Stat> {
        let raw = if path.is_root() {
            fs::fstat(&self.fd)
        } else {
            let parent = self.open_parent(path)?;
            self.check_fault(Operation::Access, path)?;
            fs::statat(parent, path.name(), AtFlags::SYMLINK_NOFOLLOW)
        };
        Ok(self.context.convert_stat(&self.name_error(path, raw)?))
    }

    /// Opens a regular file for reading, and returns it with its stat.
    ///
    /// Anything else at the path counts as not found. The call does not block on a pipe.
    pub fn open_file(&self, path: &Path) -> io::Result<(File, Stat)> {
        let fd = self.open_noatime(|noatime| self.open_fd(path, READ_ANY_KIND | noatime, 0))?;
        let file = self.wrap_file(fd, path);
        let stat = file.stat()?;
        if stat.kind != FileKind::Regular {
            return self.name_error(path, Err(Errno::NOENT));
        }
        Ok((file, stat))
    }

    /// Returns the target of a symlink.
    pub fn read_link(&self, path: &Path) -> io::Result<Vec<u8>> {
        let target = fs::readlinkat(self.open_parent(path)?, path.name(), Vec::new());
        Ok(self.name_error(path, target)?.into_bytes())
    }

    /// Returns how many bytes an ordinary user can still write to the root's filesystem.
    pub fn free_space(&self) -> io::Result<u64> {
        let space = self.name_error(&Path::root(), fs::fstatvfs(&self.fd))?;
        Ok(space.f_bavail.saturating_mul(space.f_frsize))
    }
}

// Making, renaming and removing.
impl Root {
    /// Creates a file that does not exist yet, and opens it for writing. The umask applies.
    pub fn create_file(&self, path: &Path, permissions: u16) -> io::Result<File> {
        self.check_fault(Operation::Grow, path)?;
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL;
        let fd = self.open_fd(path, flags, permissions)?;
        Ok(self.wrap_file(fd, path))
    }

    /// Opens an existing file for writing. It is only for files of our own.
    pub fn open_for_writing(&self, path: &Path) -> io::Result<File> {
        let fd = self.open_fd(path, OFlags::WRONLY | OFlags::NONBLOCK, 0)?;
        Ok(self.wrap_file(fd, path))
    }

    /// Makes a symlink at `path` that points to `target`.
    pub fn symlink(&self, path: &Path, target: &[u8]) -> io::Result<()> {
        let made = fs::symlinkat(target, self.open_parent(path)?, path.name());
        self.name_error(path, made)
    }

    /// Gives the file at `existing` the further name `new`.
    pub fn hard_link(&self, existing: &Path, new: &Path) -> io::Result<()> {
        let linked = fs::linkat(
            self.open_parent(existing)?,
            existing.name(),
            self.open_parent(new)?,
            new.name(),
            AtFlags::empty(),
        );
        self.name_error(new, linked)
    }

    /// Makes a directory. The umask applies.
    pub fn make_dir(&self, path: &Path, permissions: u16) -> io::Result<()> {
        self.check_fault(Operation::Grow, path)?;
        let made = fs::mkdirat(self.open_parent(path)?, path.name(), raw_mode(permissions));
        self.name_error(path, made)
    }

    /// Makes a directory that only the folder's owner can enter, unless the name exists.
    pub fn ensure_private_dir(&self, path: &Path) -> io::Result<()> {
        match self.make_dir(path, 0o700) {
            Ok(()) => self.chown(path, self.on_behalf_of.filter(|owner| owner.user != 0)),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Removes an empty directory.
    pub fn remove_dir(&self, path: &Path) -> io::Result<()> {
        let removed = fs::unlinkat(self.open_parent(path)?, path.name(), AtFlags::REMOVEDIR);
        self.name_error(path, removed)
    }

    /// Removes a name that is not a directory.
    pub fn unlink(&self, path: &Path) -> io::Result<()> {
        let removed = fs::unlinkat(self.open_parent(path)?, path.name(), AtFlags::empty());
        self.name_error(path, removed)
    }

    /// Removes a temporary of ours with all that is in it, if it exists.
    ///
    /// Never use it on what people wrote.
    pub fn discard(&self, temporary: &Path) -> io::Result<()> {
        let mut pending = vec![temporary.clone()];
        while let Some(path) = pending.pop() {
            let stat = match self.stat(&path) {
                Ok(stat) => stat,
                Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                Err(error) => return Err(error),
            };
            if stat.kind != FileKind::Dir {
                self.unlink(&path)?;
                continue;
            }
            if self.make_writable(&path, stat.mode)? {
                pending.push(path);
                continue;
            }
            let entries = self.dir(&path)?.list()?;
            if entries.is_empty() {
                self.remove_dir(&path)?;
                continue;
            }
            // The directory comes up again once its entries are gone.
            pending.push(path.clone());
            pending.extend(entries.iter().flat_map(|entry| path.join(&entry.name)));
        }
        Ok(())
    }

    /// Tries to make a read-only directory writable, and returns whether its `mode` has changed.
    fn make_writable(&self, dir: &Path, mode: u16) -> io::Result<bool> {
        if mode & 0o200 != 0 {
            return Ok(false);
        }
        if let Err(error) = self.set_mode(dir, 0o700) {
            tracing::debug!(%error, "cannot make a temporary directory writable");
            return Ok(false);
        }
        // Some filesystems accept a mode and ignore it.
        Ok(self.stat(dir)?.mode != mode)
    }

    /// Renames `from` to `to`, and fails with `AlreadyExists` if `to` exists.
    pub fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.check_fault(Operation::Grow, to)?;
        let from_dir = self.open_parent(from)?;
        let to_dir = self.open_parent(to)?;
        let renamed = linux::rename_new(from_dir.as_fd(), from.name(), to_dir.as_fd(), to.name());
        if self.name_error(to, renamed)? {
            return Ok(());
        }
        // The filesystem cannot do it in one step, which leaves a race: a file that is made between
        // this look and the rename is replaced.
        let renamed = match fs::statat(&to_dir, to.name(), AtFlags::SYMLINK_NOFOLLOW) {
            Ok(_) => Err(Errno::EXIST),
            Err(Errno::NOENT) => fs::renameat(from_dir, from.name(), to_dir, to.name()),
            Err(error) => Err(error),
        };
        self.name_error(to, renamed)
    }

    /// Renames `from` to `to`, and replaces what is there. It is only for files of our own.
    pub fn rename_over(&self, from: &Path, to: &Path) -> io::Result<()> {
        let from_dir = self.open_parent(from)?;
        let to_dir = self.open_parent(to)?;
        self.name_error(to, fs::renameat(from_dir, from.name(), to_dir, to.name()))
    }

    /// Swaps two names in one step. Returns `false` if the filesystem cannot.
    pub fn exchange(&self, one: &Path, other: &Path) -> io::Result<bool> {
        let one_dir = self.open_parent(one)?;
        let other_dir = self.open_parent(other)?;
        let swapped = linux::exchange(one_dir.as_fd(), one.name(), other_dir.as_fd(), other.name());
        self.name_error(other, swapped)
    }
}

// Changing metadata.
impl Root {
    /// Sets the rwx bits of a regular file or a directory. A directory keeps its other bits.
    pub fn set_permissions(&self, path: &Path, permissions: u16) -> io::Result<()> {
        let handle = self.open_any_kind(path)?;
        let current = handle.stat()?;
        let set = metadata_calls::set_permissions(handle.fd(), &current, permissions);
        handle.name_error(set)
    }

    /// Sets all twelve mode bits of a directory.
    pub fn set_mode(&self, dir: &Path, mode: u16) -> io::Result<()> {
        let handle = self.dir(dir)?.handle;
        handle.name_error(fs::fchmod(handle.fd(), raw_mode(mode)))
    }

    /// Sets the mtime of a file, or of a symlink itself.
    pub fn set_mtime(&self, path: &Path, mtime: Time) -> io::Result<()> {
        let parent = self.open_parent(path)?;
        let times = metadata_calls::only_mtime(mtime);
        let set = fs::utimensat(parent, path.name(), &times, AtFlags::SYMLINK_NOFOLLOW);
        self.name_error(path, set)
    }

    /// Changes the owner, if there is one to change to and the filesystem allows it.
    pub fn chown(&self, path: &Path, owner: Option<Owner>) -> io::Result<()> {
        metadata_calls::change_owner(owner, |user, group| {
            let parent = self.open_parent(path)?;
            let flags = AtFlags::SYMLINK_NOFOLLOW;
            let changed = fs::chownat(parent, path.name(), Some(user), Some(group), flags);
            self.name_error(path, changed)
        })
    }
}

// Resolving paths.
impl Root {
    pub(super) fn fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }

    /// Opens a regular file or a directory for reading.
    pub(super) fn open_any_kind(&self, path: &Path) -> io::Result<Handle> {
        let fd = self.open_fd(path, READ_ANY_KIND, 0)?;
        Ok(Handle::new(fd, &self.context, path))
    }

    /// Adds `path` to the error in `result`, if there is one.
    pub(super) fn name_error<T>(
        &self,
        path: &Path,
        result: Result<T, impl Into<io::Error>>,
    ) -> io::Result<T> {
        result.map_err(|error| self.context.error_at(path, error))
    }

    /// Fails if a test injects a fault into this operation on `path`.
    pub(super) fn check_fault(&self, operation: Operation, path: &Path) -> io::Result<()> {
        self.name_error(path, self.env().check_fault(operation))
    }

    fn open_parent(&self, path: &Path) -> io::Result<OwnedFd> {
        self.open_fd(&path.parent().unwrap_or_default(), DIRECTORY_O_PATH, 0)
    }

    /// Opens `path` with `flags`. The `permissions` are those of a file that this creates.
    fn open_fd(&self, path: &Path, flags: OFlags, permissions: u16) -> io::Result<OwnedFd> {
        self.check_fault(Operation::Access, path)?;
        let flags = flags | ALWAYS;
        let mode = raw_mode(permissions);
        let opened = if path.is_root() {
            fs::openat(&self.fd, ".", flags, mode)
        } else if let Some(opened) = linux::open_beneath(self.fd(), path, flags, mode) {
            opened
        } else {
            self.open_name_by_name(path, flags, mode)
        };
        self.name_error(path, opened)
    }

    /// Opens `path` by opening each directory on the way to it.
    fn open_name_by_name(&self, path: &Path, flags: OFlags, mode: Mode) -> Result<OwnedFd, Errno> {
        let mut names = path.names();
        let last_name = names.next_back().unwrap_or_default();
        let mut reached: Option<OwnedFd> = None;
        for name in names {
            let parent = reached.as_ref().unwrap_or(&self.fd);
            reached = Some(fs::openat(parent, name, DIRECTORY | ALWAYS, Mode::empty())?);
        }
        fs::openat(reached.as_ref().unwrap_or(&self.fd), last_name, flags, mode)
    }

    /// Calls `open` with `O_NOATIME`, or with no flag once that has been refused.
    ///
    /// Leaving the access time as it is spares the next flush an inode.
    fn open_noatime(&self, open: impl Fn(OFlags) -> io::Result<OwnedFd>) -> io::Result<OwnedFd> {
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

    fn wrap_dir(&self, fd: OwnedFd, path: &Path) -> Dir {
        let handle = Handle::new(fd, &self.context, path);
        Dir { handle }
    }

    fn wrap_file(&self, fd: OwnedFd, path: &Path) -> File {
        let handle = Handle::new(fd, &self.context, path);
        File { handle }
    }
}
