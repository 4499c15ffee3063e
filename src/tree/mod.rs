//! What a replica holds: entries, the changes between two trees, and the rules for names.

mod delta;
mod entry;
pub mod names;
pub mod tally;

pub use delta::{Change, Delta, Inconsistent};
pub use entry::{Content, Entry, File, Hash, LinkGroup, Mode, Time};
pub use refluent_algebra::Path;
