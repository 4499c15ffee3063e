//! What a merge does with writers: it takes its base from those of its parties, and works out those
//! of its result.
//!
//! `history/writers.rs` says what writers are. No tree is built whole here: each is known by how it
//! differs from the *fork*, the latest round that the first parents of all parties lead to.

mod ancestor;
mod base;
mod draft;
mod holdings;
mod of_result;

pub use ancestor::ancestor_tree;
pub use base::base_from_writers;
pub use holdings::Party;
pub use of_result::writers_of_result;
