//! Where a root really is, and whether it overlaps another.

use std::io;
use std::path::{Path, PathBuf};

use crate::platform::{FileKind, fs, host, os_str};
use crate::replica::error::Error;
use crate::tree::names::{FORMAT_FILE, STATE_DIR, printable};

/// The resolved path of a local folder, or of a store in a directory. The directory need not exist.
#[derive(Clone, Debug)]
pub struct RootPath {
    /// The absolute path, with no symlink in it.
    pub path: PathBuf,
    /// The directory's rwx bits, or `None` if it does not exist yet.
    pub permissions: Option<u16>,
    /// The root of the nearest replica above the directory, if there is one.
    pub enclosing_replica: Option<PathBuf>,
    /// The ids of the directory, if it exists, and of each one above it, from the lowest up.
    pub(super) dir_ids: Vec<DirId>,
    /// The kernel that gave out those ids. They mean nothing to any other.
    pub(super) kernel: KernelId,
}

/// What identifies a directory to one running kernel. Unlike a path, it sees through bind mounts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct DirId {
    pub device: u64,
    pub inode: u64,
}

/// What identifies one boot of one machine. Device and inode numbers can be compared only within
/// one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct KernelId {
    pub machine: [u8; 8],
    /// A digest of the boot id.
    pub boot: u64,
}

impl RootPath {
    /// Resolves `location`, which must be a directory or a missing name in one.
    pub fn resolve(location: &Path) -> Result<Self, Error> {
        // This drops a trailing slash, so that a file or a dangling symlink is seen for what it is.
        let location: PathBuf = location.components().collect();
        if let Err(error) = fs::stat_no_follow(&location) {
            let is_missing = error.kind() == io::ErrorKind::NotFound;
            return match location.file_name() {
                Some(name) if is_missing => {
                    let parent = fs::canonicalize(&parent_dir(&location)).map_err(lookup_error)?;
                    let permissions = None;
                    Ok(Self::at(parent.join(name), permissions))
                }
                _ => Err(lookup_error(error)),
            };
        }
        match fs::stat(&location) {
            Ok(stat) if stat.kind == FileKind::Dir => {
                let path = fs::canonicalize(&location).map_err(lookup_error)?;
                Ok(Self::at(path, Some(stat.permissions())))
            }
            Ok(_) => Err(Error::NotADirectory),
            Err(error) => {
                tracing::debug!(%error, "the root is a symlink that leads nowhere");
                Err(Error::NotADirectory)
            }
        }
    }

    /// Returns the value for a `path` that has been resolved. `permissions` is `None` if it is
    /// missing.
    fn at(path: PathBuf, permissions: Option<u16>) -> Self {
        let mut dir_ids = Vec::new();
        for dir in path.ancestors() {
            // This fails for `path` itself if it does not exist yet.
            if let Ok(stat) = fs::stat(dir) {
                dir_ids.push(DirId {
                    device: stat.device,
                    inode: stat.inode,
                });
            }
        }
        let is_replica = |dir: &&Path| fs::stat(&dir.join(STATE_DIR).join(FORMAT_FILE)).is_ok();
        let enclosing_replica = path
            .ancestors()
            .skip(1)
            .find(is_replica)
            .map(Path::to_owned);
        Self {
            path,
            permissions,
            enclosing_replica,
            dir_ids,
            kernel: KernelId::current(),
        }
    }

    /// Returns where a location that cannot be resolved would be: the real path of its nearest
    /// existing ancestor, followed by the rest of it.
    ///
    /// Returns an empty path if not even that can be found.
    pub fn guess(location: &Path) -> PathBuf {
        let location = fs::absolute(location).unwrap_or_else(|error| {
            tracing::debug!(%error, "cannot make a location absolute");
            PathBuf::new()
        });
        for ancestor in location.ancestors() {
            if let Ok(real_ancestor) = fs::canonicalize(ancestor)
                && let Ok(rest) = location.strip_prefix(ancestor)
            {
                // Joining an empty rest adds a trailing slash, which this drops.
                return real_ancestor.join(rest).components().collect();
            }
        }
        PathBuf::new()
    }

    /// Returns the real path of something inside a folder, which need not exist.
    ///
    /// A symlink at its end is not followed, since symlinks are themselves synced, unless it leads
    /// to a replica.
    pub fn locate(location: &Path) -> PathBuf {
        match location.file_name() {
            Some(name) if !Self::has_state_dir(location) => {
                Self::guess(&parent_dir(location)).join(name)
            }
            _ => Self::guess(location),
        }
    }

    /// Whether `dir` has the directory in which a folder keeps its state.
    pub fn has_state_dir(dir: &Path) -> bool {
        fs::has_subdir(dir, STATE_DIR)
    }

    /// Returns the last name of the path, as printable text.
    pub fn name(&self) -> String {
        match self.path.file_name() {
            Some(name) => printable(os_str::as_bytes(name)),
            None => "/".to_owned(),
        }
    }

    /// Returns the path from the top of the directory's filesystem, as it is mounted.
    pub fn within_mount(&self) -> PathBuf {
        let device = self.dir_ids.first().map(|id| id.device);
        let on_device = self
            .dir_ids
            .iter()
            .take_while(|id| Some(id.device) == device);
        // One of those is the top itself. If the directory was missing, it has no id yet.
        let depth = on_device.count() + usize::from(self.permissions.is_none());
        let names = Vec::from_iter(self.path.components());
        let start = (names.len() + 1).saturating_sub(depth);
        names.into_iter().skip(start).collect()
    }

    /// Whether `other` is this directory, or is inside it.
    pub fn contains(&self, other: &Self) -> bool {
        if self.kernel != other.kernel {
            return false;
        }
        let Some(lowest) = self.dir_ids.first() else {
            return false;
        };
        if self.permissions.is_some() {
            return other.dir_ids.contains(lowest);
        }
        // This directory is missing, so `lowest` is its parent, and nothing is inside it.
        other.permissions.is_none()
            && other.dir_ids.first() == Some(lowest)
            && self.path.file_name() == other.path.file_name()
    }

    /// Makes the directory, unless it exists by now. Its owner always gets full access.
    ///
    /// If the superuser runs us, it is given to the owner of its parent.
    pub fn create(&self, permissions: u16) -> io::Result<()> {
        match fs::create_dir(&self.path, permissions | 0o700) {
            Ok(()) => {}
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Ok(()),
            Err(error) => return Err(error),
        }
        let parent = self.path.parent().unwrap_or(&self.path);
        if host::is_superuser() {
            let chowned =
                fs::stat(parent).and_then(|stat| fs::chown_no_follow(&self.path, stat.owner));
            // Some filesystems have no owners.
            if let Err(error) = chowned {
                tracing::debug!(%error, "cannot give a new root to the owner of its parent");
            }
        }
        // This is no error: `fsync` needs read access, and we may be allowed only to write to the
        // parent.
        if let Err(error) = fs::flush_dir(parent) {
            tracing::debug!(%error, "cannot flush the parent of a new root");
        }
        Ok(())
    }
}

impl KernelId {
    /// Returns the id of the kernel that runs this process.
    fn current() -> Self {
        Self {
            machine: host::machine_id(),
            boot: host::boot_id().unwrap_or_default(),
        }
    }
}

/// Returns the directory that holds `location`, which is `.` for a bare name.
fn parent_dir(location: &Path) -> PathBuf {
    Path::new(".").join(location.parent().unwrap_or(Path::new("")))
}

/// Returns the error for a failure to follow the path to a root.
fn lookup_error(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => Error::NoParent,
        _ => Error::io("find it")(error),
    }
}
