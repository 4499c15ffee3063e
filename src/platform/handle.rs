//! What an open file and an open directory have in common.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::RwLock;

use crate::platform::env::Env;
use crate::platform::error::with_path;
use crate::platform::filesystem::Filesystem;
use crate::platform::stat::{FileKind, Stat};
use crate::platform::{linux, os_str};
use crate::tree::Path;

/// What a root shares with everything that is opened through it.
pub(super) struct RootContext {
    pub env: Env,
    /// Where the root was when it was opened. No call goes through it.
    pub location: PathBuf,
    /// Whether some part of the root has been found to be on a network filesystem.
    has_network: AtomicBool,
    /// The devices on which setting the time or the owner of a symlink may reach its target.
    pub devices_that_follow_symlinks: RwLock<Vec<u64>>,
}

impl RootContext {
    pub fn new(env: Env, location: PathBuf) -> Self {
        Self {
            env,
            location,
            has_network: AtomicBool::new(false),
            devices_that_follow_symlinks: RwLock::default(),
        }
    }

    /// Notes that a part of the root is on this `filesystem`.
    pub fn note_filesystem(&self, filesystem: Filesystem) {
        if filesystem.is_network {
            self.has_network.store(true, Ordering::Relaxed);
        }
    }

    pub fn has_network(&self) -> bool {
        self.has_network.load(Ordering::Relaxed)
    }

    /// Returns `error` with the full form of `path` in it.
    pub fn error_at(&self, path: &Path, error: impl Into<io::Error>) -> io::Error {
        with_path(error.into(), self.full_path(path))
    }

    /// Returns `path` with the root's location in front.
    pub fn full_path(&self, path: &Path) -> PathBuf {
        if path.is_root() {
            return self.location.clone();
        }
        self.location.join(os_str::as_path(&path.to_bytes()))
    }

    /// Converts a stat. In a simulation, the clock of the [`Env`] replaces the ctime.
    pub fn convert_stat(&self, raw: &rustix::fs::Stat) -> Stat {
        let mut stat = Stat::from_raw(raw);
        let is_dir = stat.kind == FileKind::Dir;
        stat.ctime = self.env.clock.change_time(stat.inode, is_dir, stat.ctime);
        stat
    }
}

/// An open file descriptor, together with the path by which it was opened.
pub(super) struct Handle {
    pub file: std::fs::File,
    pub context: Arc<RootContext>,
    /// The path from the root. The file may have moved since, so this is used only in messages.
    pub path: Path,
}

impl Handle {
    pub fn new(fd: OwnedFd, context: &Arc<RootContext>, path: &Path) -> Self {
        Self {
            file: fd.into(),
            context: Arc::clone(context),
            path: path.clone(),
        }
    }

    pub fn fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }

    pub fn env(&self) -> &Env {
        &self.context.env
    }

    /// Adds this handle's path to the error in `result`, if there is one.
    pub fn name_error<T>(&self, result: Result<T, impl Into<io::Error>>) -> io::Result<T> {
        result.map_err(|error| self.context.error_at(&self.path, error))
    }

    pub fn stat(&self) -> io::Result<Stat> {
        if self.context.has_network() {
            linux::refresh_stat(self.fd(), b"");
        }
        let raw = self.name_error(rustix::fs::fstat(&self.file))?;
        Ok(self.context.convert_stat(&raw))
    }
}
