//! Removing a tree that has had the real name of an atomic directory.
//!
//! A program that has one of its directories open, such as a shell that stands in it, can write to
//! it under any name. A check followed by a recursive removal would lose what is written in between.
//!
//! So the tree is *drained*: its files are renamed into fresh directories, which nobody has open,
//! and are examined there. Its own directories are removed only when they are empty. From then on
//! the program's writes fail, and it can say so.
//!
//! What the program wrote is set aside. In the new tree it would mix two states of the directory:
//! git's lock files, for example, would stay for good and spread.

use std::io;

use crate::platform::error::is_path_gone;
use crate::platform::{FileKind, Root, Stat};
use crate::replica::folder::apply::atomic::trees::survey;
use crate::replica::folder::apply::kept::VersionKeeper;
use crate::replica::folder::apply::paths::path_under;
use crate::replica::folder::apply::unclaimed::set_aside_unclaimed;
use crate::replica::folder::layout::{RunId, Slot, Tag};
use crate::tree::{Change, Path};

/// How many times a tree is drained before what remains of it is set aside.
const MAX_DRAININGS: usize = 10;

/// A file in the old or the new tree of an atomic directory.
pub struct FileInTree<'a> {
    /// Where it is now.
    pub path: &'a Path,
    /// Its path within the tree.
    pub relative: &'a Path,
    pub stat: &'a Stat,
}

/// What a [`FileInTree`] turns out to be.
pub enum Finding<'a> {
    /// The version that this step displaces.
    Displaced(&'a Change),
    /// Staged content, or a file that the other tree has too.
    Spare,
    /// Perhaps an edit. It may also be a file that has since been deleted from the other tree.
    Unexplained,
}

/// A tree that is on its way out. It is in a [`Slot::Retired`], so recovery never puts it back
/// whole: it may lack any of its files.
pub struct RetiredTree<'a> {
    root: &'a Root,
    tag: Tag,
    run: RunId,
    /// The directory that holds both the tree and what has been drained from it.
    slot: Path,
}

impl<'a> RetiredTree<'a> {
    /// Retires the tree at `temporary` into this `slot` of `run`, unless it is that slot already.
    pub fn new(
        root: &'a Root,
        tag: Tag,
        run: RunId,
        slot: Slot,
        temporary: &Path,
    ) -> io::Result<Self> {
        let place = temporary.parent().unwrap_or_default();
        let retired = Self {
            root,
            tag,
            run,
            slot: tag.slot(&place, run, slot),
        };
        if *temporary != retired.slot {
            retired.move_in(temporary)?;
        }
        Ok(retired)
    }

    /// Moves the temporary `tree` into the slot. If it is another user's and cannot be moved, it is
    /// set aside instead.
    fn move_in(&self, tree: &Path) -> io::Result<()> {
        let root = self.root;
        root.ensure_private_dir(&self.slot)?;
        // To rename a directory into another one is to write to it.
        let stat = root.stat(tree)?;
        root.make_writable(tree, stat.mode)?;
        let Err(error) = root.rename_new(tree, &self.part("tree")?) else {
            return Ok(());
        };
        let is_foreign = stat.owner.user != root.stat(&self.slot)?.owner.user;
        if is_foreign && error.kind() == io::ErrorKind::PermissionDenied {
            return set_aside_unclaimed(root, tree, &self.slot);
        }
        Err(error)
    }

    /// Removes the tree, or goes on with a removal that was interrupted. `examine` tells what each
    /// file is. Displaced versions are kept, and unexplained files are set aside.
    pub fn remove<'s>(
        self,
        keeper: &mut VersionKeeper<'_>,
        mut examine: impl FnMut(&FileInTree<'_>) -> Finding<'s>,
    ) -> io::Result<()> {
        let tree = self.part("tree")?;
        let drained = self.part("drained")?;
        for draining_count in 0.. {
            if self.exists(&drained)? {
                self.clear_drained(&drained, keeper, &mut examine)?;
            }
            if !self.exists(&tree)? {
                break;
            }
            if draining_count == MAX_DRAININGS {
                // A program keeps writing to it, or it has a directory that is not ours to empty.
                set_aside_unclaimed(self.root, &tree, &self.slot)?;
                break;
            }
            self.drain(&tree, &drained)?;
        }
        self.root.discard(&self.slot)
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
                Err(error) => leave_for_later(&from, error)?,
            }
        }
        for dir in drained_dirs.iter().rev() {
            if let Err(error) = self.root.remove_dir(dir) {
                leave_for_later(dir, error)?;
            }
        }
        Ok(())
    }

    /// Renames `from` to `to` if it is a file. If it is a directory, makes one at `to`, and returns
    /// the names that it holds.
    fn drain_entry(&self, from: &Path, to: &Path) -> io::Result<Option<Vec<Vec<u8>>>> {
        let root = self.root;
        let stat = root.stat(from)?;
        if stat.kind != FileKind::Dir {
            root.rename_new(from, to)?;
            return Ok(None);
        }
        root.make_writable(from, stat.mode)?;
        root.ensure_private_dir(to)?;
        let entries = root.dir(from)?.list()?;
        let names = entries.iter().map(|entry| entry.name.to_vec());
        Ok(Some(names.collect()))
    }

    /// Deals with each file in the tree `drained` as `examine` finds, which leaves no such tree.
    fn clear_drained<'s>(
        &self,
        drained: &Path,
        keeper: &mut VersionKeeper<'_>,
        examine: &mut impl FnMut(&FileInTree<'_>) -> Finding<'s>,
    ) -> io::Result<()> {
        let root = self.root;
        let mut has_unexplained = false;
        // In reverse order, each directory comes after its contents.
        for (relative, stat) in survey(root, self.tag, self.run.token, drained)?
            .iter()
            .rev()
        {
            let path = &path_under(drained, relative);
            if stat.kind == FileKind::Dir {
                if let Err(error) = root.remove_dir(path) {
                    leave_for_later(path, error)?;
                }
                continue;
            }
            match examine(&FileInTree {
                path,
                relative,
                stat,
            }) {
                Finding::Displaced(step) => keeper.keep(path, stat, step)?,
                Finding::Spare => root.unlink(path)?,
                Finding::Unexplained => has_unexplained = true,
            }
        }
        if has_unexplained {
            return set_aside_unclaimed(root, drained, &self.slot);
        }
        root.discard(drained)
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

/// Logs the `error` if it says that `path` has gone, is not empty or is not ours to change. Returns
/// any other error.
fn leave_for_later(path: &Path, error: io::Error) -> io::Result<()> {
    use io::ErrorKind::{DirectoryNotEmpty, PermissionDenied};
    if !is_path_gone(&error) && !matches!(error.kind(), DirectoryNotEmpty | PermissionDenied) {
        return Err(error);
    }
    tracing::debug!(?path, %error, "cannot remove a part of a retired tree");
    Ok(())
}
