//! How a merge reads the parts of the base tree that no side has changed.

use crate::tree::{Delta, Path};

/// A function that returns what the base tree has at some paths, as a delta that creates it.
///
/// If its second argument is true, it also returns all that is below those paths.
pub type ReadBase<'a, E> = &'a mut dyn FnMut(&[Path], bool) -> Result<Delta, E>;
