//! The subcommands, one to a file.
//!
//! Each has a type `Arguments` and a function `run`. The doc comments on that type and on its
//! fields are the text of `--help` and of the manual page, and so they are addressed to the user.

pub mod agent;
pub mod algebra;
pub mod completions;
pub mod conflicts;
pub mod diff;
pub mod evict;
pub mod forget;
pub mod gc;
pub mod get;
pub mod list;
pub mod log;
pub mod ls;
pub mod man;
pub mod pause;
pub mod resolve;
pub mod restore;
pub mod revert;
pub mod service;
pub mod status;
pub mod sync;
mod sync_all;
pub mod ui;
pub mod undo;
pub mod verify;
pub mod watch;
