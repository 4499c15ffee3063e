//! Scanning a git directory.
//!
//! `enter` recognises one, surveys it and reads its indexes. `refs` compares its refs with the agreed tree,
//! and the walk does so for all else. Once the files have been read, `check` takes back what was seen of a
//! repository that did not stand still, or is damaged.

mod check;
mod damage;
mod enter;
mod moved;
mod refs;

pub use check::check_repositories;
pub use enter::enter_repository;
pub use moved::restore_times_of_moved_files;
