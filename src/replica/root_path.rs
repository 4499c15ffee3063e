//! Resolving a root, once: where it really is, and whether it overlaps another.

use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::replica::{Error, Machine};

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct RootPath {
    /// Absolute, with no symlink in it.
    #[serde(with = "any_bytes")]
    pub path: PathBuf,
    /// `None` if it does not exist yet.
    pub permissions: Option<u16>,
    /// Device and inode of it, if it exists, and of each directory above. They see through bind mounts.
    identities: Vec<(u64, u64)>,
    /// Those numbers mean something only within one running kernel.
    kernel: (Machine, u64),
}

/// Serde takes a path only if it is UTF-8.
mod any_bytes {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(
        path: &std::path::Path,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        path.as_os_str().serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<std::path::PathBuf, D::Error> {
        std::ffi::OsString::deserialize(deserializer).map(Into::into)
    }
}

impl RootPath {
    pub fn resolve(location: &Path) -> Result<Self, Error> {
        let failed = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => Error::NoParent,
            _ => Error::io("find it")(error),
        };
        // Without its trailing slash, so that a file or a dangling symlink is seen for what it is.
        let location: PathBuf = location.components().collect();
        let (path, permissions) = match (fs::symlink_metadata(&location), location.file_name()) {
            (Err(error), Some(name)) if error.kind() == io::ErrorKind::NotFound => {
                let parent = Path::new(".").join(location.parent().unwrap_or(Path::new("")));
                (parent.canonicalize().map_err(failed)?.join(name), None)
            }
            (found, _) => match found.map(|_| fs::metadata(&location)).map_err(failed)? {
                Ok(dir) if dir.is_dir() => (
                    location.canonicalize().map_err(failed)?,
                    Some(dir.mode() as u16 & 0o777),
                ),
                _ => return Err(Error::NotADirectory),
            },
        };
        let identities = path
            .ancestors()
            .filter_map(|dir| fs::metadata(dir).ok())
            .map(|dir| (dir.dev(), dir.ino()));
        let boot = xxhash_rust::xxh3::xxh3_64(
            &fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_default(),
        );
        Ok(Self {
            identities: identities.collect(),
            path,
            permissions,
            kernel: (Machine::here(), boot),
        })
    }

    /// Where a location that cannot be resolved would be: its nearest existing ancestor, and the rest.
    pub fn guess(location: &Path) -> PathBuf {
        let location = std::path::absolute(location).unwrap_or_default();
        let resolved = |above: &Path| {
            Some(
                above
                    .canonicalize()
                    .ok()?
                    .join(location.strip_prefix(above).ok()?),
            )
        };
        location
            .ancestors()
            .find_map(resolved)
            .unwrap_or_default()
            .components()
            .collect()
    }

    /// Without following a symlink at the end.
    pub fn is_dir(location: &Path) -> bool {
        location
            .symlink_metadata()
            .is_ok_and(|metadata| metadata.is_dir())
    }

    /// Where a path in a folder really is. A symlink at its end is followed only if it leads to a replica.
    pub fn locate(location: &Path) -> PathBuf {
        match (location.parent(), location.file_name()) {
            (Some(parent), Some(name)) if !Self::has_state_dir(location) => {
                Self::guess(&Path::new(".").join(parent)).join(name)
            }
            _ => Self::guess(location),
        }
    }

    pub fn has_state_dir(dir: &Path) -> bool {
        dir.join(crate::tree::names::STATE_DIR).is_dir()
    }

    /// The folder's own name.
    pub fn name(&self) -> String {
        crate::tree::names::printable(
            self.path
                .file_name()
                .map_or(b"/", |name| name.as_encoded_bytes()),
        )
    }

    /// Whether `other` is this directory, or inside it.
    pub fn contains(&self, other: &Self) -> bool {
        let Some(own) = self
            .identities
            .first()
            .filter(|_| self.kernel == other.kernel)
        else {
            return false;
        };
        match self.permissions {
            Some(_) => other.identities.contains(own),
            None => {
                other.permissions.is_none()
                    && other.identities.first() == Some(own)
                    && self.path.file_name() == other.path.file_name()
            }
        }
    }

    pub fn create(&self, permissions: u16) -> io::Result<()> {
        match fs::DirBuilder::new()
            .mode((permissions | 0o700).into())
            .create(&self.path)
        {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Ok(()),
            made => made?,
        }
        let parent = self.path.parent().unwrap_or(&self.path);
        if let (true, Ok(owner)) = (rustix::process::geteuid().is_root(), fs::metadata(parent)) {
            // Some filesystems have no owners.
            std::os::unix::fs::lchown(&self.path, Some(owner.uid()), Some(owner.gid())).ok();
        }
        // A parent that cannot be read, as in a drop box, cannot be flushed.
        fs::File::open(parent)
            .and_then(|parent| parent.sync_all())
            .ok();
        Ok(())
    }
}
