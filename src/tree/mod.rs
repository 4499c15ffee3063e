//! What a replica holds: entries, the changes between two trees, and the rules for names.

mod delta;
mod encoding;
mod entry;
pub mod names;
pub mod patterns;
pub mod rules;
pub mod settings;
pub mod text;

pub use delta::{Change, Delta, Inconsistent};
pub use encoding::encode_in_parts;
pub use entry::{Content, Entry, File, Hash, LinkGroup, Mode, Time};
pub use refluent_algebra::Path;
