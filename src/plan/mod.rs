//! From changes and history to the new round and its conflicts. No I/O.

mod atomic;
mod attributes;
mod authorship;
mod choice;
mod copies;
mod fold;
mod merge;
mod outline;
mod policy;
mod record;
mod tally;
mod text;

pub use atomic::is_whole_tree;
pub use authorship::abandoned;
pub use fold::merge_heads;
pub use merge::Conflict;
pub use outline::{Item, outline};
pub use policy::{Answer, Choice, Claim, Policy, Preference, Question};
pub use record::{put_back, record, unsettled};
pub use tally::{Counts, MassDelete, Tally};
pub use text::merge_text;
