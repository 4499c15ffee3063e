//! Keeping versions: whatever a run displaces goes under that run's directory, at its own path.

use std::collections::HashSet;
use std::io;

use crate::platform::{Flush, Root, Stat};
use crate::replica::folder::apply::copy::copy_file;
use crate::replica::folder::layout::{RunId, Tag, kept_root, stage_dir};
use crate::tree::names::{ancestors, is_within};
use crate::tree::{Change, Entry, Path};

/// Moves the versions that one run removes or replaces into `.refluent/kept`, and lists them.
pub struct VersionKeeper<'a> {
    root: &'a Root,
    tag: Tag,
    run: RunId,
    /// The directories for kept versions that are known to exist.
    existing_dirs: HashSet<Path>,
    kept: KeptVersions,
}

/// The versions that a run has kept.
pub struct KeptVersions {
    /// Each version, as the change that removes it from its original path.
    pub removals: Vec<Change>,
    /// What has to be flushed for them to be durable.
    pub flush: Flush,
}

/// Returns the change that removes the version which `step` displaces.
pub fn removal_of_old_version(step: &Change) -> Change {
    Change {
        path: step.path.clone(),
        before: step.before.clone(),
        after: Entry::Empty,
    }
}

impl<'a> VersionKeeper<'a> {
    /// Returns a keeper for `run`. The `prepared_dirs` were made ahead, and have not been flushed.
    pub fn new(root: &'a Root, tag: Tag, run: RunId, prepared_dirs: HashSet<Path>) -> Self {
        let mut kept = KeptVersions {
            removals: Vec::new(),
            flush: Flush::new(root),
        };
        for dir in &prepared_dirs {
            kept.flush.add_parent(dir);
        }
        Self {
            root,
            tag,
            run,
            existing_dirs: prepared_dirs,
            kept,
        }
    }

    /// Makes the directories in which the version that is now at `original` would be kept.
    pub fn make_dirs_for(&mut self, original: &Path) -> io::Result<()> {
        let mut missing = Vec::new();
        for dir in ancestors(&self.run.kept_path(original)) {
            if self.existing_dirs.contains(&dir) || !is_within(&dir, &kept_root()) {
                break;
            }
            missing.push(dir);
        }
        for dir in missing.into_iter().rev() {
            self.root.ensure_private_dir(&dir)?;
            self.kept.flush.add_parent(&dir);
            self.existing_dirs.insert(dir);
        }
        Ok(())
    }

    /// Keeps the file at `temporary`, which has `stat` and is the version that `step` displaces.
    pub fn keep(&mut self, temporary: &Path, stat: &Stat, step: &Change) -> io::Result<()> {
        let kept_path = self.run.kept_path(&step.path);
        self.make_dirs_for(&step.path)?;
        // A file with other hard links could still be edited through them, so it is copied.
        let mut is_renamed = false;
        if !stat.linked {
            is_renamed = self.try_rename(temporary, &kept_path)?;
        }
        if !is_renamed {
            self.move_by_copying(temporary, stat, &kept_path)?;
        }
        self.kept.flush.add_parent(&kept_path);
        self.kept.removals.push(removal_of_old_version(step));
        Ok(())
    }

    /// Notes that more has changed than a list of paths covers, so that all must be flushed.
    pub fn require_full_flush(&mut self) {
        self.kept.flush.add_everything();
    }

    /// Notes that names have changed in `dir`, so that it must be flushed.
    pub fn require_flush_of(&mut self, dir: &Path) {
        self.kept.flush.add(dir);
    }

    pub fn finish(self) -> KeptVersions {
        self.kept
    }

    /// Renames `temporary` to `kept_path`. Returns `false` if it has to be copied instead: it is on
    /// another filesystem, or an interrupted run has left something at `kept_path`.
    fn try_rename(&self, temporary: &Path, kept_path: &Path) -> io::Result<bool> {
        let Err(error) = self.root.rename_new(temporary, kept_path) else {
            return Ok(true);
        };
        match error.kind() {
            io::ErrorKind::CrossesDevices | io::ErrorKind::AlreadyExists => Ok(false),
            _ => Err(error),
        }
    }

    /// Moves `temporary` to `kept_path` by way of a copy, and leaves no partial copy behind.
    fn move_by_copying(&self, temporary: &Path, stat: &Stat, kept_path: &Path) -> io::Result<()> {
        let copy = self.tag.scratch(&stage_dir(), "copy");
        let result = self.copy_then_unlink(temporary, stat, &copy, kept_path);
        if result.is_err()
            && let Err(error) = self.root.discard(&copy)
        {
            tracing::debug!(path = ?copy, %error, "cannot remove a partial copy");
        }
        result
    }

    /// Copies `temporary` to `copy`, renames that to `kept_path`, and removes `temporary` once the
    /// kept version is durable.
    fn copy_then_unlink(
        &self,
        temporary: &Path,
        stat: &Stat,
        copy: &Path,
        kept_path: &Path,
    ) -> io::Result<()> {
        let private_permissions = stat.permissions() & 0o700;
        copy_file(self.root, temporary, stat, copy, private_permissions)?;
        // An interrupted run may have left a copy there already.
        self.root.discard(kept_path)?;
        self.root.rename_new(copy, kept_path)?;
        let mut flush = Flush::new(self.root);
        for dir in ancestors(kept_path) {
            flush.add(&dir);
        }
        let other_filesystems = std::iter::empty();
        flush.run(self.root, other_filesystems)?;
        self.root.unlink(temporary)
    }
}
