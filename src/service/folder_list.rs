//! The list of the folders that this user has synced on this machine.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::state_file;
use super::trouble::Trouble;
use crate::format::folder_list::{FOLDER_LIST_FORMAT, FolderListV1, ListedFolderV1};
use crate::platform::os_str;
use crate::report::error::{ErrorKind, ExplainedError};

/// The end of the name of the file.
const FILE_ENDING: &str = "folders.json";

/// The folders, sorted by path.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "FolderListV1", into = "FolderListV1")]
pub struct FolderList {
    pub folders: Vec<ListedFolder>,
    /// A number that changes whenever a person has done something that the service should look at.
    pub(super) revision: u64,
    /// Whether a later release has written the file.
    is_too_new: bool,
}

/// One folder on the list.
#[derive(Clone, PartialEq)]
pub struct ListedFolder {
    /// Its root, with no symlink in the path.
    pub root: PathBuf,
    /// Whether the service keeps it in step.
    pub is_enabled: bool,
    /// Roughly when it last synced, in seconds since 1970. Its own state tells better, while it is there.
    pub last_synced: Option<i64>,
    /// What went wrong in its last sync.
    pub troubles: Vec<Trouble>,
}

impl FolderList {
    pub fn read() -> Result<Self, ExplainedError> {
        let list: Self = state_file::read(&state_file::path(FILE_ENDING)?)?;
        if list.is_too_new {
            return Err(ExplainedError::new(
                ErrorKind::TooNew,
                "a later release has written the list of folders",
                "upgrade refluent on this machine",
            ));
        }
        Ok(list)
    }

    /// Lets `change` edit the list, and saves it if it differs. `change` may be called twice.
    pub(super) fn update(change: impl Fn(&mut Self)) -> Result<(), ExplainedError> {
        let was_too_new = std::cell::Cell::new(false);
        state_file::update(&state_file::path(FILE_ENDING)?, |list: &mut Self| {
            was_too_new.set(list.is_too_new);
            if !list.is_too_new {
                change(list);
            }
        })?;
        if was_too_new.get() {
            Self::read()?;
        }
        Ok(())
    }

    pub fn find(&self, root: &Path) -> Option<&ListedFolder> {
        self.folders.iter().find(|folder| folder.root == root)
    }

    /// Returns the entry for `root`, which is added if there is none.
    pub(super) fn entry(&mut self, root: &Path) -> &mut ListedFolder {
        let position = self
            .folders
            .partition_point(|folder| folder.root.as_path() < root);
        if self
            .folders
            .get(position)
            .is_none_or(|folder| folder.root != root)
        {
            self.folders.insert(position, ListedFolder::new(root));
        }
        &mut self.folders[position]
    }

    /// Has the service look at all its folders again.
    pub(super) fn wake_service(&mut self) {
        self.revision = self.revision.wrapping_add(1);
    }
}

impl ListedFolder {
    fn new(root: &Path) -> Self {
        Self {
            root: root.to_owned(),
            is_enabled: false,
            last_synced: None,
            troubles: Vec::new(),
        }
    }

    /// Returns the entry for `root`, or a blank one if the list has none or cannot be read.
    pub fn read_or_new(root: &Path) -> Self {
        let list = FolderList::read().unwrap_or_else(|error| {
            tracing::debug!(error = error.message, "cannot read the list of folders");
            FolderList::default()
        });
        list.find(root).cloned().unwrap_or_else(|| Self::new(root))
    }
}

impl From<FolderListV1> for FolderList {
    fn from(record: FolderListV1) -> Self {
        let to_folder = |folder: ListedFolderV1| ListedFolder {
            root: os_str::into_path_buf(folder.root),
            is_enabled: folder.enabled,
            last_synced: folder.last_synced,
            troubles: folder.troubles.into_iter().map(Into::into).collect(),
        };
        Self {
            folders: record.folders.into_iter().map(to_folder).collect(),
            revision: record.revision,
            is_too_new: record.format > FOLDER_LIST_FORMAT,
        }
    }
}

impl From<FolderList> for FolderListV1 {
    fn from(list: FolderList) -> Self {
        let to_folder = |folder: ListedFolder| ListedFolderV1 {
            root: os_str::into_bytes(folder.root),
            enabled: folder.is_enabled,
            last_synced: folder.last_synced,
            troubles: folder.troubles.into_iter().map(Into::into).collect(),
        };
        Self {
            format: FOLDER_LIST_FORMAT,
            revision: list.revision,
            folders: list.folders.into_iter().map(to_folder).collect(),
        }
    }
}
