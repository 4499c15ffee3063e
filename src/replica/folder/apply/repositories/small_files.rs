//! Making the files and directories of a repository that are no step's own.

use std::io;

use crate::platform::{File, FileKind, Owner, Stat};
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::tree::Path;
use crate::tree::names::{is_too_deep, self_and_ancestors};

/// Replaces the file at `path` with one that holds `bytes`, atomically. It gets the owner and the permissions
/// in `like`.
pub fn replace_small_file(
    plan: &RunPlan,
    path: &Path,
    bytes: &[u8],
    like: &Stat,
) -> io::Result<()> {
    let scratch = plan.tag.scratch(&path.parent().unwrap_or_default(), "git");
    let written = write_new_file(plan, &scratch, bytes, like.permissions(), like.owner)
        .and_then(|file| file.sync_all())
        .and_then(|()| plan.root.rename_over(&scratch, path));
    if written.is_err()
        && let Err(error) = plan.root.discard(&scratch)
    {
        tracing::debug!(path = %scratch, %error, "cannot remove a temporary");
    }
    written
}

/// Makes a file at `path` that holds `bytes`, and does not flush it.
pub fn write_new_file(
    plan: &RunPlan,
    path: &Path,
    bytes: &[u8],
    permissions: u16,
    owner: Owner,
) -> io::Result<File> {
    let file = plan.root.create_file(path, permissions)?;
    file.write_all_at(bytes, 0)?;
    file.chown(plan.root.on_behalf_of.map(|_| owner))?;
    if plan.scan.volumes[plan.scan.volume_of(path)].abilities.modes {
        file.set_permissions(permissions)?;
    }
    Ok(file)
}

/// Makes `dir` and the directories above it, as far as they are missing. Each is made like its parent.
pub fn make_dirs(plan: &RunPlan, dir: &Path) -> io::Result<()> {
    let mut missing = Vec::new();
    for dir in self_and_ancestors(dir) {
        let like = match plan.root.stat(&dir) {
            Ok(stat) => stat,
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                missing.push(dir);
                continue;
            }
            Err(error) => return Err(error),
        };
        return missing
            .iter()
            .rev()
            .try_for_each(|dir| make_dir(plan, dir, &like));
    }
    Ok(())
}

fn make_dir(plan: &RunPlan, dir: &Path, like: &Stat) -> io::Result<()> {
    match plan.root.make_dir(dir, like.permissions()) {
        Ok(()) => {}
        // Git has just made it.
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Ok(()),
        Err(error) => return Err(error),
    }
    plan.root
        .chown(dir, plan.root.on_behalf_of.map(|_| like.owner))?;
    if plan.scan.volumes[plan.scan.volume_of(dir)].abilities.modes {
        plan.root.set_permissions(dir, like.permissions())?;
    }
    Ok(())
}

/// Removes `dir` if it holds nothing but directories that are empty in the same sense. Returns whether it has.
pub fn remove_empty_dirs(plan: &RunPlan, dir: &Path) -> io::Result<bool> {
    for entry in plan.root.dir(dir)?.list()? {
        let path = dir.join(&entry.name).map_err(io::Error::other)?;
        let is_dir = plan.root.stat(&path)?.kind == FileKind::Dir;
        if !is_dir || is_too_deep(&path) || !remove_empty_dirs(plan, &path)? {
            return Ok(false);
        }
    }
    plan.root.remove_dir(dir)?;
    Ok(true)
}
