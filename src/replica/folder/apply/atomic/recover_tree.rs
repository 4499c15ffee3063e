//! Clearing a tree of an atomic directory that an interrupted run has left in a temporary.

use std::io;

use crate::platform::{FileKind, Root};
use crate::replica::folder::apply::atomic::retired_tree::{FileInTree, Finding, RetiredTree};
use crate::replica::folder::apply::atomic::trees::survey;
use crate::replica::folder::apply::atomic::twins::{
    content_if_possible, is_copy_at, is_linked_at, stat_if_possible,
};
use crate::replica::folder::apply::kept::VersionKeeper;
use crate::replica::folder::apply::paths::path_under;
use crate::replica::folder::apply::rescue::rescue;
use crate::replica::folder::layout::{RunId, Slot, Tag};
use crate::tree::{Delta, Path};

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
        let root = self.root;
        // A retired slot is not looked at, as it may be gone: if it was still empty, the recovery of
        // its tree has used and removed it.
        if matches!(slot, Slot::Tree { .. })
            && slot.surely_holds_peoples_work(root.stat(temporary)?.inode)
            && self.has_unexplained_file(temporary)?
        {
            return rescue(root, temporary, &self.atomic_dir);
        }
        let retired_slot = Slot::Retired {
            step: self.step,
            depth: self.atomic_dir.depth(),
        };
        let retired = RetiredTree::new(root, self.tag, self.run, retired_slot, temporary)?;
        retired.remove(keeper, |file| self.examine(file))
    }

    fn has_unexplained_file(&self, tree: &Path) -> io::Result<bool> {
        for (relative, stat) in &survey(self.root, self.tag, self.run.token, tree)? {
            let path = &path_under(tree, relative);
            let file = FileInTree {
                path,
                relative,
                stat,
            };
            if stat.kind != FileKind::Dir && matches!(self.examine(&file), Finding::Unexplained) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Finds out what `file` is, from the steps and from the other tree.
    fn examine(&self, file: &FileInTree<'_>) -> Finding<'a> {
        let root = self.root;
        let real_path = path_under(&self.atomic_dir, file.relative);
        if is_linked_at(root, file, &real_path) {
            return Finding::Spare;
        }
        // The steps explain a file only if the other tree has the real name.
        if let Some(step) = self.steps.at(&real_path)
            && stat_if_possible(root, &self.atomic_dir).is_some()
            && let Some(content) = content_if_possible(root, file.path, file.stat)
        {
            if step.before.content() == Some(&content) {
                return Finding::Displaced(step);
            }
            if step.after.content() == Some(&content) {
                return Finding::Spare;
            }
        }
        if is_copy_at(root, file, &real_path) {
            return Finding::Spare;
        }
        Finding::Unexplained
    }
}
