//! Where a folder's state is, by which a copy of the folder can tell that it is one.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;

use xxhash_rust::xxh3::xxh3_64;

use crate::format::state::records::StateLocationV2;
use crate::platform::{FilesystemId, IdSource, Root, fs, os_str, shares};
use crate::replica::error::Error;
use crate::replica::folder::layout::state_dir;
use crate::replica::root_path::RootPath;
use crate::tree::names::STATE_DIR;

/// The most other ways to one folder that are remembered.
const MAX_OTHER_WAYS: usize = 16;

/// Where a folder's state is.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StateLocation {
    /// The full path of the folder.
    pub path: OsString,
    /// A number that identifies the state directory within its filesystem.
    pub dir_id: u64,
    /// A number that identifies that filesystem, if it has a lasting one.
    pub filesystem_id: Option<FilesystemId>,
    pub is_on_network: bool,
    /// The `dir_id` that the same directory may have when it is reached in other ways.
    pub other_dir_ids: Vec<u64>,
}

impl StateLocation {
    /// Returns where the state directory of the folder at `root` is now, or would be.
    pub fn of(root: &Root, root_path: &RootPath) -> Result<Self, Error> {
        let failed = Error::io("open its state");
        let dir_id = if root.filesystem.has_lasting_inodes {
            // What stands in for it on read-only media does not tell whether the folder is a copy.
            let stat = match root.detour() {
                Some(_) => fs::stat_no_follow(&root_path.path.join(STATE_DIR)),
                None => root.stat(&state_dir()),
            };
            match stat {
                Ok(stat) => stat.inode,
                Err(error) if error.kind() == io::ErrorKind::NotFound => 0,
                Err(error) => return Err(failed(error)),
            }
        } else {
            xxh3_64(
                path_on_disk_or_server(root, root_path)
                    .as_os_str()
                    .as_encoded_bytes(),
            )
        };
        let filesystem_id = root.filesystem_id().map_err(failed)?;
        Ok(Self {
            path: root_path.path.clone().into(),
            dir_id,
            filesystem_id: filesystem_id.filter(|id| id.source() != IdSource::Mount),
            is_on_network: root.filesystem.is_network,
            other_dir_ids: Vec::new(),
        })
    }

    /// Whether state that was last saved at `previous`, and is now here, has been copied.
    ///
    /// Moving a folder changes only its path, and putting a backup in its place only its directory.
    /// A copy has another filesystem, or differs in both.
    pub fn is_copy_of(&self, previous: &Self) -> bool {
        if let (Some(ours), Some(theirs)) = (self.filesystem_id, previous.filesystem_id)
            && ours != theirs
        {
            return true;
        }
        let is_same_dir =
            self.dir_id == previous.dir_id || previous.other_dir_ids.contains(&self.dir_id);
        self.path != previous.path && !is_same_dir
    }

    /// Whether the folder is on a share, or has been reached through one.
    pub fn is_shared(&self) -> bool {
        self.is_on_network || !self.other_dir_ids.is_empty()
    }

    /// Remembers `previous` as another way to the same directory, if it may be one.
    ///
    /// A folder on a share looks different from the server and through each mount. Nothing tells that
    /// from a copy, so each way passes for one, but only the first time.
    pub fn remember_other_ways(&mut self, previous: &Self) {
        let mut ids = previous.other_dir_ids.clone();
        if self.is_on_network || previous.is_on_network {
            ids.insert(0, previous.dir_id);
        } else if self.is_copy_of(previous) {
            ids.clear();
        }
        ids.retain(|&id| id != self.dir_id);
        ids.truncate(MAX_OTHER_WAYS);
        self.other_dir_ids = ids;
    }
}

/// Returns the path of the folder from the top of its disk or, on a share, with the name of the share.
fn path_on_disk_or_server(root: &Root, root_path: &RootPath) -> PathBuf {
    let mut path = PathBuf::new();
    if root.filesystem.is_network {
        match shares::mount_source(root.device) {
            Ok(source) => path.extend(source.map(os_str::into_path_buf)),
            Err(error) => tracing::debug!(%error, "cannot tell which share is mounted"),
        }
    }
    path.push(root_path.within_mount());
    // This drops a slash at the end.
    path.components().collect()
}

impl From<&StateLocation> for StateLocationV2 {
    fn from(location: &StateLocation) -> Self {
        Self {
            path: location.path.as_os_str().into(),
            dir_id: location.dir_id,
            filesystem_id: location.filesystem_id.map(|id| id.0),
            is_on_network: location.is_on_network,
            other_dir_ids: location.other_dir_ids.clone(),
        }
    }
}

impl From<StateLocationV2> for StateLocation {
    fn from(record: StateLocationV2) -> Self {
        Self {
            path: record.path.into(),
            dir_id: record.dir_id,
            filesystem_id: record.filesystem_id.map(FilesystemId),
            is_on_network: record.is_on_network,
            other_dir_ids: record.other_dir_ids,
        }
    }
}
