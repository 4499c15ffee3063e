//! Ignore rules, in the syntax of `.gitignore`.
//!
//! A [`RuleFile`] is the text of one file, and a [`Layer`] is that text compiled. [`Rules`] are the
//! layers that apply in one directory, and a [`RuleBook`] has those of every directory in a folder.

mod file;
mod file_names;
mod glob;
mod housekeeping;
mod in_directory;
mod in_folder;
mod layer;
mod limits;
mod tracked;

pub use file::{BadFile, MAX_FILE_LENGTH, RuleFile, check_length, digest};
pub use file_names::{
    GIT_IGNORE_FILE, IGNORE_FILE, SETTINGS_FILE, is_always_synced, is_ignore_file, is_in_force,
    is_rule_file, is_rule_file_of_dir,
};
pub use housekeeping::{Housekeeping, is_trash};
pub use in_directory::{Rules, Verdict};
pub use in_folder::RuleBook;
pub use layer::{Layer, Rule, RuleSource};
pub use limits::{MAX_RULE_LENGTH, RuleCount};
pub use tracked::TrackedPaths;
