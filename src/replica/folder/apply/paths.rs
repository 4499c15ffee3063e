//! Arithmetic on paths.

use crate::tree::Path;

/// Returns the path that `relative` names inside the directory `top`.
pub fn path_under(top: &Path, relative: &Path) -> Path {
    relative
        .rebase(&Path::root(), top)
        .expect("every path is at or below the root")
}
