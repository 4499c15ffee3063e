//! The scan, which finds the changes that lead from the agreed tree to what is on the disk.
//!
//! It has three parts, and `run` puts them together:
//!
//! 1. `walk` goes through the directories on all cores. For each, `enter` opens and lists it,
//!    `compare` matches its names with the agreed tree, and `absent` deals with what has gone.
//! 2. `files` reads the files that may have changed.
//! 3. `findings` sorts what was observed into deltas, and into a [`ScanContext`] for later phases.

mod absent;
mod attributes;
mod compare;
mod config;
mod context;
mod enter;
mod file_attributes;
mod files;
mod findings;
mod forms;
mod hook_trust;
mod housekeeping;
mod inputs;
mod left_out;
mod links;
mod listing;
mod mode;
mod mounts;
mod moved_attributes;
mod moved_to_ignored;
mod mtime;
mod new_copy;
mod observations;
mod overwritten;
mod read_file;
mod repository;
mod rule_files;
mod run;
mod scope;
mod search_ignored;
mod search_too_deep;
mod second_look;
mod side_files;
mod vanished;
mod visit;
mod walk;
mod work_trees;

pub use config::{MovingRuleFiles, ScanConfig, chosen_name, read_local_settings};
#[cfg(test)]
pub use context::LinkedFile;
pub use context::{ScanContext, UnknownPath};
pub use findings::Findings;
pub use hook_trust::may_run_hooks;
pub use inputs::{DirWatcher, ScanInputs};
pub use new_copy::missing_from_copy;
pub use run::{ScanOutcome, run};
pub use scope::PartialScope;
pub use second_look::may_lag_behind_state;
pub use work_trees::WorkTrees;
