//! Reading a folder's state piece by piece, with no scan. It is quick however large the folder is, and
//! tells nothing of what has changed since the last sync.

use std::collections::{BTreeMap, BTreeSet};

use crate::git::enclosing_dot_git;
use crate::history::{Lineage, Round, RoundId};
use crate::platform::error::is_path_gone;
use crate::platform::{Env, Root};
use crate::replica::folder::notify::is_watched;
use crate::replica::folder::read;
use crate::replica::folder::read_only::open_root;
use crate::replica::folder::state::{self, State, child_path};
use crate::replica::folder::user_pause::{self, UserPause};
use crate::replica::{Error, Profile, RootPath, WithheldKind};
use crate::tree::side_files::{SideFile, could_be_database};
use crate::tree::{Delta, Entry, Path, names};

/// A folder whose state is open for reading. A sync that wants to save waits until this is dropped.
pub struct BrowsedFolder {
    root: Root,
    state: State,
}

/// What is directly in one directory, in the round that a folder is at.
#[derive(Default)]
pub struct DirEntries {
    pub entries: BTreeMap<Path, Entry>,
    /// The paths of those that the folder does not hold, by its selection.
    pub not_held: BTreeSet<Path>,
}

impl BrowsedFolder {
    /// Opens the folder at `root_path`. Returns `None` if it is missing, or has no state.
    pub fn open(root_path: &RootPath, env: &Env) -> Result<Option<Self>, Error> {
        if root_path.permissions.is_none() {
            return Ok(None);
        }
        let may_create_home = false;
        let root = open_root(root_path, may_create_home, env)?;
        if !state::has_state_files(&root)? {
            return Ok(None);
        }
        let state = State::open_for_reading(&root, root_path)?;
        Ok(state.map(|state| Self { root, state }))
    }

    /// Returns the profile, as the last sync has left it.
    pub fn profile(&self) -> &Profile {
        &self.state.saved.profile
    }

    pub fn is_watched(&self) -> bool {
        is_watched(&self.root)
    }

    pub fn user_pause(&self) -> Result<Option<UserPause>, Error> {
        user_pause::read(&self.root)
    }

    pub fn lineage(&self) -> Result<Lineage, Error> {
        self.state.lineage()
    }

    pub fn round(&self, id: RoundId) -> Result<Round, Error> {
        self.state.round(id)
    }

    /// Returns when a round was made, in seconds since 1970, without reading its changes.
    pub fn time_of(&self, id: RoundId) -> Result<i64, Error> {
        let (_parents, time) = self.state.parents_and_time(id)?;
        Ok(time)
    }

    /// Returns the sorted paths of the conflict copies that the last sync saw, and that are still there.
    pub fn conflict_copies(&self) -> Result<Vec<Path>, Error> {
        let mut copies = Vec::new();
        let mut unread_dirs = vec![Path::root()];
        while let Some(dir) = unread_dirs.pop() {
            let record = self.state.agreed().listing(&dir)?;
            for row in record.rows()? {
                // A scan has had to pass it over, as when it is ignored.
                if row.cached_stat.hidden {
                    continue;
                }
                if names::is_copy(row.name) {
                    copies.push(child_path(&dir, row.name)?);
                }
                if row.is_dir() {
                    unread_dirs.push(child_path(&dir, row.name)?);
                }
            }
        }
        // A branch that was set aside has such a name too, and is for git to merge.
        copies.retain(|copy| enclosing_dot_git(copy).is_none() && self.root.stat(copy).is_ok());
        copies.sort();
        Ok(copies)
    }

    /// Returns the files at `paths`, as creations, if all those paths are as the last sync saw them and
    /// none is a directory.
    pub fn unchanged_files(&self, paths: &[Path]) -> Result<Option<Delta>, Error> {
        for (path, agreed) in paths.iter().zip(self.state.agreed().look_up(paths)?) {
            let is_unchanged = match (agreed.entry.content(), self.root.stat(path)) {
                (Some(content), Ok(stat)) => {
                    agreed.cached_stat.vouches_for(&stat)
                        || read::is_intact(&self.root, path, content)
                }
                (None, Err(error)) => agreed.entry.is_empty() && is_path_gone(&error),
                _ => false,
            };
            // A database may have changed in its journal alone.
            let may_be_database = agreed
                .entry
                .regular()
                .is_some_and(|(_hash, size)| could_be_database(size));
            let has_journal = may_be_database
                && SideFile::ALL
                    .iter()
                    .any(|side| self.root.stat(&side.beside(path)).is_ok());
            if !is_unchanged || has_journal || agreed.cached_stat.hidden {
                return Ok(None);
            }
        }
        let deep = false;
        self.state.agreed().creations(paths, deep).map(Some)
    }

    /// Returns what `dir` has directly in it, in the round that the folder is at.
    pub fn entries_in(&self, dir: &Path) -> Result<DirEntries, Error> {
        let mut found = DirEntries::default();
        let agreed = self.state.agreed();
        let is_agreed_dir = agreed
            .look_up(std::slice::from_ref(dir))?
            .iter()
            .any(|it| it.entry.is_dir());
        if dir.is_root() || is_agreed_dir {
            for row in agreed.listing(dir)?.rows()? {
                found
                    .entries
                    .insert(child_path(dir, row.name)?, row.to_agreed_entry().entry);
            }
        }

        // What is owed, and then what is withheld, leads from the agreed tree to that of the round.
        let mut steps = Vec::from_iter(self.state.owed()?.directly_in(dir).cloned());
        for kind in WithheldKind::ALL {
            let withheld = self.state.withheld_in(kind, dir)?;
            if kind == WithheldKind::Unselected {
                found
                    .not_held
                    .extend(withheld.iter().map(|step| step.path.clone()));
            }
            steps.extend(withheld);
        }
        found
            .entries
            .extend(steps.into_iter().map(|step| (step.path, step.after)));
        found.entries.retain(|_, entry| !entry.is_empty());
        Ok(found)
    }
}
