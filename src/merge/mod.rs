//! From changes and history to the new round and its conflicts. No I/O.
#![allow(deprecated)]

mod atomic;
mod choose_merger;
mod conflict;
mod copies;
mod heads;
mod lost_versions;
mod metadata;
mod policy;
mod record;
mod shims;
mod sides;
mod text;

pub use atomic::is_whole_tree;
pub use conflict::{Conflict, ConflictVersion};
pub use heads::merge_heads;
pub use lost_versions::abandoned;
pub use policy::{Answer, Choice, ConflictSide, MergePolicy, Preference, Question};
pub use record::{put_back, record, unsettled};
#[allow(deprecated)]
pub use shims::Policy;
pub use text::merge_text;
