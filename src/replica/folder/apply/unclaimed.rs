//! Setting aside, for a person to look at, what may be either an edit or unfinished work of a run.
//! In the tree, unfinished work would spread.

use std::io;

use crate::platform::{FileKind, Flush, Root, Stat};
use crate::replica::folder::apply::copy::copy_file;
use crate::replica::folder::apply::paths::path_under;
use crate::replica::folder::layout::{Tag, stage_dir, unclaimed_dir};
use crate::tree::Path;

/// Durably moves the file or directory at `temporary` among the unclaimed files. It is named after
/// `slot_name` there.
pub fn set_aside_unclaimed(
    root: &Root,
    tag: Tag,
    temporary: &Path,
    slot_name: &[u8],
) -> io::Result<()> {
    match rename_to_unclaimed(root, temporary, slot_name) {
        Err(error) if error.kind() == io::ErrorKind::CrossesDevices => {}
        result => return result,
    }
    let copy = tag.scratch(&stage_dir(), "unclaimed");
    root.discard(&copy)?;
    let originals = copy_tree(root, temporary, &copy)?;
    rename_to_unclaimed(root, &copy, slot_name)?;
    // Only what was copied is removed, in case that somebody has added to it.
    for (path, stat) in originals.iter().rev() {
        if stat.kind == FileKind::Dir {
            root.remove_dir(path)?;
        } else {
            root.unlink(path)?;
        }
    }
    Ok(())
}

/// Does what [`set_aside_unclaimed`] does, within one filesystem.
fn rename_to_unclaimed(root: &Root, temporary: &Path, slot_name: &[u8]) -> io::Result<()> {
    let dir = unclaimed_dir();
    root.ensure_private_dir(&dir)?;
    // Without its leading dot, the name is one that `ls` shows.
    let visible_name = slot_name.strip_prefix(b".").unwrap_or(slot_name);
    for number in 1.. {
        let name = [visible_name, format!(".{number}").as_bytes()].concat();
        let target = dir.join(name).map_err(io::Error::other)?;
        match root.rename_new(temporary, &target) {
            Ok(()) => break,
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => return Err(error),
        }
    }
    let other_filesystems = std::iter::empty();
    Flush::everything().run(root, other_filesystems)
}

/// Copies the file or directory `from` to the unused name `to`, without its special files.
///
/// Returns all that it has met, with each directory before its contents. It leaves those
/// directories writable.
fn copy_tree(root: &Root, from: &Path, to: &Path) -> io::Result<Vec<(Path, Stat)>> {
    let mut originals = Vec::new();
    let mut pending = vec![Path::root()];
    while let Some(relative) = pending.pop() {
        let original = path_under(from, &relative);
        let copy = path_under(to, &relative);
        let stat = root.stat(&original)?;
        if stat.kind == FileKind::Dir {
            root.make_writable(&original, stat.mode)?;
            root.ensure_private_dir(&copy)?;
            for entry in root.dir(&original)?.list()? {
                pending.push(relative.join(&entry.name).map_err(io::Error::other)?);
            }
        } else if matches!(stat.kind, FileKind::Regular | FileKind::Symlink) {
            copy_file(root, &original, &stat, &copy, stat.permissions())?;
        }
        originals.push((original, stat));
    }
    Ok(originals)
}
