//! The mark that keeps git from pruning the checkout of a work tree which is on another machine.
//!
//! `git gc` deletes a checkout whose work tree it cannot find, and that deletion would spread. So a replica
//! that receives one whose work tree is outside the folder locks it, as `git worktree lock` does.

use crate::platform::Root;
use crate::tree::Path;

/// The name of the file in a linked checkout that locks it.
pub const WORKTREE_LOCK_FILE: &str = "locked";
/// The reason that we write in that file. A file with just these bytes never travels.
pub const OUR_WORKTREE_LOCK: &[u8] =
    b"synced by refluent, and its work tree is outside the folder\n";

/// Whether the file at `path` is such a lock of ours.
pub fn is_our_worktree_lock(root: &Root, path: &Path) -> bool {
    if path.name() != WORKTREE_LOCK_FILE.as_bytes() {
        return false;
    }
    match root.read_file(path, OUR_WORKTREE_LOCK.len() as u64) {
        Ok((bytes, _stat)) => bytes == OUR_WORKTREE_LOCK,
        Err(error) => {
            tracing::trace!(%path, %error, "a work tree has no lock of ours");
            false
        }
    }
}
