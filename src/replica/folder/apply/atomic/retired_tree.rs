//! Removing a tree that has had the real name of an atomic directory.
//!
//! A program that has one of its directories open, such as a shell that stands in it, can write to
//! it under any name. A check followed by a recursive removal would lose what is written in between.
//!
//! So the tree is *drained*: its files are renamed into fresh directories, which nobody has open,
//! and are looked at there. Its own directories are removed only when they are empty. From then on
//! the program's writes fail, and it can say so.

use std::io;

use crate::platform::error::is_path_gone;
use crate::platform::{FileKind, Root};
use crate::replica::folder::apply::atomic::trees::discard_tree;
use crate::replica::folder::apply::paths::path_under;
use crate::replica::folder::apply::rescue::rescue;
use crate::replica::folder::apply::unlock::OWNER_ACCESS;
use crate::replica::folder::layout::Tag;
use crate::tree::Path;

/// How many times a tree is drained before we give way to a program that keeps writing to it.
const MAX_DRAININGS: usize = 10;

/// A tree that is on its way out. It is in a [`Slot::Retired`], so recovery never puts it back
/// whole: it may lack any of its files.
///
/// [`Slot::Retired`]: crate::replica::folder::layout::Slot::Retired
pub struct RetiredTree<'a> {
    pub root: &'a Root,
    pub tag: Tag,
    /// The directory that holds both the tree and what has been drained from it.
    pub slot: &'a Path,
    /// The atomic directory whose tree it was.
    pub atomic_dir: &'a Path,
}

impl RetiredTree<'_> {
    /// Moves the temporary `tree` into the slot.
    pub fn move_in(&self, tree: &Path) -> io::Result<()> {
        self.root.ensure_private_dir(self.slot)?;
        // To rename a directory into another one is to write to it.
        self.root.make_writable(tree, self.root.stat(tree)?.mode)?;
        self.root.rename_new(tree, &self.part("tree")?)
    }

    /// Removes the slot and all that is in it, or goes on with a removal that was interrupted.
    ///
    /// Each file first passes through `save_valuables`, as part of a tree of drained files. That
    /// must move away whatever is not to be deleted, and may move the whole tree.
    pub fn remove(
        &self,
        mut save_valuables: impl FnMut(&Path) -> io::Result<()>,
    ) -> io::Result<()> {
        let tree = self.part("tree")?;
        let drained = self.part("drained")?;
        for draining_count in 0.. {
            if self.exists(&drained)? {
                save_valuables(&drained)?;
            }
            if self.exists(&drained)? {
                discard_tree(self.root, self.tag, &drained)?;
            }
            if !self.exists(&tree)? {
                break;
            }
            if draining_count == MAX_DRAININGS {
                // All that it still holds is the work of a program that is not done with it.
                rescue(self.root, &tree, self.atomic_dir)?;
                break;
            }
            self.drain(&tree, &drained)?;
        }
        self.root.discard(self.slot)
    }

    /// Renames the files in `tree` to the same paths in the new directory `drained`, and removes the
    /// directories that are then empty.
    fn drain(&self, tree: &Path, drained: &Path) -> io::Result<()> {
        let mut drained_dirs = Vec::new();
        let mut pending = vec![Path::root()];
        while let Some(relative) = pending.pop() {
            let from = path_under(tree, &relative);
            let to = path_under(drained, &relative);
            match self.drain_entry(&from, &to) {
                Ok(None) => {}
                Ok(Some(names)) => {
                    for name in names {
                        pending.push(relative.join(name).map_err(io::Error::other)?);
                    }
                    drained_dirs.push(from);
                }
                Err(error) if is_path_gone(&error) => {
                    tracing::debug!(path = ?from, %error, "gone while its tree was drained");
                }
                Err(error) => return Err(error),
            }
        }
        for dir in drained_dirs.iter().rev() {
            let Err(error) = self.root.remove_dir(dir) else {
                continue;
            };
            if error.kind() != io::ErrorKind::DirectoryNotEmpty && !is_path_gone(&error) {
                return Err(error);
            }
            tracing::debug!(path = ?dir, %error, "changed while its tree was drained");
        }
        Ok(())
    }

    /// Renames `from` to `to` if it is a file. If it is a directory, makes one like it at `to`, and
    /// returns the names that it holds.
    fn drain_entry(&self, from: &Path, to: &Path) -> io::Result<Option<Vec<Vec<u8>>>> {
        let root = self.root;
        let stat = root.stat(from)?;
        if stat.kind != FileKind::Dir {
            root.rename_new(from, to)?;
            return Ok(None);
        }
        root.make_writable(from, stat.mode)?;
        root.make_dir(to, stat.permissions() | OWNER_ACCESS)?;
        root.chown(to, Some(stat.owner))?;
        let entries = root.dir(from)?.list()?;
        Ok(Some(
            entries.iter().map(|entry| entry.name.to_vec()).collect(),
        ))
    }

    /// Returns the path of `name` in the slot.
    fn part(&self, name: &str) -> io::Result<Path> {
        self.slot.join(name).map_err(io::Error::other)
    }

    fn exists(&self, path: &Path) -> io::Result<bool> {
        match self.root.stat(path) {
            Ok(_) => Ok(true),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
            Err(error) => Err(error),
        }
    }
}
