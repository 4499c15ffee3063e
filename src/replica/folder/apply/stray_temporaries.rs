//! Finding the temporaries that the scan has not met, and clearing those that the journal does not
//! explain.

use std::collections::{BTreeSet, HashSet};
use std::io;

use crate::platform::{FileKind, Root};
use crate::replica::folder::apply::atomic::survey;
use crate::replica::folder::apply::paths::path_under;
use crate::replica::folder::apply::rescue::rescue_without_name;
use crate::replica::folder::apply::unclaimed::set_aside_unclaimed;
use crate::replica::folder::layout::{Slot, Tag, salvage_dir};
use crate::replica::folder::read;
use crate::replica::folder::scan::ScanContext;
use crate::replica::folder::state::Metadata;
use crate::tree::{Content, Delta, Path, names};

/// Returns the temporaries of `steps` that are in directories which the scan has not entered, for
/// example because they have been ignored since.
///
/// They have to be found while the journal exists. Without it, nothing tells an old version from an
/// edit.
pub fn unscanned_leftovers(root: &Root, tag: Tag, steps: &Delta, scan: &ScanContext) -> Vec<Path> {
    let mut dirs = BTreeSet::new();
    for step in steps.iter() {
        let above = names::ancestors(&step.path);
        dirs.extend(above.take_while(|dir| scan.unknown_at_or_above(dir).is_some()));
    }
    let mut leftovers = Vec::new();
    for dir in dirs {
        match temporaries_in(root, tag, &dir) {
            Ok(temporaries) => leftovers.extend(temporaries),
            Err(error) => tracing::debug!(path = ?dir, %error, "cannot look for temporaries"),
        }
    }
    leftovers
}

/// Returns the temporaries in `dir` whose names have this `tag`.
fn temporaries_in(root: &Root, tag: Tag, dir: &Path) -> io::Result<Vec<Path>> {
    let mut temporaries = Vec::new();
    for entry in root.dir(dir)?.list()? {
        if tag.owns(&entry.name) {
            temporaries.push(dir.join(&entry.name).map_err(io::Error::other)?);
        }
    }
    Ok(temporaries)
}

/// What clears the temporaries into which no step in the journal has displaced anything.
pub struct StrayClearer<'a> {
    root: &'a Root,
    saved: &'a Metadata,
    /// The contents that the steps in doubt were to write.
    staged_contents: HashSet<&'a Content>,
    /// Whether it has put anything back among people's files.
    pub has_rescued: bool,
}

impl<'a> StrayClearer<'a> {
    /// Returns the clearer for the folder at `root`, whose metadata is `saved`.
    pub fn new(root: &'a Root, saved: &'a Metadata) -> Self {
        let steps = saved.in_doubt.iter();
        Self {
            root,
            saved,
            staged_contents: steps.filter_map(|step| step.after.content()).collect(),
            has_rescued: false,
        }
    }

    /// Clears one such temporary.
    ///
    /// Mostly it is staged content or a scratch file. But it may hold people's files, whose real
    /// names went with an earlier journal: if it is named as a slot for an old version or a tree,
    /// or if a stopped run may have exchanged it.
    ///
    /// A temporary with another tag is from before the state was rebuilt, so nothing is known of
    /// its run.
    pub fn clear(&mut self, temporary: &Path) -> io::Result<()> {
        let root = self.root;
        match Slot::parse(temporary.name()) {
            Some((_, slot @ (Slot::Old(_) | Slot::Tree { .. } | Slot::Retired { .. }))) => {
                if slot.surely_holds_peoples_work(root.stat(temporary)?.inode) {
                    return self.rescue(temporary);
                }
                self.set_aside(temporary)
            }
            Some((_, Slot::New(_))) if !self.saved.tag.owns(temporary.name()) => {
                self.set_aside(temporary)
            }
            Some((token, Slot::New(_))) => {
                let may_be_exchanged = self.saved.stopped_runs.contains(&token);
                if may_be_exchanged && !self.holds_only_staged_content(token, temporary)? {
                    return self.rescue(temporary);
                }
                let Err(error) = move_to_salvage(root, temporary) else {
                    return Ok(());
                };
                tracing::debug!(path = ?temporary, %error, "cannot salvage staged content");
                root.discard(temporary)
            }
            None => root.discard(temporary),
        }
    }

    /// Puts `temporary` back among people's files.
    fn rescue(&mut self, temporary: &Path) -> io::Result<()> {
        self.has_rescued = true;
        rescue_without_name(self.root, temporary)
    }

    /// Sets `temporary` aside for a person to look at.
    fn set_aside(&self, temporary: &Path) -> io::Result<()> {
        set_aside_unclaimed(self.root, temporary, temporary)
    }

    /// Whether each file at or below `temporary` has a content that a step in doubt was to write.
    /// `token` is that of its run.
    fn holds_only_staged_content(&self, token: u32, temporary: &Path) -> io::Result<bool> {
        let kind = self.root.stat(temporary)?.kind;
        if kind != FileKind::Dir {
            return Ok(self.is_staged_content(temporary, kind));
        }
        for (relative, stat) in survey(self.root, self.saved.tag, token, temporary)? {
            let path = path_under(temporary, &relative);
            if stat.kind != FileKind::Dir && !self.is_staged_content(&path, stat.kind) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether the file at `path` can be read, and has a content that a step in doubt was to write.
    fn is_staged_content(&self, path: &Path, kind: FileKind) -> bool {
        match read::content(self.root, path, kind) {
            Ok((content, _stat)) => self.staged_contents.contains(&content),
            Err(problem) => {
                tracing::debug!(?path, %problem, "cannot read a temporary, so it counts as an edit");
                false
            }
        }
    }
}

/// Sets staged content aside for the next run, so that it need not cross the network again.
fn move_to_salvage(root: &Root, temporary: &Path) -> io::Result<()> {
    let dir = salvage_dir();
    root.ensure_private_dir(&dir)?;
    let target = dir.join(temporary.name()).map_err(io::Error::other)?;
    root.rename_new(temporary, &target)
}
