//! Copying a file within the replica, where it can be neither renamed nor hard-linked.

use std::io;

use crate::platform::{FileKind, Root, Stat};
use crate::tree::Path;

/// Copies the regular file or symlink at `from`, which has `stat`, to the unused name `to`.
///
/// The copy of a regular file gets `permissions` and the mtime of the original, and is flushed.
pub fn copy_file(
    root: &Root,
    from: &Path,
    stat: &Stat,
    to: &Path,
    permissions: u16,
) -> io::Result<()> {
    if stat.kind == FileKind::Symlink {
        let target = root.read_link(from)?;
        root.symlink(to, &target)?;
    } else {
        let (source, _) = root.open_file(from)?;
        let copy = root.create_file(to, permissions)?;
        // A reflink is tried first, as it copies no data.
        if !copy.share_blocks(&source) {
            copy.copy_from(&source)?;
        }
        copy.set_mtime(stat.mtime)?;
        copy.sync_all()?;
    }
    root.chown(to, root.on_behalf_of)
}
