//! Finding the name that a file had before it was moved.

use std::collections::HashMap;

use crate::replica::folder::scan::observations::{MaybeChanged, OutdatedEntry};
use crate::tree::moves::SourceIndex;
use crate::tree::names::{ancestors, is_within};
use crate::tree::{Content, Entry, Mode, Path};

/// The entries that have been deleted from their paths, and so may have been moved.
///
/// On a filesystem that has no modes, such as FAT, a moved file's mode is known only from its
/// former name. If there is such a filesystem, the files are also indexed by content, and the modes
/// of directories are noted.
#[derive(Default)]
pub struct Vanished<'a> {
    files_by_inode: HashMap<u64, &'a OutdatedEntry>,
    files_by_content: SourceIndex<&'a Content, &'a OutdatedEntry>,
    dir_modes: HashMap<&'a Path, Mode>,
}

impl<'a> Vanished<'a> {
    /// Indexes the deletions among `outdated`, for the sake of the files that are `candidates` for
    /// having been moved.
    pub fn new(outdated: &'a [OutdatedEntry], candidates: &[MaybeChanged]) -> Self {
        let lacks_modes = candidates.iter().any(|file| !file.volume.abilities.modes);
        let mut vanished = Self::default();
        for item in outdated {
            if !item.new.entry.is_empty() {
                continue;
            }
            if let Entry::File(file) = &item.before {
                let inode = item.new.cached_stat.inode;
                vanished.files_by_inode.insert(inode, item);
                if lacks_modes {
                    vanished.files_by_content.add(&file.content, item);
                }
            } else if lacks_modes {
                let mode = item.before.mode();
                vanished.dir_modes.insert(&item.path, mode);
            }
        }
        vanished
    }

    /// Returns the deletion of the file that had this `inode`.
    pub fn with_inode(&self, inode: u64) -> Option<&'a OutdatedEntry> {
        self.files_by_inode.get(&inode).copied()
    }

    /// Returns the deletion of a file that had this `content`.
    pub fn with_content(&self, content: &Content) -> Option<&'a OutdatedEntry> {
        self.files_by_content.last(&content).copied()
    }

    /// Adds to `modes` the former modes of the directories that were renamed together with `file`,
    /// whose entry is now `new`. It does so only on a filesystem that has no modes.
    ///
    /// Where files point to different former directories, the lowest mode wins.
    pub fn infer_dir_modes(
        &self,
        file: &MaybeChanged,
        new: &Entry,
        modes: &mut HashMap<Path, Mode>,
    ) {
        if file.volume.abilities.modes {
            return;
        }
        let Some(former) = new.content().and_then(|content| self.with_content(content)) else {
            return;
        };
        for (new_dir, former_dir) in ancestors(&file.path).zip(ancestors(&former.path)) {
            if !is_within(&new_dir, &file.volume.path) {
                break;
            }
            let Some(&former_mode) = self.dir_modes.get(&former_dir) else {
                break;
            };
            let mode = modes.entry(new_dir).or_insert(former_mode);
            *mode = former_mode.min(*mode);
        }
    }
}
