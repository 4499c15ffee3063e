//! The lock that lets only one process at a time change a folder.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use crate::platform::{File, Root};
use crate::replica::calls::LockId;
use crate::replica::error::Error;
use crate::replica::folder::layout::{stage_dir, state_dir, state_path};
use crate::replica::folder::state::claim::Claim;
use crate::replica::folder::state::files::{
    DATABASE, DATABASE_JOURNAL, create_private_file, hide_from_git, log_unless_missing,
};
use crate::replica::root_path::RootPath;
use crate::tree::Time;

/// The file in the state directory that is locked.
const LOCK_FILE: &str = "lock";
/// The temporary name of a file's own copy, which is about to replace a hard link.
const UNSHARED_COPY: &str = "unshared";

/// How often locking is tried while the state is shared with a hard-linked copy of the folder.
const MAX_ATTEMPTS: usize = 50;
/// The wait between two such attempts.
const RETRY_DELAY: Duration = Duration::from_millis(20);

/// The exclusive right to change a folder and its state. It ends when this value is dropped, or
/// when the process ends.
pub struct StateLock {
    /// It is the first field, so that it is removed while the `flock` is still held.
    claim: Option<Claim>,
    file: LockedFile,
}

/// The lock file, with `flock` held on it.
struct LockedFile(File);

/// The outcome of one attempt to take the lock.
enum Attempt {
    Locked(LockedFile),
    /// Another process is working on this folder.
    Busy,
    /// The state was shared with a copy of the folder, or the lock file has just been replaced.
    TryAgain,
}

impl StateLock {
    /// Takes the lock, or fails because the folder is busy. It makes the state directory and the
    /// staging directory if they are missing.
    pub fn take(root: &Arc<Root>, root_path: &RootPath) -> Result<Self, Error> {
        let failed = Error::io("lock it");
        root.ensure_private_dir(&state_dir()).map_err(&failed)?;
        for _ in 0..MAX_ATTEMPTS {
            match attempt(root) {
                Ok(Attempt::Locked(file)) => {
                    let claim = Claim::take(root, root_path)?;
                    root.ensure_private_dir(&stage_dir()).map_err(&failed)?;
                    if let Err(error) = hide_from_git(root) {
                        tracing::warn!(%error, "cannot hide the state from git; the next sync tries again");
                    }
                    return Ok(Self { claim, file });
                }
                Ok(Attempt::TryAgain) => root.env().clock.sleep(RETRY_DELAY),
                Ok(Attempt::Busy) => break,
                Err(error) if is_caused_by_another_process(&error) => break,
                Err(error) => return Err(failed(error)),
            }
        }
        Err(Error::Busy)
    }

    /// Returns the present time by the clock that sets the times of the folder's files. It finds
    /// that out by touching the lock file.
    pub fn filesystem_now(&self) -> io::Result<Time> {
        let LockedFile(file) = &self.file;
        file.touch()?;
        file.filesystem_now()
    }

    /// Fails if another machine may have taken the lock over. It must precede each write to the
    /// state.
    pub fn check_still_held(&self) -> Result<(), Error> {
        match &self.claim {
            Some(claim) => claim.check_still_held(),
            None => Ok(()),
        }
    }

    /// Removes the lock file, and then releases the lock. Whoever has opened the file meanwhile
    /// sees that it has gone, and starts over.
    pub fn remove(self, root: &Root) -> io::Result<()> {
        root.unlink(&state_path(LOCK_FILE))
    }

    /// Returns the digest by which other replicas can recognize this lock's claim.
    pub fn claim_digest(&self) -> Option<LockId> {
        self.claim.as_ref().map(Claim::digest)
    }
}

impl Drop for LockedFile {
    fn drop(&mut self) {
        // Closing is not enough: between its fork and its exec, a child process still has the
        // descriptor, and with it the lock.
        if let Err(error) = self.0.unlock() {
            tracing::debug!(%error, "cannot unlock the state");
        }
    }
}

fn attempt(root: &Root) -> io::Result<Attempt> {
    let lock_path = state_path(LOCK_FILE);
    let file = match root.open_for_writing(&lock_path) {
        Ok(file) => file,
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            create_private_file(root, LOCK_FILE)?
        }
        Err(error) => return Err(error),
    };
    let stat = file.stat()?;
    if !file.try_lock()? {
        // If the lock file is hard-linked into a copy of the folder, its holder may be working on
        // that copy. It will soon replace the file by one of its own.
        if stat.linked {
            return Ok(Attempt::TryAgain);
        }
        return Ok(Attempt::Busy);
    }
    let locked_inode = file.stat()?.inode;
    let lock = LockedFile(file);

    // The last holder may have replaced the file since we opened it. A lock on the old one is void.
    if root.stat(&lock_path)?.inode != locked_inode {
        return Ok(Attempt::TryAgain);
    }
    // After `cp -al` two folders share these files, and each would read the other's changes as its
    // own deletions. The lock file goes last, as it protects the copying of the rest.
    for name in [DATABASE, DATABASE_JOURNAL, LOCK_FILE] {
        if is_hard_linked(root, name) {
            replace_by_copy(root, name)?;
            return Ok(Attempt::TryAgain);
        }
    }
    Ok(Attempt::Locked(lock))
}

/// Whether an attempt failed because another process made, or holds, a file that it needed.
fn is_caused_by_another_process(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::WouldBlock | io::ErrorKind::AlreadyExists
    )
}

/// Whether the file `name` in the state directory has another name somewhere.
fn is_hard_linked(root: &Root, name: &str) -> bool {
    match root.stat(&state_path(name)) {
        Ok(stat) => stat.linked,
        Err(error) => {
            log_unless_missing(&error);
            false
        }
    }
}

/// Replaces the file `name` in the state directory by a copy that has no other name.
fn replace_by_copy(root: &Root, name: &str) -> io::Result<()> {
    tracing::debug!(name, "copying a file of the state that is hard-linked");
    root.discard(&state_path(UNSHARED_COPY))?;
    let copy = create_private_file(root, UNSHARED_COPY)?;
    let (original, _) = root.open_file(&state_path(name))?;
    copy.copy_from(&original)?;
    copy.sync_all()?;
    root.rename_over(&state_path(UNSHARED_COPY), &state_path(name))
}
