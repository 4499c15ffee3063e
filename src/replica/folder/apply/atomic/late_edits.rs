//! Removing the tree that a swap has left over, and saving the *late edits* in it: what a program
//! has written through an open directory since the tree's last check.

use std::collections::{HashMap, HashSet};
use std::io;

use crate::platform::{FileKind, Stat};
use crate::replica::folder::apply::atomic::retired_tree::RetiredTree;
use crate::replica::folder::apply::atomic::trees::{Survey, look_alike, survey};
use crate::replica::folder::apply::atomic::twins::{
    content_if_possible, is_content_at, is_linked_at,
};
use crate::replica::folder::apply::kept::VersionKeeper;
use crate::replica::folder::apply::paths::path_under;
use crate::replica::folder::apply::rescue::rescue;
use crate::replica::folder::apply::run_plan::{AtomicDir, RunPlan};
use crate::replica::folder::layout::Slot;
use crate::tree::{Change, Path, names};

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

impl LeftoverTree<'_> {
    /// Removes the tree. The displaced versions are kept, and late edits go to their real names.
    pub fn remove(mut self, keeper: &mut VersionKeeper<'_>) -> io::Result<()> {
        let (plan, dir) = (self.plan, self.dir);
        let slot = Slot::Retired {
            step: dir.inner_steps.start,
            depth: dir.path.depth(),
        };
        let place = self.path.parent().unwrap_or_default();
        let retired = RetiredTree {
            root: &plan.root,
            tag: plan.tag,
            slot: &plan.tag.slot(&place, plan.run, slot),
            atomic_dir: &dir.path,
        };
        retired.move_in(self.path)?;
        retired.remove(|drained| self.save_valuables(drained, keeper))
    }

    /// Moves the displaced versions and the late edits out of the tree `drained`.
    fn save_valuables(&mut self, drained: &Path, keeper: &mut VersionKeeper<'_>) -> io::Result<()> {
        let plan = self.plan;
        let mut rescued = HashSet::new();
        for (relative, stat) in survey(&plan.root, plan.tag, plan.run.token, drained)? {
            if names::ancestors(&relative).any(|dir| rescued.contains(&dir)) {
                continue;
            }
            let path = path_under(drained, &relative);
            let real_path = path_under(&self.dir.path, &relative);
            let checked = self.checked.get(&relative);
            let is_spare = if stat.kind == FileKind::Dir {
                checked.is_some_and(|checked| checked.kind == FileKind::Dir)
            } else {
                let alike = checked.filter(|checked| look_alike(checked, &stat));
                let displacing_step = self.displaced.remove(&real_path);
                if let (Some(step), Some(_)) = (displacing_step, alike) {
                    keeper.keep(&path, &stat, step)?;
                    continue;
                }
                let is_unchanged = alike.is_some_and(|checked| checked.inode == stat.inode);
                is_unchanged || self.has_twin(&path, &stat, &real_path)
            };
            if !is_spare {
                rescue(&plan.root, &path, &real_path)?;
                rescued.insert(relative);
            }
        }
        Ok(())
    }

    /// Whether the file at `path`, which has `stat`, or one equal to it, is at `real_path`.
    fn has_twin(&self, path: &Path, stat: &Stat, real_path: &Path) -> bool {
        let root = &self.plan.root;
        if is_linked_at(root, stat, real_path) {
            return true;
        }
        content_if_possible(root, path, stat)
            .is_some_and(|content| is_content_at(root, &content, real_path))
    }
}
