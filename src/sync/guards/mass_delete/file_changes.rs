//! The changes of a delta, sorted by what they do to files.

use std::collections::HashSet;

use crate::config::rules::is_trash;
use crate::git::{HEAD, in_dir};
use crate::replica::ScanResult;
use crate::sync::guards::mass_delete::limits::Damage;
use crate::tree::names::ancestors;
use crate::tree::tally::find_moved_files;
use crate::tree::visibility::is_visible;
use crate::tree::{Change, Content, Delta, Entry, Path};

/// The changes that give a file another content or another path.
#[derive(Default)]
pub struct FileChanges<'a> {
    /// The files and symlinks that are gone, and have not moved, except to a trash.
    pub deleted: Vec<&'a Change>,
    /// The files and symlinks that are new, and have not moved.
    pub created: Vec<&'a Change>,
    /// The old and the new path of each file or symlink that has moved.
    pub moved: Vec<(&'a Path, &'a Path)>,
    /// Whether a visible file has surely moved. Empty files are all alike, so they do not show that.
    has_visible_file_moved: bool,
    /// The regular files that are now empty, unless their content has gone to another path.
    pub emptied: Vec<&'a Change>,
    /// The regular files that have another content, which is not empty.
    pub rewritten: Vec<&'a Change>,
}

/// Returns the changes of a scan, without those that an interrupted sync may have made: deletions
/// where an owed step removes or replaces something, and contents that an owed step would write.
pub fn changes_by_people(scan: &ScanResult) -> Delta {
    let is_made_by_sync = |change: &Change| {
        let Some(step) = scan.owed.at(&change.path) else {
            return false;
        };
        let has_same_content = change.after.content() == step.after.content();
        step.is_command() && (change.after.is_empty() || has_same_content)
    };
    scan.changes.filter(|change| !is_made_by_sync(change))
}

/// Whether `entry` is a regular file with no bytes.
pub fn is_empty_file(entry: &Entry) -> bool {
    entry.regular().is_some_and(|(_hash, size)| size == 0)
}

/// Whether a directory above `path` is a trash.
fn is_in_trash(path: &Path) -> bool {
    path.parent().is_some_and(|dir| dir.names().any(is_trash))
}

/// Whether `path` is an object or a remote-tracking ref of a repository that `delta` leaves in place. Git removes
/// thousands of those when it repacks or prunes, and a scan finds out for itself if that has done damage.
fn is_gits_own_work(delta: &Delta, path: &Path) -> bool {
    let is_hex = |name: &[u8]| name.iter().all(u8::is_ascii_hexdigit);
    let names: Vec<&[u8]> = path.names().collect();
    let in_git_dir = |depth: usize| match names[depth..] {
        [b"objects", dir, name] if dir.len() == 2 => {
            name.len() >= 38 && is_hex(dir) && is_hex(name)
        }
        [b"objects", b"pack", name] => name.starts_with(b"pack-"),
        [b"refs", b"remotes" | b"prefetch", ..] | [b"logs", b"refs", b"remotes", ..] => true,
        _ => false,
    };
    let Some(depth) = (0..names.len()).find(|&depth| in_git_dir(depth)) else {
        return false;
    };
    let git_dir = ancestors(path)
        .nth(names.len() - depth - 1)
        .unwrap_or_default();
    delta
        .at(&in_dir(&git_dir, HEAD))
        .is_none_or(|head| !head.after.is_empty())
}

impl<'a> FileChanges<'a> {
    pub fn of(delta: &'a Delta) -> Self {
        let mut sorted = Self::default();
        let mut is_moved = vec![false; delta.len()];
        for found in find_moved_files(delta) {
            let (source, target) = (&delta[found.source], &delta[found.target]);
            is_moved[found.target] = true;
            if is_in_trash(&target.path) && !is_in_trash(&source.path) {
                continue;
            }
            is_moved[found.source] = true;
            sorted.moved.push((&source.path, &target.path));
            if is_visible(&source.path) && !is_empty_file(&source.before) {
                sorted.has_visible_file_moved = true;
            }
        }
        for (change, is_moved) in delta.iter().zip(is_moved) {
            if !change.before.is_empty() && is_gits_own_work(delta, &change.path) {
                continue;
            }
            match (change.before.content(), change.after.content()) {
                (Some(_), None) if !is_moved => sorted.deleted.push(change),
                (None, Some(_)) if !is_moved => sorted.created.push(change),
                (Some(Content::Regular { .. }), Some(Content::Regular { size, .. }))
                    if change.is_command() =>
                {
                    if *size == 0 {
                        sorted.emptied.push(change);
                    } else {
                        sorted.rewritten.push(change);
                    }
                }
                _ => {}
            }
        }
        sorted.spare_contents_that_moved(delta);
        sorted
    }

    /// Drops the emptied files whose content `delta` puts elsewhere, as rotating logs does.
    fn spare_contents_that_moved(&mut self, delta: &Delta) {
        if self.emptied.is_empty() {
            return;
        }
        let old_contents = self.emptied.iter().map(|change| change.before.content());
        let mut lost: HashSet<Option<&Content>> = old_contents.collect();
        for change in delta.iter().filter(|change| change.is_command()) {
            lost.remove(&change.after.content());
        }
        self.emptied
            .retain(|change| lost.contains(&change.before.content()));
    }

    /// Returns the damage that is known without reading any file.
    pub fn evident_damage(&self) -> Damage {
        Damage {
            deleted: self.deleted.len() as u64,
            emptied: self.emptied.len() as u64,
            scrambled: 0,
        }
    }

    /// Returns the number of visible files that are deleted. It is 0 if another one has moved, as
    /// that one is not lost.
    pub fn visible_deleted_with_none_moved(&self) -> u64 {
        if self.has_visible_file_moved {
            return 0;
        }
        let deleted = self.deleted.iter();
        deleted.filter(|change| is_visible(&change.path)).count() as u64
    }
}
