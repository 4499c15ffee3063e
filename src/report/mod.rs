//! Results, errors and progress as serializable types, which any front end can show.
//!
//! A *view* is built from what `sync` or `ops` returns, and holds only text, numbers and other
//! views. All that `--json` prints is a view, so the names and the order of their fields are a
//! public format, which `docs/reference.md` describes.

pub mod changes;
pub mod conflicts;
pub mod diff;
pub mod error;
pub mod eviction;
pub mod explain;
pub mod hook_input;
pub mod listing;
pub mod log;
pub mod maintenance;
pub mod problem;
pub mod progress;
pub mod restore;
pub mod status;
pub mod strings;
pub mod summarize;
pub mod sync;
pub mod undo;
pub mod unified_diff;
pub mod wording;
