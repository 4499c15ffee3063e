//! The calls on a synced folder. Every path is resolved from the root's handle, through no symlink.

use std::io;
use std::os::fd::AsFd;

use rustix::fs::{self, AtFlags, Mode, OFlags};
use rustix::io::Errno;

use crate::platform::dir::Dir;
use crate::platform::env::{Env, Operation};
use crate::platform::file::File;
use crate::platform::filesystem::{Filesystem, FilesystemId};
use crate::platform::host;
use crate::platform::linux::{self, DirEntry};
use crate::platform::metadata_calls::raw_mode;
use crate::platform::resolver::{
    ALWAYS, DIRECTORY, DIRECTORY_O_PATH, NO_PERMISSIONS, PathResolver, READ_ANY_KIND,
};
use crate::platform::stat::{FileKind, Owner, Stat};
use crate::tree::Path;

/// The top directory of a synced folder, open.
///
/// No method follows a symlink, so none can be led out of the folder. Errors name the full path.
pub struct Root {
    pub(super) paths: PathResolver,
    /// The owner of the top directory if we run as the superuser, and otherwise `None`. Callers
    /// `chown` what they create to this owner, so that the folder stays usable without the
    /// superuser's rights.
    pub on_behalf_of: Option<Owner>,
    /// The filesystem that the top directory is on.
    pub filesystem: Filesystem,
    /// The number of the device that the top directory is on.
    pub device: u64,
    /// Whether that is mounted read-only.
    pub is_read_only: bool,
}

// Opening and looking.
impl Root {
    /// Opens the directory at `location`, which may be reached through symlinks.
    pub fn open(location: &std::path::Path, env: &Env) -> io::Result<Self> {
        let paths = PathResolver::open(location, env)?;
        let raw = paths.name_error(&Path::root(), fs::fstat(paths.fd()))?;
        let Stat { owner, device, .. } = Stat::from_raw(&raw);
        let filesystem = paths.name_error(&Path::root(), Filesystem::of(paths.fd()))?;
        paths.context.note_filesystem(filesystem);
        let mount = paths.name_error(&Path::root(), fs::fstatvfs(paths.fd()))?;
        Ok(Self {
            paths,
            filesystem,
            device,
            is_read_only: mount.f_flag.contains(fs::StatVfsMountFlags::RDONLY),
            on_behalf_of: host::is_superuser().then_some(owner),
        })
    }

    /// Has the directory at `location` stand in for the top one, for the paths that it `takes`.
    pub fn set_detour(
        &mut self,
        location: &std::path::Path,
        takes: fn(&Path) -> bool,
    ) -> io::Result<()> {
        self.paths.set_detour(location, takes)
    }

    /// Returns the directory that stands in for the top one, if one does.
    pub fn detour(&self) -> Option<&std::path::Path> {
        self.paths.detour_location()
    }

    pub fn env(&self) -> &Env {
        &self.paths.context.env
    }

    /// Returns the absolute path at which the top directory was opened.
    pub fn location(&self) -> &[u8] {
        self.paths.context.location.as_os_str().as_encoded_bytes()
    }

    /// Whether the top directory, or a mount that has been examined, is on a network filesystem.
    /// Stats and reads then go past the kernel's cache, and each file is flushed by itself.
    pub fn has_network(&self) -> bool {
        self.paths.context.has_network()
    }

    /// Returns the id of the filesystem that the top directory is on, if it has any.
    pub fn filesystem_id(&self) -> io::Result<Option<FilesystemId>> {
        self.paths
            .name_error(&Path::root(), FilesystemId::of(self.paths.fd()))
    }

    /// Opens a directory so that it can be listed.
    pub fn dir(&self, path: &Path) -> io::Result<Dir> {
        let fd = self.paths.open_for_reading(path, DIRECTORY)?;
        Ok(self.paths.wrap_dir(fd, path))
    }

