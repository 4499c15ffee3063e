//! Making read-only directories writable for the length of a run.
//!
//! *Locked* here means that the owner lacks one of `rwx`, and has nothing to do with the folder's
//! lock. Such directories are listed in the state before they are unlocked, so that recovery can
//! lock them again.

use std::io;

use crate::platform::error::is_path_gone;
use crate::platform::{FileKind, Root};
use crate::replica::folder::state::UnlockedDir;
use crate::tree::Delta;

/// The permission bits that let a directory's owner list it, enter it and change its names.
pub const OWNER_ACCESS: u16 = 0o700;

/// Whether a directory with these permissions must be unlocked before its names can change.
pub fn is_locked(permissions: u16) -> bool {
    permissions & OWNER_ACCESS != OWNER_ACCESS
}

/// Gives the owner full access to those of `dirs` that exist.
///
/// The others are made by `steps`, and have that access from the start.
pub fn unlock(root: &Root, dirs: &[UnlockedDir], steps: &Delta) {
    for dir in dirs {
        if steps.at(&dir.path).is_some_and(|step| step.makes_dir()) {
            continue;
        }
        if let Err(error) = root.set_permissions(&dir.path, dir.permissions | OWNER_ACCESS) {
            // The steps in it will fail, and say why.
            tracing::debug!(path = ?dir.path, %error, "cannot unlock a directory");
        }
    }
}

/// Gives directories back the permissions that they had, unless somebody has set others since.
pub fn relock(root: &Root, dirs: &[UnlockedDir]) -> io::Result<()> {
    // From the bottom up, as a locked directory may shut us out of those inside it.
    for dir in dirs.iter().rev() {
        let stat = match root.stat(&dir.path) {
            Ok(stat) => stat,
            Err(error) if is_out_of_reach(&error) => {
                tracing::debug!(path = ?dir.path, %error, "a directory to relock is out of reach");
                continue;
            }
            Err(error) => return Err(error),
        };
        if stat.kind == FileKind::Dir && stat.permissions() == dir.permissions | OWNER_ACCESS {
            root.set_permissions(&dir.path, dir.permissions)?;
        }
    }
    Ok(())
}

/// Whether the error says that a path is gone, or is inside a directory that we may not enter.
fn is_out_of_reach(error: &io::Error) -> bool {
    is_path_gone(error) || error.kind() == io::ErrorKind::PermissionDenied
}
