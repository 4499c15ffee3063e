//! System calls on a folder. Every path is resolved from the root's handle, through no symlink.

pub mod console;
mod env;
pub mod error;
mod events;
#[cfg(test)]
pub mod faults;
mod flush;
pub mod host;
pub mod invocation;
mod linux;
mod stat;

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

pub use env::{Cancellation, Clock, Env, Faults, Operation, Randomness, Threads};
pub use events::{Event, Events};
pub use flush::Flush;
pub use linux::{Listed, Volume, share_blocks, start_reading, start_writing};
use rustix::fs::{self, AtFlags, Gid, Mode, OFlags, Timespec, Timestamps, Uid};
use rustix::io::Errno;
pub use stat::{Kind, Owner, Stat};

use crate::tree::{Path, Time};

const DIRECTORY: OFlags = OFlags::RDONLY.union(OFlags::DIRECTORY);

pub struct Root {
    env: Env,
    handle: OwnedFd,
    /// Set when the superuser runs us: what we write is then given to this owner.
    pub on_behalf_of: Option<Owner>,
    /// Set once a file has turned out not to be ours, so that reading it has to mark it as read.
    marks_reads: AtomicBool,
}

/// An open directory, for reading many of its entries.
pub struct Dir(OwnedFd);

/// Lets the simulation fail an operation. Outside tests it is nothing.
macro_rules! attempt {
    ($operation:ident) => {
        #[cfg(test)]
        $crate::platform::faults::attempt($crate::platform::faults::Operation::$operation)?;
    };
}
pub(crate) use attempt;

/// The time by the clock of the filesystem that has just stamped `file`.
pub fn clock(file: &impl AsFd) -> io::Result<Time> {
    #[cfg(test)]
    if let Some(now) = faults::now() {
        return Ok(now);
    }
    Ok(Stat::of(file)?.ctime)
}

impl Root {
    pub fn env(&self) -> &Env {
        &self.env
    }

    pub fn open(location: &std::path::Path, env: &Env) -> io::Result<Self> {
        let handle = fs::open(location, DIRECTORY | OFlags::CLOEXEC, Mode::empty())?;
        let owner = Stat::of(&handle)?.owner;
        Ok(Self {
            env: env.clone(),
            handle,
            on_behalf_of: rustix::process::geteuid().is_root().then_some(owner),
            marks_reads: false.into(),
        })
    }

    fn open_at(&self, path: &Path, flags: OFlags, permissions: u16) -> io::Result<OwnedFd> {
        attempt!(Access);
        let (flags, mode) = (
            flags | OFlags::NOFOLLOW | OFlags::CLOEXEC,
            Mode::from_raw_mode(permissions.into()),
        );
        if path.is_root() {
            return Ok(fs::openat(&self.handle, ".", flags, mode)?);
        }
        if let Some(opened) = linux::open_beneath(self.handle.as_fd(), path, flags, mode) {
            return opened;
        }
        let (mut names, mut dir) = (path.names(), None::<OwnedFd>);
        let last = names.next_back().unwrap_or_default();
        for name in names {
            let flags = DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
            dir = Some(fs::openat(
                dir.as_ref().unwrap_or(&self.handle),
                name,
                flags,
                Mode::empty(),
            )?);
        }
        Ok(fs::openat(
            dir.as_ref().unwrap_or(&self.handle),
            last,
            flags,
            mode,
        )?)
    }

    /// Leaves the access time as it is where it may, which spares the next flush an inode.
    fn open_noatime(&self, open: impl Fn(OFlags) -> io::Result<OwnedFd>) -> io::Result<OwnedFd> {
        if !self.marks_reads.load(Relaxed) {
            match open(linux::NO_ACCESS_TIME) {
                Err(error) if Errno::from_io_error(&error) == Some(Errno::PERM) => {
                    self.marks_reads.store(true, Relaxed)
                }
                opened => return opened,
            }
        }
        open(OFlags::empty())
    }

    pub fn dir(&self, path: &Path) -> io::Result<Dir> {
        self.open_noatime(|flags| self.open_at(path, DIRECTORY | flags, 0))
            .map(Dir)
    }

    /// Cheaper than [`Root::dir`], but good only for looking. [`Root::list`] reads it.
    pub fn open_o_path(&self, path: &Path) -> io::Result<Dir> {
        self.open_at(path, DIRECTORY | linux::O_PATH, 0).map(Dir)
    }

    /// A glance, and whether a filesystem, or a part of one, is mounted there.
    pub fn open_o_path_and_check_mount(&self, path: &Path) -> io::Result<(Dir, bool)> {
        attempt!(Access);
        let flags = DIRECTORY | linux::O_PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        match linux::open_unmounted(self.handle.as_fd(), path, flags) {
            Some(handle) => Ok((Dir(handle), false)),
            None => self.open_o_path(path).map(|dir| {
                let is_mount = linux::is_mount(dir.0.as_fd());
                (dir, is_mount)
            }),
        }
    }

