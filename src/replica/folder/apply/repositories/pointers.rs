//! Making the files that tie work trees to their repositories right for this replica, once they have arrived.

use std::io;

use crate::git::config::Format;
use crate::git::in_dir;
use crate::git::pointers::{self, GITDIR, has_pointer_name};
use crate::replica::folder::apply::repositories::small_files::{
    replace_small_file, write_new_file,
};
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::apply::status::Statuses;
use crate::replica::folder::repositories::{
    OUR_WORKTREE_LOCK, WORKTREE_LOCK_FILE, is_our_worktree_lock,
};
use crate::tree::Path;
use crate::tree::inline::MAX_INLINE_SIZE;
use crate::tree::names::ancestors;

/// Rewrites each pointer that the run has made or moved, if git needs another form of it here. Its synced
/// form stays the same.
pub fn adapt_pointers(plan: &RunPlan, statuses: &Statuses) {
    for (step, change) in plan.steps.iter().enumerate() {
        if has_pointer_name(&change.path)
            && change.is_command()
            && statuses.is_done(step)
            && let Some(synced) = change.after.inline_bytes()
            && let Err(error) = adapt_pointer(plan, step, synced)
        {
            tracing::warn!(path = %change.path, %error, "cannot adapt a work tree; `git worktree repair` does");
        }
    }
}

/// Removes our lock on the linked checkout in `dir`, if it has one.
pub fn remove_our_worktree_lock(plan: &RunPlan, dir: &Path) -> io::Result<()> {
    let path = in_dir(dir, WORKTREE_LOCK_FILE);
    if is_our_worktree_lock(&plan.root, &path) {
        plan.root.unlink(&path)?;
    }
    Ok(())
}

fn adapt_pointer(plan: &RunPlan, step: usize, synced: &[u8]) -> io::Result<()> {
    let root = &plan.root;
    let path = &plan.steps[step].path;
    let (on_disk, stat) = root.read_file(path, MAX_INLINE_SIZE)?;
    // One that was moved may have an absolute path that is now wrong. Any other difference is an edit.
    if on_disk != synced && !plan.action(step).is_move() {
        return Ok(());
    }
    let mut wanted = synced.to_vec();
    if path.name() == GITDIR.as_bytes() {
        match pointers::target(root.location(), path, synced) {
            // Before version 2.48, git takes only an absolute path here.
            Some(target) if !has_relative_worktrees(plan, path)? => {
                wanted = pointers::absolute_form(root.location(), path, &target);
            }
            Some(_) => {}
            None => {
                let lock = in_dir(&path.parent().unwrap_or_default(), WORKTREE_LOCK_FILE);
                if root.stat(&lock).is_err() {
                    write_new_file(
                        plan,
                        &lock,
                        OUR_WORKTREE_LOCK,
                        stat.permissions(),
                        stat.owner,
                    )?;
                }
            }
        }
    }
    if wanted == on_disk {
        return Ok(());
    }
    replace_small_file(plan, path, &wanted, &stat)
}

/// Whether the repository that has a `gitdir` file at this path keeps relative paths there.
fn has_relative_worktrees(plan: &RunPlan, gitdir: &Path) -> io::Result<bool> {
    let git_dir = ancestors(gitdir).nth(2).unwrap_or_default();
    let (config, _stat) = plan
        .root
        .read_file(&in_dir(&git_dir, "config"), MAX_INLINE_SIZE)?;
    Ok(Format::of(&config).has_relative_worktrees)
}
