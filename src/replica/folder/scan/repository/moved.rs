//! Letting a repository that has been moved keep the times that its files have in history.
//!
//! Git rewrites many files without changing them, which is no change. But under a new path they would count with
//! their new times, and the other replicas could then not simply rename the repository.

use std::collections::HashMap;

use crate::replica::folder::scan::observations::Observations;
use crate::tree::{Content, File, Path};

/// Gives each new file in a git directory the time of the same file in one that has gone.
pub fn restore_times_of_moved_files(observed: &mut Observations) {
    if observed.repositories.is_empty() {
        return;
    }
    let mut old_times = HashMap::new();
    for item in &observed.outdated {
        if item.new.entry.is_empty()
            && let Some(file) = item.before.file()
            && let Some(key) = key_of(&item.path, file)
        {
            old_times.insert(key, file.mtime);
        }
    }
    if old_times.is_empty() {
        return;
    }
    let mut restored = Vec::new();
    for (position, item) in observed.outdated.iter().enumerate() {
        if item.before.is_empty()
            && let Some(file) = item.new.entry.file()
            && let Some(&mtime) = key_of(&item.path, file).and_then(|key| old_times.get(&key))
        {
            restored.push((
                position,
                File {
                    mtime,
                    ..File::clone(file)
                },
            ));
        }
    }
    for (position, file) in restored {
        observed.outdated[position].new.entry = file.into();
    }
}

/// Returns the names of `path` below the git directory that holds it, if one seems to, and the file's content.
fn key_of<'a>(path: &'a Path, file: &'a File) -> Option<(Vec<&'a [u8]>, &'a Content)> {
    let mut from_git_dir = path.names().skip_while(|name| !name.ends_with(b".git"));
    from_git_dir.next()?;
    Some((from_git_dir.collect(), &file.content))
}
