//! Giving an index its synced form on the disk, which changes nothing for git. The caller holds its lock.

use std::io;

use crate::git::Objects;
use crate::git::index::{self, Index};
use crate::platform::error::is_path_gone;
use crate::replica::folder::apply::repositories::small_files::replace_small_file;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::repositories::{ObjectsOnDisk, ScannedRepository};
use crate::replica::folder::split_index::with_shared_index;
use crate::tree::Path;

/// Rewrites each index of `repository` whose caches may name a missing object.
///
/// The caches do not travel. So a `git gc` on another replica cannot know that they need one.
pub fn clear_stale_caches(plan: &RunPlan, repository: &ScannedRepository) -> io::Result<()> {
    let files = ObjectsOnDisk::new(&plan.root, &repository.git_dir);
    if files.may_be_incomplete() {
        return Ok(());
    }
    let objects = Objects::new(&files);
    let is_stale = |index: &Index| index.may_cache_missing_object(|id| objects.contains(id));
    for file in &repository.indexes {
        rewrite_if(plan, repository, &file.path, is_stale)?;
    }
    Ok(())
}

/// Rewrites the index at `path` if it is split, so that it is whole wherever it is moved and kept.
pub fn join_if_split(
    plan: &RunPlan,
    repository: &ScannedRepository,
    path: &Path,
) -> io::Result<()> {
    let names = plan.root.dir(&path.parent().unwrap_or_default())?.list()?;
    // That spares nearly every repository the reading of its index.
    if !names
        .iter()
        .any(|entry| entry.name.starts_with(index::SHARED_NAME_START.as_bytes()))
    {
        return Ok(());
    }
    rewrite_if(plan, repository, path, |index| {
        index.shared_index_name().is_some()
    })
}

fn rewrite_if(
    plan: &RunPlan,
    repository: &ScannedRepository,
    path: &Path,
    is_needed: impl Fn(&Index) -> bool,
) -> io::Result<()> {
    let (bytes, stat) = match plan.root.read_file(path, index::MAX_SIZE) {
        Ok(read) => read,
        Err(error) if is_path_gone(&error) => return Ok(()),
        Err(error) => return Err(error),
    };
    if let Some(index) = Index::parse(&bytes, repository.format.hash_kind).filter(is_needed)
        && let Some(synced_form) = with_shared_index(&plan.root, path, index).into_synced_form()
    {
        replace_small_file(plan, path, &synced_form, &stat)?;
    }
    Ok(())
}
