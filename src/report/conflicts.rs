//! Views of the conflict copies in a replica, and of resolving them.

use serde::Serialize;

use super::log::AuthorView;
use super::problem::ProblemView;
use super::strings;
use crate::ops::{Resolved, Unresolved, Version};

/// The paths in a replica that have conflict copies.
#[derive(Debug, Serialize)]
pub struct ConflictListView {
    pub conflicts: Vec<UnresolvedView>,
}

impl ConflictListView {
    pub fn new(conflicts: &[Unresolved]) -> Self {
        Self {
            conflicts: conflicts.iter().map(UnresolvedView::from).collect(),
        }
    }
}

/// A path that has conflict copies.
#[derive(Debug, Serialize)]
pub struct UnresolvedView {
    pub path: String,
    /// The version at `path` itself, if there is one, and then the copies.
    pub versions: Vec<VersionView>,
}

impl From<&Unresolved> for UnresolvedView {
    fn from(conflict: &Unresolved) -> Self {
        Self {
            path: strings::from_path(&conflict.path),
            versions: conflict.versions.iter().map(VersionView::from).collect(),
        }
    }
}

/// One of the versions among which a person can choose.
#[derive(Debug, Serialize)]
pub struct VersionView {
    /// The name by which it is chosen: the `TAG` in `NAME.conflict-TAG.EXT`, or `current`.
    pub version: String,
    pub path: String,
    /// The size in bytes, if it is a regular file.
    pub size: Option<u64>,
    /// The time of its last modification, unless it is a directory.
    pub mtime: Option<String>,
    /// The replica that wrote it, if history still tells.
    pub author: Option<AuthorView>,
}

impl From<&Version> for VersionView {
    fn from(version: &Version) -> Self {
        let file = version.entry.file();
        Self {
            version: version.name.clone(),
            path: strings::from_path(&version.path),
            size: version.entry.regular().map(|(_hash, size)| size),
            mtime: file.map(|file| strings::from_time(file.mtime.seconds)),
            author: version.author.as_ref().map(AuthorView::from),
        }
    }
}

/// The result of resolving the conflict at one path.
#[derive(Debug, Serialize)]
pub struct ResolveView {
    pub path: String,
    /// The name of the version that was chosen.
    pub version: String,
    pub problems: Vec<ProblemView>,
}

impl From<&Resolved> for ResolveView {
    fn from(resolved: &Resolved) -> Self {
        Self {
            path: strings::from_path(&resolved.path),
            version: resolved.chosen.name.clone(),
            problems: ProblemView::list(&resolved.problems),
        }
    }
}
