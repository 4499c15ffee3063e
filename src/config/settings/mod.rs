//! A folder's settings.
//!
//! They come from two files with the same keys: `.refluent.toml`, which is synced with the folder,
//! and `.refluent/config.toml`, which is local and overrides it.

mod hooks;
mod limits;
mod name;
mod toml_file;
mod values;

pub use hooks::{HookKind, Hooks};
pub use values::{MergeRule, Retention, Settings};
