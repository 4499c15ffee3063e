//! Finding out whether a file of a temporary tree has a *twin*: the same file, or an equal one, at
//! its real name. Then it can be removed at no loss.

use std::io;

use crate::platform::{Root, Stat};
use crate::replica::folder::read;
use crate::tree::{Content, Path};

/// Whether the file that has `stat` is hard-linked at `real_path`.
pub fn is_linked_at(root: &Root, stat: &Stat, real_path: &Path) -> bool {
    stat_if_possible(root, real_path)
        .is_some_and(|real| (real.device, real.inode) == (stat.device, stat.inode))
}

/// Whether the file at `real_path` can be read, and has this `content`.
///
/// Where there are no hard links, or the folder has been copied, the two trees share no file.
pub fn is_content_at(root: &Root, content: &Content, real_path: &Path) -> bool {
    let Some(stat) = stat_if_possible(root, real_path) else {
        return false;
    };
    content_if_possible(root, real_path, &stat).as_ref() == Some(content)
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
