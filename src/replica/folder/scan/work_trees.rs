//! Finding out what git tracks and excludes in a work tree, apart from its `.gitignore` files.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::config::rules::{MAX_FILE_LENGTH, RuleFile, TrackedPaths};
use crate::git::index::{self, Index};
use crate::git::{DOT_GIT, HEAD, INDEX, WORKTREES, in_dir, pointers};
use crate::platform::error::is_path_gone;
use crate::platform::{FileKind, Root};
use crate::replica::folder::split_index::with_shared_index;
use crate::tree::Path;
use crate::tree::inline::MAX_INLINE_SIZE;
use crate::tree::names::ancestors;

/// The work trees that one scan has looked at, by their top directories. Each is read only once.
#[derive(Default)]
pub struct WorkTrees(Mutex<HashMap<Path, Option<Arc<WorkTree>>>>);

/// What a repository says about one of its work trees. Of a repository outside the folder, nothing is known.
pub struct WorkTree {
    pub tracked: Arc<TrackedPaths>,
    /// The rules in its `info/exclude`.
    pub excludes: Option<RuleFile>,
}

impl WorkTrees {
    /// Returns the work tree whose top is `dir`, if that is one.
    pub fn at(&self, root: &Root, dir: &Path) -> Option<Arc<WorkTree>> {
        if let Some(known) = self.0.lock().get(dir) {
            return known.clone();
        }
        let work_tree = read_work_tree(root, dir).map(Arc::new);
        self.0.lock().insert(dir.clone(), work_tree.clone());
        work_tree
    }

    /// Whether the nearest work tree around the file at `path` tracks it.
    pub fn is_tracked(&self, root: &Root, path: &Path) -> bool {
        let nearest = ancestors(path).find_map(|dir| self.at(root, &dir));
        let is_dir = false;
        nearest.is_some_and(|work_tree| work_tree.tracked.contains(path, is_dir))
    }
}

fn read_work_tree(root: &Root, top: &Path) -> Option<WorkTree> {
    let dot_git = in_dir(top, DOT_GIT);
    let checkout_dir = match root.stat(&dot_git).inspect_err(log_unless_gone).ok()?.kind {
        FileKind::Dir => {
            root.stat(&in_dir(&dot_git, HEAD))
                .inspect_err(log_unless_gone)
                .ok()?;
            Some(dot_git)
        }
        FileKind::Regular => {
            let bytes = read(root, &dot_git, MAX_INLINE_SIZE)?;
            pointers::written_target(&dot_git, &bytes)?;
            pointers::target(root.location(), &dot_git, &bytes)
        }
        FileKind::Symlink | FileKind::Special => None,
    };
    let mut paths = Vec::new();
    let mut excludes = None;
    if let Some(dir) = checkout_dir {
        paths = read_tracked_paths(root, &dir);
        excludes = read_excludes(root, &dir);
    }
    Some(WorkTree {
        tracked: Arc::new(TrackedPaths::new(top, paths)),
        excludes,
    })
}

/// Returns the paths in the index of the checkout in `dir`. If that cannot be read, a file that a rule
/// matches is ignored for the time being, which loses nothing.
fn read_tracked_paths(root: &Root, dir: &Path) -> Vec<Vec<u8>> {
    let path = in_dir(dir, INDEX);
    let bytes = read(root, &path, index::MAX_SIZE);
    let Some(index) = bytes.and_then(|bytes| Index::parse_with_any_hash(&bytes)) else {
        return Vec::new();
    };
    let whole = with_shared_index(root, &path, index);
    whole.paths().map(<[u8]>::to_vec).collect()
}

/// Returns the `info/exclude` of the repository that has a checkout in `dir`.
fn read_excludes(root: &Root, dir: &Path) -> Option<RuleFile> {
    let git_dir = match dir.parent() {
        Some(parent) if parent.name() == WORKTREES.as_bytes() => parent.parent()?,
        _ => dir.clone(),
    };
    let path = in_dir(&git_dir, "info/exclude");
    let bytes = read(root, &path, MAX_FILE_LENGTH)?;
    Some(RuleFile::of_git_excludes(path, &bytes))
}

fn read(root: &Root, path: &Path, max_size: u64) -> Option<Vec<u8>> {
    let (bytes, _stat) = root
        .read_file(path, max_size)
        .inspect_err(log_unless_gone)
        .ok()?;
    Some(bytes)
}

fn log_unless_gone(error: &io::Error) {
    if !is_path_gone(error) {
        tracing::debug!(%error, "cannot read what git knows of a work tree");
    }
}