    /// Opens a directory with `O_PATH`, which is cheaper than [`Root::dir`]. [`Dir::list`] does not
    /// work on the result; use [`Root::list`].
    pub fn open_o_path(&self, path: &Path) -> io::Result<Dir> {
        let fd = self.paths.open_fd(path, DIRECTORY_O_PATH, NO_PERMISSIONS)?;
        Ok(self.paths.wrap_dir(fd, path))
    }

    /// Like [`Root::open_o_path`], and also returns whether the directory is a mount point, if the
    /// kernel tells.
    pub fn open_o_path_and_check_mount(&self, path: &Path) -> io::Result<(Dir, Option<bool>)> {
        self.paths.check_fault(Operation::Access, path)?;
        if let Some(fd) = linux::open_within_mount(self.paths.fd(), path, DIRECTORY_O_PATH | ALWAYS)
        {
            let is_mount_point = Some(false);
            return Ok((self.paths.wrap_dir(fd, path), is_mount_point));
        }
        // A mount point is on the way, or the call failed. A real failure is met again, and
        // reported, by the ordinary way of opening.
        let dir = self.open_o_path(path)?;
        let is_mount_point = linux::is_mount_point(dir.handle.fd());
        Ok((dir, is_mount_point))
    }

    /// Returns the entries of a directory that [`Root::open_o_path`] has opened, sorted by name.
    pub fn list(&self, dir: &Dir) -> io::Result<Vec<DirEntry<'static>>> {
        let fd = self.paths.open_noatime(|noatime| {
            let flags = DIRECTORY | OFlags::CLOEXEC | noatime;
            let reopened = fs::openat(dir.handle.fd(), ".", flags, Mode::empty());
            dir.handle.name_error(reopened)
        })?;
        self.paths.wrap_dir(fd, &dir.handle.path).list()
    }

    pub fn stat(&self, path: &Path) -> io::Result<Stat> {
        let raw = if path.is_root() {
            fs::fstat(self.paths.fd())
        } else {
            let parent = self.paths.open_parent(path)?;
            self.paths.check_fault(Operation::Access, path)?;
            if self.has_network() {
                linux::refresh_stat(parent.as_fd(), path.name());
            }
            fs::statat(parent, path.name(), AtFlags::SYMLINK_NOFOLLOW)
        };
        let raw = self.paths.name_error(path, raw)?;
        Ok(self.paths.context.convert_stat(&raw))
    }

    /// Opens a regular file for reading, and returns it with its stat.
    ///
    /// Anything else at the path counts as not found. The call does not block on a pipe.
    pub fn open_file(&self, path: &Path) -> io::Result<(File, Stat)> {
        let fd = self.paths.open_for_reading(path, READ_ANY_KIND)?;
        let file = self.paths.wrap_file(fd, path);
        let stat = file.stat()?;
        if stat.kind != FileKind::Regular {
            return self.paths.name_error(path, Err(Errno::NOENT));
        }
        // NFS with `nocto` and sshfs with `kernel_cache` keep old content across an open.
        if self.has_network()
            && let Err(error) = linux::drop_cached_content(file.handle.fd())
        {
            tracing::trace!(%path, %error, "cannot drop cached content");
        }
        Ok((file, stat))
    }

    /// Returns the bytes of a regular file, and its stat from before they were read. It fails with
    /// `FileTooLarge` if there are more than `max_size`.
    pub fn read_file(&self, path: &Path, max_size: u64) -> io::Result<(Vec<u8>, Stat)> {
        let (file, stat) = self.open_file(path)?;
        if stat.size > max_size {
            return self.paths.name_error(path, Err(Errno::FBIG));
        }
        let mut bytes = vec![0; stat.size as usize];
        file.read_exact_at(&mut bytes, 0)?;
        Ok((bytes, stat))
    }

    /// Returns the target of a symlink.
    pub fn read_link(&self, path: &Path) -> io::Result<Vec<u8>> {
        let parent = self.paths.open_parent(path)?;
        let target = fs::readlinkat(parent, path.name(), Vec::new());
        Ok(self.paths.name_error(path, target)?.into_bytes())
    }

    /// Returns how many bytes an ordinary user can still write to the root's filesystem, or `None`
    /// if it does not tell.
    pub fn free_space(&self) -> io::Result<Option<u64>> {
        let space = self
            .paths
            .name_error(&Path::root(), fs::fstatvfs(self.paths.fd()))?;
        if space.f_blocks == 0 {
            return Ok(None);
        }
        Ok(Some(space.f_bavail.saturating_mul(space.f_frsize)))
    }
}

