//! What a replica holds: entries, the changes between two trees, and the rules for names.

mod attributes;
mod dates;
mod delta;
#[cfg(test)]
mod delta_tests;
mod digest;
mod entry;
pub mod inline;
pub mod moves;
pub mod names;
pub mod side_files;
pub mod tally;
#[cfg(test)]
pub mod testing;
pub mod visibility;
pub mod xattrs;

pub use attributes::{Attribute, Attributes};
pub use delta::{Change, Delta, DeltaBuilder, Inconsistent};
pub use digest::Digest;
pub use entry::{Content, Entry, File, Hash, LinkGroup, Mode, Time};
pub use refluent_algebra::Path;
