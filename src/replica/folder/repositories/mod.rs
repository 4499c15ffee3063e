//! The git repositories in a folder, as far as both the scan and the taking of steps need them.
//!
//! Git may be at work in one at any moment. So a [`Survey`] of it is taken before the scan reads it, and
//! is checked after the scan and again before any step. Steps are taken under git's own [`Locks`].

mod locks;
mod objects;
mod packed_refs;
mod survey;
mod worktree_lock;

pub use locks::Locks;
pub use objects::ObjectsOnDisk;
pub use packed_refs::PackedRefs;
pub use survey::{IndexFile, ScannedRepository, Survey};
pub use worktree_lock::{OUR_WORKTREE_LOCK, WORKTREE_LOCK_FILE, is_our_worktree_lock};