// Making, renaming and removing.
impl Root {
    /// Creates a file that does not exist yet, and opens it for writing. The umask applies.
    pub fn create_file(&self, path: &Path, permissions: u16) -> io::Result<File> {
        self.paths.check_fault(Operation::Grow, path)?;
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL;
        let fd = self.paths.open_fd(path, flags, permissions)?;
        Ok(self.paths.wrap_file(fd, path))
    }

    /// Opens an existing file for writing. It is only for files of our own.
    pub fn open_for_writing(&self, path: &Path) -> io::Result<File> {
        // Without `NONBLOCK`, the call would hang if the path had become a FIFO.
        let flags = OFlags::WRONLY | OFlags::NONBLOCK;
        let fd = self.paths.open_fd(path, flags, NO_PERMISSIONS)?;
        Ok(self.paths.wrap_file(fd, path))
    }

    /// Makes a symlink at `path` that points to `target`.
    pub fn symlink(&self, path: &Path, target: &[u8]) -> io::Result<()> {
        let parent = self.paths.open_parent(path)?;
        let made = fs::symlinkat(target, parent, path.name());
        self.paths.name_error(path, made)
    }

    /// Makes `new` a hard link to the file at `existing`.
    pub fn hard_link(&self, existing: &Path, new: &Path) -> io::Result<()> {
        let linked = fs::linkat(
            self.paths.open_parent(existing)?,
            existing.name(),
            self.paths.open_parent(new)?,
            new.name(),
            AtFlags::empty(),
        );
        self.paths.name_error(new, linked)
    }

    /// Makes a directory. The umask applies.
    pub fn make_dir(&self, path: &Path, permissions: u16) -> io::Result<()> {
        self.paths.check_fault(Operation::Grow, path)?;
        let parent = self.paths.open_parent(path)?;
        let made = fs::mkdirat(parent, path.name(), raw_mode(permissions));
        self.paths.name_error(path, made)
    }

