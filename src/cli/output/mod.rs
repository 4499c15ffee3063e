//! What the commands print. Results go to standard output; errors and progress to standard error.

pub mod announcements;
pub mod changes;
pub mod color;
pub mod diff;
pub mod errors;
pub mod escape;
pub mod eviction;
pub mod folders;
pub mod problems;
pub mod progress;
pub mod roles;
pub mod stderr;
pub mod stdout;
pub mod sync_summary;
pub mod totals;
pub mod undo_summary;

pub use crate::report::wording::{conflicts, moves, text};
