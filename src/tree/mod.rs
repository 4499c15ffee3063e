//! What a replica holds: entries, the changes between two trees, and the rules for names.

mod attributes;
mod delta;
mod entry;
pub mod names;
pub mod tally;

pub use attributes::{Attribute, Attributes};
pub use delta::{Change, Delta, Inconsistent};
pub use entry::{Content, Entry, File, Hash, LinkGroup, Mode, Time};
pub use refluent_algebra::Path;
