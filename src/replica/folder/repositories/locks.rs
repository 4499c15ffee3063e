//! Taking git's locks. Git changes a file only while it holds `NAME.lock`, which it makes if there is none.

use std::io;
use std::time::Duration;

use crate::platform::Root;
use crate::replica::ProblemKind;
use crate::replica::folder::layout::Tag;
use crate::tree::Path;

/// The time for which we wait for git to release a lock.
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// The time between two attempts to take it.
const RETRY_INTERVAL: Duration = Duration::from_millis(2);

/// The locks that we hold in one repository. Dropping this releases them.
///
/// Each lock file says that it is ours, so that the next sync can remove it after a crash.
pub struct Locks<'a> {
    root: &'a Root,
    tag: Tag,
    git_dir: &'a Path,
    held: Vec<Path>,
}

impl<'a> Locks<'a> {
    /// Returns no locks yet, for the replica whose temporaries have this `tag`.
    pub fn new(root: &'a Root, tag: Tag, git_dir: &'a Path) -> Self {
        Self {
            root,
            tag,
            git_dir,
            held: Vec::new(),
        }
    }

    /// Locks the file at `path`, which need not exist. Its directory must.
    pub fn take(&mut self, path: &Path) -> Result<(), ProblemKind> {
        let name = [path.name(), b".lock"].concat();
        let lock = path
            .parent()
            .unwrap_or_default()
            .join(name)
            .map_err(|_| ProblemKind::BadName)?;
        // It is written under another name, so that it is never there without saying whose it is.
        let scratch = self.tag.scratch(self.git_dir, "lock");
        let taken = self
            .write_scratch(&scratch)
            .and_then(|()| self.rename_when_free(&scratch, &lock));
        let Err(error) = taken else {
            self.held.push(lock);
            return Ok(());
        };
        if let Err(error) = self.root.discard(&scratch) {
            tracing::debug!(path = %scratch, %error, "cannot remove a temporary");
        }
        if error.kind() == io::ErrorKind::AlreadyExists {
            return Err(ProblemKind::GitLocked(lock.to_string()));
        }
        Err(ProblemKind::writing(error))
    }

    /// Releases the locks for whose paths `is_done` holds.
    pub fn release(&mut self, is_done: impl Fn(&Path) -> bool) {
        for lock in self.held.extract_if(.., |lock| is_done(lock)) {
            if let Err(error) = self.root.unlink(&lock) {
                tracing::warn!(%lock, %error, "cannot release a lock of git's; the next sync does");
            }
        }
    }

    /// Whether the lock file at `path` was made by the replica whose temporaries have this `tag`.
    pub(super) fn is_ours(root: &Root, tag: Tag, path: &Path) -> bool {
        let ours = text_of_lock(tag);
        let read = root.read_file(path, ours.len() as u64);
        read.is_ok_and(|(bytes, _stat)| bytes == ours)
    }

    fn write_scratch(&self, scratch: &Path) -> io::Result<()> {
        let file = self.root.create_file(scratch, 0o644)?;
        file.write_all_at(&text_of_lock(self.tag), 0)
    }

    fn rename_when_free(&self, scratch: &Path, lock: &Path) -> io::Result<()> {
        let clock = &self.root.env().clock;
        let start = clock.instant();
        loop {
            match self.root.rename_new(scratch, lock) {
                Err(error)
                    if error.kind() == io::ErrorKind::AlreadyExists
                        && clock.instant() - start < LONGEST_WAIT =>
                {
                    clock.sleep(RETRY_INTERVAL);
                }
                result => return result,
            }
        }
    }
}

impl Drop for Locks<'_> {
    fn drop(&mut self) {
        self.release(|_| true);
    }
}

fn text_of_lock(tag: Tag) -> Vec<u8> {
    let id = tag.scratch(&Path::root(), "lock");
    format!("refluent holds this lock. If it was stopped, sync again. {id}\n").into_bytes()
}
