//! From changes and history to the new round and its conflicts. No I/O.

mod atomic;
mod attributes;
mod choose_merger;
mod copies;
mod heads;
mod lost_versions;
mod policy;
mod record;
mod siblings;
mod text;

pub use atomic::is_whole_tree;
pub use heads::merge_heads;
pub use lost_versions::abandoned;
pub use policy::{Answer, Choice, ConflictSide, Policy, Preference, Question};
pub use record::{put_back, record, unsettled};
pub use siblings::Conflict;
pub use text::merge_text;