    /// Makes a directory that only the folder's owner can enter, unless the name exists.
    pub fn ensure_private_dir(&self, path: &Path) -> io::Result<()> {
        match self.make_dir(path, 0o700) {
            Ok(()) => {
                // If the folder is the superuser's own, the new directory has the right user.
                let other_owner = self.on_behalf_of.filter(|owner| owner.user != 0);
                self.chown(path, other_owner)
            }
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Removes an empty directory.
    pub fn remove_dir(&self, path: &Path) -> io::Result<()> {
        let parent = self.paths.open_parent(path)?;
        let removed = fs::unlinkat(parent, path.name(), AtFlags::REMOVEDIR);
        self.paths.name_error(path, removed)
    }

    /// Removes a name that is not a directory.
    pub fn unlink(&self, path: &Path) -> io::Result<()> {
        let parent = self.paths.open_parent(path)?;
        let removed = fs::unlinkat(parent, path.name(), AtFlags::empty());
        self.paths.name_error(path, removed)
    }

    /// Removes a temporary of ours recursively, like `rm -rf`, if it exists.
    ///
    /// Never use it on what people wrote: nothing is kept.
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
            let mode_changed = self.make_writable(&path, stat.mode)?;
            if mode_changed {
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
            // `join` refuses only names that a listing never has, such as `..`.
            pending.extend(entries.iter().flat_map(|entry| path.join(&entry.name)));
        }
        Ok(())
    }

    /// Tries to give the owner of a temporary directory full access. Returns whether its `mode` has
    /// changed.
    pub fn make_writable(&self, dir: &Path, mode: u16) -> io::Result<bool> {
        if mode & 0o700 == 0o700 {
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
        self.paths.check_fault(Operation::Grow, to)?;
        let from_dir = self.paths.open_parent(from)?;
        let to_dir = self.paths.open_parent(to)?;
        let renamed = linux::rename_new(from_dir.as_fd(), from.name(), to_dir.as_fd(), to.name());
        let was_supported = self.paths.name_error(to, renamed)?;
        if was_supported {
            return Ok(());
        }
        // The filesystem has no `RENAME_NOREPLACE`, which leaves a race: a file that is made
        // between this stat and the rename is replaced.
        let renamed = match fs::statat(&to_dir, to.name(), AtFlags::SYMLINK_NOFOLLOW) {
            Ok(_) => Err(Errno::EXIST),
            Err(Errno::NOENT) => fs::renameat(from_dir, from.name(), to_dir, to.name()),
            Err(error) => Err(error),
        };
        self.paths.name_error(to, renamed)
    }

    /// Renames `from` to `to`, and replaces what is there. It is only for files of our own.
    pub fn rename_over(&self, from: &Path, to: &Path) -> io::Result<()> {
        let from_dir = self.paths.open_parent(from)?;
        let to_dir = self.paths.open_parent(to)?;
        self.paths
            .name_error(to, fs::renameat(from_dir, from.name(), to_dir, to.name()))
    }

    /// Swaps two names atomically (`RENAME_EXCHANGE`). Returns `false` if the filesystem cannot.
    pub fn exchange(&self, one: &Path, other: &Path) -> io::Result<bool> {
        let one_dir = self.paths.open_parent(one)?;
        let other_dir = self.paths.open_parent(other)?;
        let swapped = linux::exchange(one_dir.as_fd(), one.name(), other_dir.as_fd(), other.name());
        self.paths.name_error(other, swapped)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::platform::error::{is_path_gone, os_message, path_of};

    fn path(text: &str) -> Path {
        Path::parse(text).unwrap()
    }

    #[test]
    fn an_error_names_its_path_and_keeps_its_meaning() {
        let dir = tempfile::tempdir().unwrap();
        let root = Root::open(dir.path(), &Env::system()).unwrap();
        let error = root.stat(&path("missing")).unwrap_err();
        assert_eq!(path_of(&error), Some(&*dir.path().join("missing")));
        assert_eq!(error.kind(), io::ErrorKind::NotFound);
        assert_eq!(os_message(&error), "No such file or directory");
        assert!(is_path_gone(&error));

        root.create_file(&path("empty"), 0o600).unwrap();
        let (file, _) = root.open_file(&path("empty")).unwrap();
        let error = file.read_exact_at(&mut [0], 0).unwrap_err();
        assert_eq!(path_of(&error), Some(&*dir.path().join("empty")));
        assert_eq!(error.kind(), io::ErrorKind::UnexpectedEof);
    }

    #[test]
    fn no_symlink_is_followed() {
        let dir = tempfile::tempdir().unwrap();
        let root = Root::open(dir.path(), &Env::system()).unwrap();
        root.make_dir(&path("real"), 0o700).unwrap();
        root.create_file(&path("real/f"), 0o600).unwrap();
        root.symlink(&path("to-dir"), b"real").unwrap();
        root.symlink(&path("to-file"), b"real/f").unwrap();
        for through_symlink in ["to-dir/f", "to-file"] {
            let error = root.open_file(&path(through_symlink)).unwrap_err();
            assert!(is_path_gone(&error), "{error}");
        }
    }
}
