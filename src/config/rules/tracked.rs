//! The paths that a git repository tracks. Git ignores none of them, whatever its rules say.

use crate::tree::Path;

/// The paths in the index of one work tree.
pub struct TrackedPaths {
    /// The depth of the top of the work tree.
    top_depth: usize,
    /// The paths from there, with their names joined by `/`, sorted by their bytes.
    paths: Vec<Vec<u8>>,
}

impl TrackedPaths {
    /// Returns the `paths` of the work tree at `top`.
    pub fn new(top: &Path, mut paths: Vec<Vec<u8>>) -> Self {
        paths.sort();
        Self {
            top_depth: top.depth(),
            paths,
        }
    }

    /// Whether `path`, which is in the work tree, is tracked, or is a directory with something tracked in it.
    pub fn contains(&self, path: &Path, is_dir: bool) -> bool {
        let names: Vec<&[u8]> = path.names().skip(self.top_depth).collect();
        let mut relative = names.join(&b'/');
        // A submodule is tracked under the name of its directory.
        if self.paths.binary_search(&relative).is_ok() {
            return true;
        }
        relative.push(b'/');
        let first_later = self.paths.partition_point(|tracked| *tracked < relative);
        is_dir
            && self
                .paths
                .get(first_later)
                .is_some_and(|tracked| tracked.starts_with(&relative))
    }
}