    pub fn list(&self, glanced: &Dir) -> io::Result<Vec<Listed<'static>>> {
        Dir(self.open_noatime(|flags| {
            Ok(fs::openat(
                &glanced.0,
                ".",
                DIRECTORY | OFlags::CLOEXEC | flags,
                Mode::empty(),
            )?)
        })?)
        .list()
    }

    fn parent(&self, path: &Path) -> io::Result<OwnedFd> {
        Ok(self.open_o_path(&path.parent().unwrap_or_default())?.0)
    }

    pub fn stat(&self, path: &Path) -> io::Result<Stat> {
        if path.is_root() {
            Stat::of(&self.handle)
        } else {
            Dir(self.parent(path)?).stat(path.name())
        }
    }

    /// Opens a regular file for reading. It does not block, should the path have become a pipe.
    pub fn read(&self, path: &Path) -> io::Result<(File, Stat)> {
        let file = File::from(self.open_noatime(|flags| {
            self.open_at(
                path,
                OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | flags,
                0,
            )
        })?);
        let stat = Stat::of(&file)?;
        if stat.kind == Kind::Regular {
            Ok((file, stat))
        } else {
            Err(Errno::NOENT.into())
        }
    }

    /// Makes a file that did not exist. The umask applies.
    pub fn create(&self, path: &Path, permissions: u16) -> io::Result<File> {
        attempt!(Grow);
        self.open_at(
            path,
            OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL,
            permissions,
        )
        .map(File::from)
    }

    /// Opens one of our own files for writing.
    pub fn reopen(&self, path: &Path) -> io::Result<File> {
        self.open_at(path, OFlags::WRONLY | OFlags::NONBLOCK, 0)
            .map(File::from)
    }

    pub fn read_link(&self, path: &Path) -> io::Result<Vec<u8>> {
        Ok(fs::readlinkat(self.parent(path)?, path.name(), Vec::new())?.into_bytes())
    }

    pub fn symlink(&self, path: &Path, target: &[u8]) -> io::Result<()> {
        Ok(fs::symlinkat(target, self.parent(path)?, path.name())?)
    }

    pub fn hard_link(&self, existing: &Path, new: &Path) -> io::Result<()> {
        Ok(fs::linkat(
            self.parent(existing)?,
            existing.name(),
            self.parent(new)?,
            new.name(),
            AtFlags::empty(),
        )?)
    }

    /// The umask applies.
    pub fn make_dir(&self, path: &Path, permissions: u16) -> io::Result<()> {
        attempt!(Grow);
        Ok(fs::mkdirat(
            self.parent(path)?,
            path.name(),
            Mode::from_raw_mode(permissions.into()),
        )?)
    }

    /// Makes a directory of our own, unless it is there.
    pub fn ensure_private_dir(&self, path: &Path) -> io::Result<()> {
        match self.make_dir(path, 0o700) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
            made => made
                .and_then(|()| self.give(path, self.on_behalf_of.filter(|owner| owner.user != 0))),
        }
    }

    /// In bytes, for an ordinary user.
    pub fn free_space(&self) -> io::Result<u64> {
        let space = fs::fstatvfs(&self.handle)?;
        Ok(space.f_bavail.saturating_mul(space.f_frsize))
    }

    pub fn remove_dir(&self, path: &Path) -> io::Result<()> {
        Ok(fs::unlinkat(
            self.parent(path)?,
            path.name(),
            AtFlags::REMOVEDIR,
        )?)
    }

    pub fn unlink(&self, path: &Path) -> io::Result<()> {
        Ok(fs::unlinkat(
            self.parent(path)?,
            path.name(),
            AtFlags::empty(),
        )?)
    }

    /// Removes a temporary of ours, with all that is in it. Never for what people wrote.
    pub fn discard(&self, temporary: &Path) -> io::Result<()> {
        let mut stack = vec![temporary.clone()];
        while let Some(path) = stack.pop() {
            match self.stat(&path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Ok(Stat {
                    kind: Kind::Dir,
                    mode,
                    ..
                }) if mode & 0o200 == 0
                    && self.set_mode(&path, 0o700).is_ok()
                    && self.stat(&path)?.mode != mode =>
                {
                    stack.push(path)
                }
                Ok(Stat {
                    kind: Kind::Dir, ..
                }) => match self.dir(&path)?.list()? {
                    inside if inside.is_empty() => self.remove_dir(&path)?,
                    inside => {
                        stack.push(path.clone());
                        stack.extend(
                            inside
                                .iter()
                                .filter_map(|entry| path.join(&entry.name).ok()),
                        );
                    }
                },
                found => found.and_then(|_| self.unlink(&path))?,
            }
        }
        Ok(())
    }

    /// Renames, and fails if `to` exists.
    pub fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()> {
        attempt!(Grow);
        let (source, target) = (self.parent(from)?, self.parent(to)?);
        if linux::rename_new(source.as_fd(), from.name(), target.as_fd(), to.name())? {
            return Ok(());
        }
        // Without the flag there is a window: a file made between this look and the rename is replaced.
        match fs::statat(&target, to.name(), AtFlags::SYMLINK_NOFOLLOW) {
            Ok(_) => Err(Errno::EXIST.into()),
            Err(Errno::NOENT) => Ok(fs::renameat(source, from.name(), target, to.name())?),
            Err(error) => Err(error.into()),
        }
    }

    /// Only for files of our own.
    pub fn rename_over(&self, from: &Path, to: &Path) -> io::Result<()> {
        Ok(fs::renameat(
            self.parent(from)?,
            from.name(),
            self.parent(to)?,
            to.name(),
        )?)
    }

    /// Swaps two names in one step. `false` if the filesystem cannot.
    pub fn exchange(&self, one: &Path, other: &Path) -> io::Result<bool> {
        linux::exchange(
            self.parent(one)?.as_fd(),
            one.name(),
            self.parent(other)?.as_fd(),
            other.name(),
        )
    }

    /// Sets the rwx bits of a regular file or a directory. A directory keeps its setgid and sticky bits.
    pub fn set_permissions(&self, path: &Path, permissions: u16) -> io::Result<()> {
        set_permissions(
            &self.open_at(path, OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY, 0)?,
            permissions,
        )
    }

    /// Sets all twelve bits of a directory.
    pub fn set_mode(&self, dir: &Path, mode: u16) -> io::Result<()> {
        Ok(fs::fchmod(
            self.dir(dir)?.0,
            Mode::from_raw_mode(mode.into()),
        )?)
    }

    pub fn set_mtime(&self, path: &Path, mtime: Time) -> io::Result<()> {
        Ok(fs::utimensat(
            self.parent(path)?,
            path.name(),
            &timestamps(mtime),
            AtFlags::SYMLINK_NOFOLLOW,
        )?)
    }

    /// Changes the owner, where there is one to give to and the filesystem lets us.
    pub fn give(&self, path: &Path, owner: Option<Owner>) -> io::Result<()> {
        change_owner(owner, |user, group| {
            Ok(fs::chownat(
                self.parent(path)?,
                path.name(),
                user,
                group,
                AtFlags::SYMLINK_NOFOLLOW,
            )?)
        })
    }
}

