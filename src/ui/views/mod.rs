//! The pages. Each has a type with what its template shows, as plain text that the template escapes.

pub mod add_folder;
pub mod all_folders;
pub mod conflicts;
pub mod content;
mod diff;
pub mod files;
pub mod folder;
mod frame;
pub mod history;
pub mod job;
mod pager;
pub mod replicas;
mod time;
