//! Small files of the user's own, which several processes may use at once.

use std::fs::{DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use crate::platform::{fs, host};

/// A file that no other process of ours is changing, for as long as this value lives.
pub struct LockedFile {
    /// Where the file really is. People who keep their settings in a repository link to them.
    path: PathBuf,
    /// The directory that was named, which bears the lock.
    _locked_dir: File,
}

impl LockedFile {
    /// Locks the file at `path`, which need not exist. Missing directories above it are made, and
    /// only this user can enter them.
    pub fn lock(path: &Path) -> io::Result<Self> {
        let dir = create_parent(path)?;
        let locked_dir = File::open(dir)?;
        // Without the lock, one of two changes that are made at the same moment may be lost.
        if let Err(error) = locked_dir.lock() {
            tracing::debug!(%error, "cannot lock a directory");
        }
        let path = match fs::canonicalize(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => path.to_owned(),
            resolved => resolved?,
        };
        Ok(Self {
            path,
            _locked_dir: locked_dir,
        })
    }

    /// Atomically gives the file this `text`. Only this user can read it then.
    pub fn replace(&self, text: &str) -> io::Result<()> {
        let dir = self.path.parent().ok_or(io::ErrorKind::InvalidInput)?;
        let mut temporary = tempfile::NamedTempFile::new_in(dir)?;
        temporary.write_all(text.as_bytes())?;
        temporary.as_file().sync_all()?;
        temporary.persist(&self.path)?;
        Ok(())
    }
}

/// A lock that lasts until this is dropped or the process ends, however that happens.
pub struct ProcessLock {
    _locked_file: File,
}

impl ProcessLock {
    /// Takes the lock that the file at `path` bears, which is made if need be. Returns `None` if
    /// another process has it.
    pub fn try_take(path: &Path) -> io::Result<Option<Self>> {
        create_parent(path)?;
        let file = File::options().append(true).create(true).open(path)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Self { _locked_file: file })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    /// Whether some process has the lock at `path`. For an instant, this keeps others from taking it.
    pub fn is_taken(path: &Path) -> bool {
        File::open(path)
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }
}

/// Makes the missing directories above `path`, for this user only, and returns the one that holds it.
fn create_parent(path: &Path) -> io::Result<&Path> {
    let dir = path.parent().ok_or(io::ErrorKind::InvalidInput)?;
    // Under `sudo`, the home may be somebody else's, who could not change what we made there.
    let nearest = dir.ancestors().find_map(|above| fs::stat(above).ok());
    if host::is_superuser() && nearest.is_some_and(|stat| stat.owner.user != 0) {
        return Err(io::Error::other("its directory belongs to another user"));
    }
    DirBuilder::new().recursive(true).mode(0o700).create(dir)?;
    Ok(dir)
}
