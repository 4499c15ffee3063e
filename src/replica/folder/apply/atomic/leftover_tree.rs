//! Removing the tree that a swap has left over.

use std::collections::HashMap;
use std::io;

use crate::replica::folder::apply::atomic::retired_tree::{FileInTree, Finding, RetiredTree};
use crate::replica::folder::apply::atomic::trees::{Survey, look_alike};
use crate::replica::folder::apply::atomic::twins::{content_if_possible, is_copy_at, is_linked_at};
use crate::replica::folder::apply::kept::VersionKeeper;
use crate::replica::folder::apply::paths::path_under;
use crate::replica::folder::apply::run_plan::{AtomicDir, RunPlan};
use crate::replica::folder::layout::Slot;
use crate::tree::{Change, Path};

/// The tree of an atomic directory that does not have the real name when the swap is over.
pub struct LeftoverTree<'a> {
    pub plan: &'a RunPlan,
    pub dir: &'a AtomicDir,
    /// The temporary that holds it.
    pub path: &'a Path,
    /// How it looked at its last check.
    pub checked: &'a Survey,
    /// The steps whose old versions it holds, by their paths.
    pub displaced: HashMap<&'a Path, &'a Change>,
}

impl<'a> LeftoverTree<'a> {
    /// Removes the tree. The displaced versions are kept, and what has been written since the last
    /// check is set aside.
    pub fn remove(mut self, keeper: &mut VersionKeeper<'_>) -> io::Result<()> {
        let plan = self.plan;
        let slot = Slot::Retired {
            step: self.dir.inner_steps.start,
            depth: self.dir.path.depth(),
        };
        let retired = RetiredTree::new(&plan.root, plan.tag, plan.run, slot, self.path)?;
        retired.remove(keeper, |file| self.examine(file))
    }

    /// Finds out what `file` is. It reads the file only if its stat has changed since the check.
    fn examine(&mut self, file: &FileInTree<'_>) -> Finding<'a> {
        let root = &self.plan.root;
        let real_path = path_under(&self.dir.path, file.relative);
        let is_unchanged = self.checked.get(file.relative).is_some_and(|checked| {
            checked.inode == file.stat.inode && look_alike(checked, file.stat)
        });
        if let Some(step) = self.displaced.remove(&real_path) {
            let read_content = || content_if_possible(root, file.path, file.stat);
            if is_unchanged || read_content().as_ref() == step.before.content() {
                return Finding::Displaced(step);
            }
            return Finding::Unexplained;
        }
        if is_unchanged
            || is_linked_at(root, file, &real_path)
            || is_copy_at(root, file, &real_path)
        {
            return Finding::Spare;
        }
        Finding::Unexplained
    }
}
