//! Reading the files of objects of a repository in the folder.

use std::io;

use crate::git::{FileBytes, ObjectFiles, in_dir};
use crate::platform::Root;
use crate::tree::Path;

/// The directory `objects` of one repository. Alternates are not followed, as they may lead out of the folder.
pub struct ObjectsOnDisk<'a> {
    root: &'a Root,
    dir: Path,
}

impl<'a> ObjectsOnDisk<'a> {
    pub fn new(root: &'a Root, git_dir: &Path) -> Self {
        Self {
            root,
            dir: in_dir(git_dir, "objects"),
        }
    }

    /// Whether the repository may rightly lack objects that its refs name: it borrows some from another, or
    /// fetches them when they are needed.
    pub fn may_be_incomplete(&self) -> bool {
        let has_alternates = self
            .root
            .stat(&in_dir(&self.dir, "info/alternates"))
            .is_ok();
        has_alternates
            || self
                .names_in_pack_dir()
                .iter()
                .any(|name| name.ends_with(b".promisor"))
    }
}

impl ObjectFiles for ObjectsOnDisk<'_> {
    fn names_in_pack_dir(&self) -> Vec<Vec<u8>> {
        let listing = self
            .root
            .dir(&in_dir(&self.dir, "pack"))
            .and_then(|dir| dir.list());
        let entries = listing.inspect_err(log_unless_missing).unwrap_or_default();
        entries
            .into_iter()
            .map(|entry| entry.name.into_owned())
            .collect()
    }

    fn read(&self, path: &Path) -> Option<FileBytes> {
        let opened = self.root.open_file(&path.rebase(&Path::root(), &self.dir)?);
        let mapped = opened.and_then(|(file, _stat)| file.map());
        Some(FileBytes(Box::new(
            mapped.inspect_err(log_unless_missing).ok()?,
        )))
    }
}

fn log_unless_missing(error: &io::Error) {
    if error.kind() != io::ErrorKind::NotFound {
        tracing::debug!(%error, "cannot read git's objects");
    }
}
