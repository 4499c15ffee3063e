//! Content that is stored by its hash, for the sake of merging the content of files.
//!
//! A file that has a merge rule is copied here whenever it changes, since a later merge needs that
//! version as its base. The result of a merge waits here until it has its real name.

use std::collections::HashSet;
use std::io;

use crate::config::settings::MergeRule;
use crate::platform::{Flush, Root};
use crate::replica::MAX_MERGED_SIZE;
use crate::replica::folder::layout::{Tag, merge_base_path, merge_bases_dir, stage_dir, state_dir};
use crate::replica::folder::stream::read_whole_file;
use crate::tree::{Change, Entry, Hash, Path};

/// Whether the directory of merge bases is there. Most folders have no merge rule, and never get
/// one.
pub fn dir_exists(root: &Root) -> bool {
    match root.stat(&merge_bases_dir()) {
        Ok(_) => true,
        Err(error) if error.kind() == io::ErrorKind::NotFound => false,
        Err(error) => {
            tracing::debug!(%error, "cannot look at the merge bases");
            false
        }
    }
}

/// Returns the hash and the size of `entry`, if it is a file whose content one of `rules` would
/// merge.
pub fn mergeable_content(rules: &[MergeRule], path: &Path, entry: &Entry) -> Option<(Hash, u64)> {
    let (hash, size) = entry.regular()?;
    let is_dir = false;
    if size <= MAX_MERGED_SIZE && rules.iter().any(|rule| rule.pattern.matches(path, is_dir)) {
        return Some((hash, size));
    }
    None
}

/// Stores a copy of the file that `change` has left on the disk, if one of `rules` applies to it.
///
/// A missing base costs only a conflict copy. So nothing is flushed, and a failure is only logged.
pub fn stash(root: &Root, tag: Tag, rules: &[MergeRule], change: &Change) {
    if !change.is_command() {
        return;
    }
    let path = &change.path;
    let Some((hash, size)) = mergeable_content(rules, path, &change.after) else {
        return;
    };
    // The size tells a base that is there already from one that a crash has cut short. If there is
    // no stat, the write is tried, and its error is logged.
    let existing = root.stat(&merge_base_path(hash));
    if existing.is_ok_and(|stat| stat.size == size) {
        return;
    }
    let stored = read_whole_file(root, path, hash, size).and_then(|bytes| write(root, tag, &bytes));
    if let Err(error) = stored {
        tracing::debug!(%path, %error, "cannot stash a merge base");
    }
}

/// Stores the results of merges. It does so durably, since they exist nowhere else yet.
pub fn store_merged(root: &Root, tag: Tag, contents: &[Vec<u8>]) -> io::Result<()> {
    let mut flush = Flush::default();
    for bytes in contents {
        flush.add(&write(root, tag, bytes)?);
        flush.add(&merge_bases_dir());
        flush.add(&state_dir());
    }
    let other_filesystems = std::iter::empty();
    flush.run(root, other_filesystems)
}

/// Removes the content that was stored at or before the time `cutoff`, unless it is `needed`.
pub fn expire(root: &Root, cutoff: i64, needed: &HashSet<Hash>) -> io::Result<()> {
    let needed: HashSet<Path> = needed.iter().copied().map(merge_base_path).collect();
    let dir = merge_bases_dir();
    for entry in root.dir(&dir)?.list()? {
        let path = dir.join(&entry.name).map_err(io::Error::other)?;
        if !needed.contains(&path) && root.stat(&path)?.mtime.seconds <= cutoff {
            root.unlink(&path)?;
        }
    }
    Ok(())
}

/// Stores `bytes` under their hash by way of a temporary file, and returns the path.
fn write(root: &Root, tag: Tag, bytes: &[u8]) -> io::Result<Path> {
    let temporary = tag.scratch(&stage_dir(), "base");
    let path = merge_base_path(blake3::hash(bytes).into());
    root.ensure_private_dir(&merge_bases_dir())?;
    let file = root.create_file(&temporary, 0o600)?;
    let written = file
        .write_all_at(bytes, 0)
        .and_then(|()| root.chown(&temporary, root.on_behalf_of))
        .and_then(|()| root.rename_over(&temporary, &path));
    if written.is_err()
        && let Err(error) = root.unlink(&temporary)
    {
        tracing::debug!(path = %temporary, %error, "cannot remove a temporary");
    }
    written?;
    Ok(path)
}
