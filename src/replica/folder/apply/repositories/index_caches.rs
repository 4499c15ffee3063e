//! Clearing what git has cached in an index, once it names objects that have gone.
//!
//! The caches do not travel. So a `git gc` on another replica cannot know that they need an object.

use std::io;

use crate::git::Objects;
use crate::git::index::{self, Index};
use crate::platform::error::is_path_gone;
use crate::replica::folder::apply::repositories::small_files::replace_small_file;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::repositories::{ObjectsOnDisk, ScannedRepository};

/// Gives its synced form to each index of `repository` whose caches may name a missing object. The indexes
/// must be locked.
pub fn clear_stale_caches(plan: &RunPlan, repository: &ScannedRepository) -> io::Result<()> {
    let files = ObjectsOnDisk::new(&plan.root, &repository.git_dir);
    if files.may_be_incomplete() {
        return Ok(());
    }
    let objects = Objects::new(&files);
    for file in &repository.indexes {
        let (bytes, stat) = match plan.root.read_file(&file.path, index::MAX_SIZE) {
            Ok(read) => read,
            Err(error) if is_path_gone(&error) => continue,
            Err(error) => return Err(error),
        };
        if let Some(index) = Index::parse(&bytes, repository.format.hash_kind)
            && index.may_cache_missing_object(|id| objects.contains(id))
            && let Some(synced_form) = index.into_synced_form()
        {
            replace_small_file(plan, &file.path, &synced_form, &stat)?;
        }
    }
    Ok(())
}
