//! What the commands print.

pub mod changes;
pub mod errors;
pub mod escape;
pub mod json;
pub mod progress;
pub mod stderr;
pub mod sync_summary;
pub mod text;
