//! The calls that change metadata in a synced folder: modes, times, owners and extended attributes.

use std::io;

use rustix::fs::{self, AtFlags};

use crate::platform::file::File;
use crate::platform::metadata_calls::{self, raw_mode};
use crate::platform::root::Root;
use crate::platform::stat::{FileKind, Owner};
use crate::platform::xattr;
use crate::tree::xattrs::Xattrs;
use crate::tree::{Path, Time};

/// The setuid and setgid bits.
const SET_ID_BITS: u16 = 0o6000;

impl Root {
    /// Sets the rwx bits of a regular file or a directory. A directory keeps its other bits.
    pub fn set_permissions(&self, path: &Path, permissions: u16) -> io::Result<()> {
        let handle = self.paths.open_any_kind(path)?;
        let current = handle.stat()?;
        let set = metadata_calls::set_permissions(handle.fd(), &current, permissions);
        handle.name_error(set)
    }

    /// Sets all twelve mode bits of a directory.
    pub fn set_mode(&self, dir: &Path, mode: u16) -> io::Result<()> {
        let handle = self.dir(dir)?.handle;
        handle.name_error(fs::fchmod(handle.fd(), raw_mode(mode)))
    }

    /// Sets the mtime of a file, or of a symlink itself if that is safe.
    pub fn set_mtime(&self, path: &Path, mtime: Time) -> io::Result<()> {
        if self.would_follow_symlink(path)? {
            return Ok(());
        }
        let parent = self.paths.open_parent(path)?;
        let times = metadata_calls::with_mtime(mtime);
        let set = fs::utimensat(parent, path.name(), &times, AtFlags::SYMLINK_NOFOLLOW);
        self.paths.name_error(path, set)
    }

    /// Changes the owner, without following a symlink. It does nothing if `owner` is `None`, or if
    /// the filesystem refuses.
    pub fn chown(&self, path: &Path, owner: Option<Owner>) -> io::Result<()> {
        metadata_calls::change_owner(owner, |user, group| {
            if self.would_follow_symlink(path)? {
                return Ok(());
            }
            let parent = self.paths.open_parent(path)?;
            let flags = AtFlags::SYMLINK_NOFOLLOW;
            let changed = fs::chownat(parent, path.name(), Some(user), Some(group), flags);
            self.paths.name_error(path, changed)
        })
    }

    /// Gives `path` to an `owner` that another replica has chosen, unless the filesystem refuses.
    ///
    /// A regular file first loses its setuid and setgid bits. It is left alone if it has more than
    /// `most_names`, as somebody may have linked it here from outside the folder.
    pub fn hand_over(&self, path: &Path, owner: Owner, most_names: u64) -> io::Result<()> {
        if self.stat(path)?.kind == FileKind::Symlink {
            return self.chown(path, Some(owner));
        }
        let handle = self.paths.open_any_kind(path)?;
        let stat = handle.stat()?;
        if stat.kind != FileKind::Dir {
            if names_in(&handle.name_error(fs::fstat(handle.fd()))?) > most_names {
                tracing::debug!(%path, "a file with unknown names keeps its owner");
                return Ok(());
            }
            if stat.mode & SET_ID_BITS != 0 {
                handle.name_error(fs::fchmod(handle.fd(), raw_mode(stat.mode & !SET_ID_BITS)))?;
            }
        }
        metadata_calls::change_owner(Some(owner), |user, group| {
            handle.name_error(fs::fchown(handle.fd(), Some(user), Some(group)))
        })
    }

    /// Returns how many names the file at `path` has.
    pub fn count_names(&self, path: &Path) -> io::Result<u64> {
        let parent = self.paths.open_parent(path)?;
        let stat = fs::statat(parent, path.name(), AtFlags::SYMLINK_NOFOLLOW);
        Ok(names_in(&self.paths.name_error(path, stat)?))
    }

    /// Returns the `user.` attributes of a regular file or a directory, or `None` if they are too
    /// large to be synced.
    pub fn user_xattrs(&self, path: &Path) -> io::Result<Option<Xattrs>> {
        xattr::read_user(&self.paths.open_any_kind(path)?)
    }

    /// Makes those the `wanted` ones, as far as the filesystem allows, and reads them back. If they
    /// are too large to be synced, they stay as they are.
    pub fn set_user_xattrs(&self, path: &Path, wanted: &Xattrs) -> io::Result<Option<Xattrs>> {
        xattr::write_user(&self.paths.open_any_kind(path)?, wanted)
    }

    /// Notes that on `device`, setting the time or the owner of a symlink may change its target,
    /// which can be anywhere. From then on, symlinks there are left as they are.
    pub fn leave_symlinks_alone_on(&self, device: u64) {
        let mut devices = self.paths.context.devices_that_follow_symlinks.write();
        if !devices.contains(&device) {
            devices.push(device);
        }
    }

    fn would_follow_symlink(&self, path: &Path) -> io::Result<bool> {
        let devices = self
            .paths
            .context
            .devices_that_follow_symlinks
            .read()
            .clone();
        if devices.is_empty() {
            return Ok(false);
        }
        let stat = self.stat(path)?;
        Ok(stat.kind == FileKind::Symlink && devices.contains(&stat.device))
    }

    /// Gives `to` the ACL and the extended attributes of the regular file at `from`. That may change
    /// its mode too.
    pub fn copy_xattrs_to_file(&self, from: &Path, to: &File) -> io::Result<()> {
        let source = self.paths.open_any_kind(from)?;
        if source.stat()?.kind != FileKind::Regular {
            return Ok(());
        }
        xattr::copy_all(&source, &to.handle)
    }

    /// Does the same for two regular files or two directories, by their paths.
    pub fn copy_xattrs(&self, from: &Path, to: &Path) -> io::Result<()> {
        let source = self.paths.open_any_kind(from)?;
        xattr::copy_all(&source, &self.paths.open_any_kind(to)?)
    }
}

/// Returns the number of hard links in the kernel's answer.
// The width of the field differs between architectures.
#[allow(clippy::unnecessary_cast)]
fn names_in(raw: &fs::Stat) -> u64 {
    raw.st_nlink as u64
}
