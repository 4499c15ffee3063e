//! From changes and history to the new round and its conflicts. No I/O.

mod attributes;
mod copies;
mod fold;
mod merge;
mod record;
mod tally;

pub use fold::merge_heads;
pub use merge::Conflict;
pub use record::{put_back, record, unsettled};
pub use tally::{Counts, MassDelete, Tally};
