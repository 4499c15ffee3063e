//! Clearing a tree of an atomic directory that an interrupted run has left in a temporary.

use std::io;

use crate::platform::{FileKind, Root, Stat};
use crate::replica::folder::apply::atomic::retired_tree::RetiredTree;
use crate::replica::folder::apply::atomic::trees::{Survey, survey};
use crate::replica::folder::apply::atomic::twins::{
    content_if_possible, is_content_at, is_linked_at, stat_if_possible,
};
use crate::replica::folder::apply::kept::VersionKeeper;
use crate::replica::folder::apply::paths::path_under;
use crate::replica::folder::apply::rescue::rescue;
use crate::replica::folder::apply::unclaimed::set_aside_unclaimed;
use crate::replica::folder::layout::{RunId, Slot, Tag};
use crate::tree::{Change, Delta, Path};

/// The swap of an atomic directory that a run did not finish.
pub struct InterruptedSwap<'a> {
    pub root: &'a Root,
    pub tag: Tag,
    pub run: RunId,
    /// All the steps of the run.
    pub steps: &'a Delta,
    /// The index of a step in the atomic directory.
    pub step: usize,
    pub atomic_dir: Path,
}

/// What a file in the old or the new tree turns out to be.
enum Finding<'a> {
    /// The version that this step displaces.
    Displaced(&'a Change),
    /// Staged content, or a file that is at its real name too.
    Spare,
    /// Perhaps an edit. It may also be a file that has since been deleted from the other tree.
    Unexplained,
}

impl<'a> InterruptedSwap<'a> {
    /// Clears `temporary`, which is this `slot`, and keeps the displaced versions in it.
    ///
    /// A whole tree that has had the real name and may hold an edit is put back. Of any other tree,
    /// only the unexplained files remain, and they are set aside.
    pub fn recover(
        &self,
        temporary: &Path,
        slot: Slot,
        keeper: &mut VersionKeeper<'_>,
    ) -> io::Result<()> {
        let retired_slot = Slot::Retired {
            step: self.step,
            depth: self.atomic_dir.depth(),
        };
        let place = temporary.parent().unwrap_or_default();
        let retired = RetiredTree {
            root: self.root,
            tag: self.tag,
            slot: &self.tag.slot(&place, self.run, retired_slot),
            atomic_dir: &self.atomic_dir,
        };
        if temporary != retired.slot {
            let is_used = slot.surely_holds_peoples_work(self.root.stat(temporary)?.inode);
            if is_used && self.has_unexplained_file(temporary)? {
                return rescue(self.root, temporary, &self.atomic_dir);
            }
            retired.move_in(temporary)?;
        }
        retired.remove(|drained| self.save_valuables(drained, retired.slot.name(), keeper))
    }

    fn has_unexplained_file(&self, tree: &Path) -> io::Result<bool> {
        let is_unexplained = |(relative, stat): (&Path, &Stat)| {
            stat.kind != FileKind::Dir
                && matches!(self.examine(tree, relative, stat), Finding::Unexplained)
        };
        Ok(self.survey(tree)?.iter().any(is_unexplained))
    }

    /// Keeps the displaced versions in the tree `drained`. If it has unexplained files, sets those
    /// aside under this `name`.
    fn save_valuables(
        &self,
        drained: &Path,
        name: &[u8],
        keeper: &mut VersionKeeper<'_>,
    ) -> io::Result<()> {
        let mut has_unexplained = false;
        // In reverse order, each directory comes after its contents.
        for (relative, stat) in self.survey(drained)?.iter().rev() {
            let path = path_under(drained, relative);
            if stat.kind == FileKind::Dir {
                if self.root.dir(&path)?.list()?.is_empty() {
                    self.root.remove_dir(&path)?;
                }
                continue;
            }
            match self.examine(drained, relative, stat) {
                Finding::Displaced(step) => keeper.keep(&path, stat, step)?,
                Finding::Spare => self.root.unlink(&path)?,
                Finding::Unexplained => has_unexplained = true,
            }
        }
        if has_unexplained {
            set_aside_unclaimed(self.root, self.tag, drained, name)?;
        }
        Ok(())
    }

    /// Finds out what the file at `relative` in `tree` is. It has this `stat`.
    fn examine(&self, tree: &Path, relative: &Path, stat: &Stat) -> Finding<'a> {
        let real_path = path_under(&self.atomic_dir, relative);
        if is_linked_at(self.root, stat, &real_path) {
            return Finding::Spare;
        }
        let path = path_under(tree, relative);
        let Some(content) = content_if_possible(self.root, &path, stat) else {
            return Finding::Unexplained;
        };
        // The steps explain a file only if the other tree has the real name.
        if let Some(step) = self.steps.at(&real_path)
            && stat_if_possible(self.root, &self.atomic_dir).is_some()
        {
            if step.before.content() == Some(&content) {
                return Finding::Displaced(step);
            }
            if step.after.content() == Some(&content) {
                return Finding::Spare;
            }
        }
        if is_content_at(self.root, &content, &real_path) {
            return Finding::Spare;
        }
        Finding::Unexplained
    }

    fn survey(&self, tree: &Path) -> io::Result<Survey> {
        survey(self.root, self.tag, self.run.token, tree)
    }
}
