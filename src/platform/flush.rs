//! Making writes durable: `fsync` for a few paths, one `syncfs` for many.

use std::collections::BTreeSet;
use std::io;
use std::os::fd::AsFd;

use rustix::fs::OFlags;
use rustix::io::Errno;

use crate::platform::error::is_path_gone;
use crate::platform::{Root, attempt, linux};
use crate::tree::Path;

/// Up to here, flushing each beats flushing whatever else is dirty on the same filesystem.
const FEW: usize = 16;

#[derive(Default)]
pub struct Flush {
    paths: BTreeSet<Path>,
    everything: bool,
}

impl Flush {
    pub fn everything() -> Self {
        Self {
            everything: true,
            ..Self::default()
        }
    }

    /// A regular file or a directory.
    pub fn add(&mut self, path: &Path) {
        if !self.is_many() {
            self.paths.insert(path.clone());
        }
    }

    /// The directory that names `path`.
    pub fn add_parent(&mut self, path: &Path) {
        if !self.is_many() {
            self.paths.extend(path.parent());
        }
    }

    pub fn is_many(&self) -> bool {
        self.everything || self.paths.len() > FEW
    }

    /// `mounts` are the other filesystems that the paths may be on.
    pub fn run<'a>(self, root: &Root, mounts: impl Iterator<Item = &'a Path>) -> io::Result<()> {
        if !self.is_many() && self.each(root)? {
            return Ok(());
        }
        attempt!(Grow);
        // The root's own handle: `syncfs` reports the failed writes since its handle was opened.
        whole(&root.handle)?;
        for mount in mounts {
            match root.dir(mount) {
                Err(error) if is_path_gone(&error) => {}
                dir => whole(&dir?.0)?,
            }
        }
        Ok(())
    }

    /// `false` if one of them cannot be opened, or has moved.
    fn each(&self, root: &Root) -> io::Result<bool> {
        for path in &self.paths {
            let Ok(handle) =
                root.open_at(path, OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY, 0)
            else {
                return Ok(false);
            };
            fsync(&handle)?;
        }
        Ok(true)
    }
}

fn whole(dir: &impl AsFd) -> io::Result<()> {
    linux::sync_filesystem(dir.as_fd())?;
    // A FUSE daemon hears of `fsync`, but not of `syncfs`.
    fsync(dir)
}

fn fsync(handle: &impl AsFd) -> io::Result<()> {
    match rustix::fs::fsync(handle) {
        Err(Errno::INVAL | Errno::OPNOTSUPP | Errno::ROFS) => Ok(()),
        flushed => Ok(flushed?),
    }
}
