//! What the commands print. Results go to standard output; errors and progress to standard error.

pub mod announcements;
pub mod changes;
pub mod color;
pub mod conflicts;
pub mod diff;
pub mod errors;
pub mod escape;
pub mod eviction;
mod git;
pub mod moves;
pub mod problems;
pub mod progress;
pub mod roles;
pub mod stderr;
pub mod stdout;
pub mod sync_summary;
pub mod text;
pub mod totals;
pub mod undo_summary;
