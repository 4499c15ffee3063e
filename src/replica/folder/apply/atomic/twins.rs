//! Finding out whether a file of a temporary tree has a *twin*: the same file, or a copy of it, at
//! its real name. Then it can be removed at no loss.

use std::io;

use crate::platform::{FileKind, Root, Stat};
use crate::replica::folder::apply::atomic::retired_tree::FileInTree;
use crate::replica::folder::read;
use crate::tree::{Content, Path};

/// Whether `file` is hard-linked at `real_path`.
pub fn is_linked_at(root: &Root, file: &FileInTree<'_>, real_path: &Path) -> bool {
    stat_if_possible(root, real_path)
        .is_some_and(|real| real.device == file.stat.device && real.inode == file.stat.inode)
}

/// Whether a copy of `file` is at `real_path`. Where there are no hard links, or the folder has been
/// copied, the two trees share no file.
///
/// A copy of a regular file has the same mtime. Equal content alone may be chance: a program may
/// have just created the file, and be about to fill it.
pub fn is_copy_at(root: &Root, file: &FileInTree<'_>, real_path: &Path) -> bool {
    let Some(real_stat) = stat_if_possible(root, real_path) else {
        return false;
    };
    if file.stat.kind == FileKind::Regular && real_stat.mtime != file.stat.mtime {
        return false;
    }
    let content = content_if_possible(root, file.path, file.stat);
    content.is_some() && content == content_if_possible(root, real_path, &real_stat)
}

/// Returns the content at `path`, which has `stat`, or `None` if it cannot be read.
pub fn content_if_possible(root: &Root, path: &Path, stat: &Stat) -> Option<Content> {
    match read::content(root, path, stat.kind) {
        Ok((content, _stat)) => Some(content),
        Err(problem) => {
            tracing::debug!(?path, %problem, "cannot read a file to compare it");
            None
        }
    }
}

/// Returns the stat of `path`, or `None` if it is absent or cannot be looked at.
pub fn stat_if_possible(root: &Root, path: &Path) -> Option<Stat> {
    match root.stat(path) {
        Ok(stat) => Some(stat),
        Err(error) => {
            if error.kind() != io::ErrorKind::NotFound {
                tracing::debug!(?path, %error, "cannot look at a path, so it counts as absent");
            }
            None
        }
    }
}
