//! Writing those files of a git repository that are not on the disk as history has them.
//!
//! The order of the steps in a repository is in `execute/repository.rs`.

mod index_caches;
mod pointers;
mod refs;
mod small_files;
mod unpack;

pub use index_caches::clear_stale_caches;
pub use pointers::{adapt_pointers, remove_our_worktree_lock};
pub use refs::RefWriter;
pub use unpack::unpack_repositories;
