//! The salvage directory, which holds the content that a broken transfer had already brought.
//!
//! It has parts of large files, each named after the hash that it would have when whole, and the
//! files and subtrees that an interrupted run had staged. It only saves time, so what cannot be
//! read there is passed over.

use std::collections::{HashMap, HashSet};
use std::io;

use rayon::prelude::*;

use crate::platform::{DirEntry, FileKind, Root};
use crate::replica::folder::layout::{RunId, salvage_dir};
use crate::replica::folder::read;
use crate::tree::{Hash, Path};

/// Returns the path at which `step` of `run` collects the content with `hash`, so that a later run
/// can go on from it. Makes the salvage directory if it is missing.
pub fn resumable_path(root: &Root, run: RunId, step: usize, hash: Hash) -> io::Result<Path> {
    let salvage = salvage_dir();
    root.ensure_private_dir(&salvage)?;
    let name = format!("{hash}-{:08x}-{step}", run.token);
    salvage.join(name).map_err(io::Error::other)
}

/// The names in the salvage directory, among which are those that [`resumable_path`] gives.
pub struct SalvagedParts {
    /// Sorted by name.
    entries: Vec<DirEntry<'static>>,
}

impl SalvagedParts {
    pub fn list(root: &Root) -> Self {
        Self {
            entries: list_or_nothing(root, &salvage_dir()),
        }
    }

    /// Returns the longest part that has arrived of the content with `hash`.
    pub fn longest_part(&self, root: &Root, hash: Hash) -> Option<Path> {
        let prefix = hash.to_string().into_bytes();
        let first = self
            .entries
            .partition_point(|entry| entry.name[..] < prefix[..]);
        self.entries[first..]
            .iter()
            .take_while(|entry| entry.name.starts_with(&prefix))
            .filter_map(|entry| salvage_dir().join(&entry.name).ok())
            .max_by_key(|path| size_of_file(root, path).unwrap_or(0))
    }

    /// Does as [`SalvagedParts::longest_part`], and takes that part off the list.
    pub fn take_longest_part(&mut self, root: &Root, hash: Hash) -> Option<Path> {
        let part = self.longest_part(root, hash)?;
        self.entries.retain(|entry| entry.name[..] != *part.name());
        Some(part)
    }
}

/// Returns the paths of all files in the salvage directory, at any depth.
pub fn list_salvaged_files(root: &Root) -> Vec<Path> {
    let mut files = Vec::new();
    let mut unlisted_dirs = vec![salvage_dir()];
    while let Some(dir) = unlisted_dirs.pop() {
        for entry in list_or_nothing(root, &dir) {
            match dir.join(&entry.name) {
                Ok(path) if entry.is_dir => unlisted_dirs.push(path),
                Ok(path) => files.push(path),
                Err(error) => tracing::debug!(?dir, %error, "a salvaged name is not valid"),
            }
        }
    }
    files
}

/// Hashes those of `files` that have one of these `sizes`, and returns them by hash.
pub fn hash_files(root: &Root, files: Vec<Path>, sizes: &HashSet<u64>) -> HashMap<Hash, Path> {
    root.env().in_pool(|| {
        files
            .into_par_iter()
            .filter(|path| size_of_file(root, path).is_some_and(|size| sizes.contains(&size)))
            .filter_map(|path| Some((hash_of_file(root, &path)?, path)))
            .collect()
    })
}

fn hash_of_file(root: &Root, path: &Path) -> Option<Hash> {
    match read::content(root, path, FileKind::Regular) {
        Ok((content, _)) => content.regular().map(|(hash, _)| hash),
        Err(problem) => {
            tracing::debug!(?path, %problem, "cannot read a salvaged file");
            None
        }
    }
}

fn size_of_file(root: &Root, path: &Path) -> Option<u64> {
    match root.stat(path) {
        Ok(stat) => Some(stat.size),
        Err(error) => {
            tracing::debug!(?path, %error, "cannot look at a salvaged file");
            None
        }
    }
}

/// Returns the entries of `dir` sorted by name, or none if it is absent or cannot be read.
fn list_or_nothing(root: &Root, dir: &Path) -> Vec<DirEntry<'static>> {
    match root.dir(dir).and_then(|handle| handle.list()) {
        Ok(entries) => entries,
        Err(error) => {
            if error.kind() != io::ErrorKind::NotFound {
                tracing::debug!(?dir, %error, "cannot list salvaged content");
            }
            Vec::new()
        }
    }
}
