//! What the commands print. Results go to standard output; errors and progress to standard error.

pub mod announcements;
pub mod changes;
pub mod conflicts;
pub mod errors;
pub mod escape;
mod git;
pub mod moves;
pub mod problems;
pub mod progress;
pub mod stderr;
pub mod stdout;
pub mod sync_summary;
pub mod text;