impl Dir {
    /// The entries, sorted by name.
    pub fn list(&self) -> io::Result<Vec<Listed<'static>>> {
        let mut entries = linux::list(self.0.as_fd())?;
        entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        Ok(entries)
    }

    pub fn stat(&self, name: &[u8]) -> io::Result<Stat> {
        attempt!(Access);
        Ok(fs::statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW)?.into())
    }

    pub fn own_stat(&self) -> io::Result<Stat> {
        Stat::of(&self.0)
    }

    pub fn volume(&self) -> io::Result<Volume> {
        linux::volume(self.0.as_fd())
    }

    /// Whether what is made in it inherits a group or an access list.
    pub fn inherits_group_or_acl(&self) -> io::Result<bool> {
        Ok(self.own_stat()?.mode & 0o2000 != 0 || linux::has_default_acl(self.0.as_fd()))
    }
}

pub fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    attempt!(Grow);
    std::os::unix::fs::FileExt::write_all_at(file, bytes, offset)
}

pub fn set_permissions(file: &impl AsFd, permissions: u16) -> io::Result<()> {
    let stat = Stat::of(file)?;
    if stat.permissions() == permissions {
        return Ok(());
    }
    let special = if stat.kind == Kind::Dir {
        stat.mode & 0o7000
    } else {
        0
    };
    Ok(fs::fchmod(
        file,
        Mode::from_raw_mode((special | permissions).into()),
    )?)
}

/// Like [`Root::give`], for a file that is open.
pub fn give(file: &File, owner: Option<Owner>) -> io::Result<()> {
    change_owner(owner, |user, group| Ok(fs::fchown(file, user, group)?))
}

fn change_owner(
    owner: Option<Owner>,
    chown: impl Fn(Option<Uid>, Option<Gid>) -> io::Result<()>,
) -> io::Result<()> {
    let Some(Owner { user, group }) = owner else {
        return Ok(());
    };
    chown(Some(Uid::from_raw(user)), Some(Gid::from_raw(group))).or_else(|error| {
        match Errno::from_io_error(&error) {
            Some(Errno::PERM | Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP) => Ok(()),
            _ => Err(error),
        }
    })
}

pub fn set_mtime(file: BorrowedFd<'_>, mtime: Time) -> io::Result<()> {
    Ok(fs::futimens(file, &timestamps(mtime))?)
}

fn timestamps(mtime: Time) -> Timestamps {
    let last_modification = Timespec {
        tv_sec: mtime.seconds,
        tv_nsec: mtime.nanos.min(999_999_999).into(),
    };
    Timestamps {
        last_access: Timespec {
            tv_sec: 0,
            tv_nsec: fs::UTIME_OMIT,
        },
        last_modification,
    }
}
