//! Writing those files of a git repository that are not on the disk as history has them.
//!
//! The order of the steps in a repository is in `execute/repository.rs`.

mod indexes;
mod pointers;
mod refs;
mod small_files;
mod unpack;

pub use indexes::{clear_stale_caches, join_if_split};
pub use pointers::{adapt_pointers, remove_our_worktree_lock};
pub use refs::RefWriter;
pub use unpack::unpack_repositories;
