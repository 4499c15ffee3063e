//! Old names, until nothing uses them.
#![allow(deprecated, dead_code)]

use super::*;
use crate::history::Round;
use crate::platform::Root;
use crate::replica::folder::hash_filter::HashFilter;
use crate::replica::folder::layout::RunId;
use crate::replica::{Error, RootPath};
use crate::tree::{Delta, File, Path};

#[deprecated(note = "use AgreedTree")]
pub type Agreed<'a> = AgreedTree<'a>;
#[deprecated(note = "use AgreedEntry")]
pub type Record = AgreedEntry;
#[deprecated(note = "use AgreedUpdate")]
pub type Update = AgreedUpdate;
#[deprecated(note = "use DirRecord")]
pub type Listing = DirRecord;
#[deprecated(note = "use RowEntry, or Row::is_dir and Row::file")]
pub type Node = RowEntry;
#[deprecated(note = "use StateLock")]
pub type Lock = StateLock;
#[deprecated(note = "use UnlockedDir")]
pub type Unlocked = UnlockedDir;
#[deprecated(note = "use StateLocation")]
pub type Home = StateLocation;

#[deprecated(note = "use child_path")]
pub fn child(dir: &Path, name: &[u8]) -> Result<Path, Error> {
    child_path(dir, name)
}

impl Row<'_> {
    #[deprecated(note = "use to_agreed_entry")]
    pub fn record(&self) -> AgreedEntry {
        self.to_agreed_entry()
    }
}

impl AgreedTree<'_> {
    #[deprecated(note = "use walk_filtered")]
    pub fn walk_some(
        self,
        top: &Path,
        wanted: impl Fn(&File) -> bool,
        visit: impl FnMut(&Path, &Row<'_>) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        self.walk_filtered(top, wanted, visit)
    }
}

impl StateLock {
    #[deprecated(note = "use filesystem_now")]
    pub fn clock(&self) -> std::io::Result<crate::tree::Time> {
        self.filesystem_now()
    }

    #[deprecated(note = "use state::has_state_files")]
    pub fn is_needed(root: &Root) -> Result<bool, Error> {
        has_state_files(root)
    }
}

impl State {
    #[deprecated(note = "use open_for_reading or open_for_writing")]
    pub fn open(root: &Root, path: &RootPath, read_only: bool) -> Result<Option<Self>, Error> {
        if read_only {
            return Self::open_for_reading(root, path);
        }
        Self::open_and_upgrade(root, path)
    }

    #[deprecated(note = "use create_on_disk or create_in_memory")]
    pub fn create(
        folder: Option<(&Root, &RootPath)>,
        saved: Metadata,
        origin: &Round,
    ) -> Result<Self, Error> {
        match folder {
            Some((root, path)) => Self::create_on_disk(root, path, saved, origin),
            None => Self::create_in_memory(saved, origin),
        }
    }

    #[deprecated(note = "use release_snapshot")]
    pub fn thaw(&self) {
        self.release_snapshot();
    }

    #[deprecated(note = "use kept_runs")]
    pub fn kept(&self) -> Result<Vec<(RunId, Delta)>, Error> {
        Ok(self
            .kept_runs()?
            .into_iter()
            .map(|kept| (kept.run, kept.versions))
            .collect())
    }

    #[deprecated(note = "use kept_runs_with")]
    pub fn kept_with(&self, hashes: &HashFilter<'_>) -> Result<Vec<(RunId, Delta)>, Error> {
        Ok(self
            .kept_runs_with(hashes)?
            .into_iter()
            .map(|kept| (kept.run, kept.versions))
            .collect())
    }
}
