//! The filesystem algebra of E. P. Csirmaz and L. Csirmaz, *Synchronizing Many Filesystems in Near
//! Linear Time* (arXiv:2302.09666). It does no I/O, and is generic over the file value.

#![deny(missing_docs)]

mod canonical;
mod command;
mod filesystem;
mod path;
mod priority;
mod refluence;
mod selection;
mod steps;
mod union;
mod up;

pub use canonical::{CanonicalSet, NotCanonical};
pub use command::{Command, Value};
pub use filesystem::{Broken, Filesystem};
pub use path::{InvalidPath, Path};
pub use refluence::{Disagreement, NotRefluent};
pub use union::Union;
pub use up::up_pointers;
