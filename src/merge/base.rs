//! How a merge reads the parts of the base tree that no side has changed.

use crate::tree::{Delta, Path};

/// A function `(paths, deep)` that returns what the base tree has at `paths`, as creations.
///
/// If `deep` is true, it also returns all that is below those paths.
pub type ReadBase<'a, E> = &'a mut dyn FnMut(&[Path], bool) -> Result<Delta, E>;
