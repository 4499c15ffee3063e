//! Telling other processes that a folder is being watched.
//!
//! Each watcher leaves a *marker*: an empty file whose name identifies its process. A lock would be
//! simpler, but holding one open would keep the disk from being unmounted.

use std::io;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;
use xxhash_rust::xxh3::xxh3_64;

use crate::platform::{Env, Root, host, os_str};
use crate::replica::folder::layout::watchers_dir;
use crate::replica::folder::read_only::open_root;
use crate::replica::{Error, RootPath};
use crate::tree::Path;

/// Whether the folder has a marker of a process that is still running.
pub fn is_watched(root: &Root) -> bool {
    list_markers(root).iter().any(is_alive)
}

/// The marker of one watcher. One process can have several, as the service does.
pub struct Marker {
    /// The number that tells it from the others of this process.
    serial: u64,
    /// The root of the folder in which it has been left.
    left_in: Mutex<Option<PathBuf>>,
}

impl Marker {
    pub fn new() -> Self {
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);
        Self {
            serial: NEXT_SERIAL.fetch_add(1, Ordering::Relaxed),
            left_in: Mutex::default(),
        }
    }

    /// Leaves the marker in `root`, and removes those of processes that have ended.
    ///
    /// A failure is only logged. Without a marker, `status` does not mention the watcher, and a sync
    /// does not wait for its lock.
    pub fn leave(&self, root: &Root) {
        *self.left_in.lock() = Some(os_str::as_path(root.location()).to_owned());
        remove_dead_markers(root);
        match self.create(root) {
            Ok(()) => {}
            // An earlier scan has left it.
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => tracing::debug!(%error, "cannot mark the folder as watched"),
        }
    }

    /// Removes the marker, if it has been left.
    pub fn remove(&self, env: &Env) {
        let Some(dir) = self.left_in.lock().take() else {
            return;
        };
        let remove = || {
            let may_create_home = false;
            let root = open_root(&RootPath::resolve(&dir)?, may_create_home, env)?;
            self.path()
                .and_then(|path| root.unlink(&path))
                .map_err(Error::io("remove a marker"))
        };
        if let Err(error) = remove() {
            tracing::debug!(%error, "the folder may still count as watched");
        }
    }

    fn create(&self, root: &Root) -> io::Result<()> {
        let path = self.path()?;
        root.ensure_private_dir(&watchers_dir())?;
        root.create_file(&path, 0o600)?;
        root.chown(&path, root.on_behalf_of)
    }

    fn path(&self) -> io::Result<Path> {
        let Some(process) = marker_name(host::process_id()) else {
            return Err(io::Error::other("this process cannot be identified"));
        };
        watchers_dir()
            .join(format!("{process}-{}", self.serial))
            .map_err(io::Error::other)
    }
}

fn remove_dead_markers(root: &Root) {
    for marker in list_markers(root) {
        if !is_alive(&marker)
            && let Err(error) = root.unlink(&marker)
        {
            tracing::debug!(%error, "cannot remove the marker of a watcher that has ended");
        }
    }
}

fn list_markers(root: &Root) -> Vec<Path> {
    let dir = watchers_dir();
    let entries = match root.dir(&dir).and_then(|handle| handle.list()) {
        Ok(entries) => entries,
        Err(error) => {
            if error.kind() != io::ErrorKind::NotFound {
                tracing::debug!(%error, "cannot list the markers of watchers");
            }
            return Vec::new();
        }
    };
    let paths = entries.iter().map(|entry| dir.join(&entry.name));
    paths.filter_map(Result::ok).collect()
}

/// Whether the process that left `marker` is still running.
fn is_alive(marker: &Path) -> bool {
    let name = String::from_utf8_lossy(marker.name());
    let Some((process_id, _digest)) = name.split_once('-') else {
        return false;
    };
    let Ok(process_id) = process_id.parse() else {
        return false;
    };
    marker_name(process_id).is_some_and(|expected| name.starts_with(&expected))
}

/// Returns the start of the name for a marker of the process with this id, if one is running.
///
/// A process id is used again, but not with the same start time in the same boot. So the name also
/// has a digest of those two.
fn marker_name(process_id: u32) -> Option<String> {
    let start = host::process_start(process_id)?;
    let boot_id = host::boot_id()?.to_le_bytes();
    let digest = xxh3_64(&[&start[..], &boot_id].concat());
    Some(format!("{process_id}-{digest:016x}"))
}
