//! Turning a folder that has no usable state into a replica.

use std::sync::Arc;

use crate::history::Round;
use crate::platform::{Env, Root};
use crate::replica::folder::layout::Tag;
use crate::replica::folder::lifecycle::idle::IdleFolder;
use crate::replica::folder::lifecycle::lock::take_lock;
use crate::replica::folder::lifecycle::open_folder::{OpenFolder, OpenMode};
use crate::replica::folder::notify::Notifier;
use crate::replica::folder::read_only::open_root;
use crate::replica::folder::state::{Metadata, State, StateLocation, StateLock};
use crate::replica::folder::survey::survey;
use crate::replica::{
    Access, Error, LockedNewReplica, NewReplica, Profile, Replica, RootPath, SurveyedPath,
};

/// A folder that has no state, and may not even exist. Nothing of it is open or locked.
pub struct NewFolder {
    pub root_path: RootPath,
    pub access: Access,
    pub notifier: Option<Arc<Notifier>>,
    pub env: Env,
}

/// A folder whose state is damaged and is to be replaced. Unless this is a preview, it already
/// holds the lock, which was taken before the state was read.
pub struct DamagedFolder(pub Box<dyn LockedNewReplica>);

/// A folder that is locked, and is about to get its first state on the disk.
pub struct LockedNewFolder {
    root: Arc<Root>,
    root_path: RootPath,
    notifier: Option<Arc<Notifier>>,
    lock: StateLock,
}

/// A folder that is about to get its first state in memory, for a preview. It is not locked.
pub struct PreviewedNewFolder {
    root: Arc<Root>,
    root_path: RootPath,
    notifier: Option<Arc<Notifier>>,
}

impl NewReplica for NewFolder {
    fn is_read_only(&self) -> bool {
        let exists = self.root_path.permissions.is_some();
        exists && Root::open(&self.root_path.path, &self.env).is_ok_and(|root| root.is_read_only)
    }

    fn survey(&self, limit: usize) -> Result<Vec<SurveyedPath>, Error> {
        let is_missing = self.root_path.permissions.is_none();
        if is_missing {
            return Ok(Vec::new());
        }
        let root = Root::open(&self.root_path.path, &self.env).map_err(Error::io("open it"))?;
        survey(&root, limit)
    }

    fn create_and_lock(
        self: Box<Self>,
        permissions: u16,
    ) -> Result<Box<dyn LockedNewReplica>, Error> {
        let is_missing = self.root_path.permissions.is_none();
        if is_missing && self.access == Access::Write {
            self.root_path
                .create(permissions)
                .map_err(Error::io("create it"))?;
        }
        let needs_lock = matches!(self.access, Access::Edit | Access::Write);
        let root = Arc::new(open_root(&self.root_path, needs_lock, &self.env)?);
        match self.access {
            Access::Read | Access::Preview => {
                check_still_new(&root, &self.root_path)?;
                Ok(Box::new(PreviewedNewFolder::new(root, *self)))
            }
            Access::Edit | Access::Write => {
                let is_watcher = self.notifier.is_some();
                let lock = take_lock(&root, &self.root_path, is_watcher)?;
                check_still_new(&root, &self.root_path)?;
                Ok(Box::new(LockedNewFolder::new(root, *self, lock)))
            }
        }
    }
}

impl NewReplica for DamagedFolder {
    fn create_and_lock(
        self: Box<Self>,
        _permissions: u16,
    ) -> Result<Box<dyn LockedNewReplica>, Error> {
        Ok(self.0)
    }
}

impl LockedNewFolder {
    pub fn new(root: Arc<Root>, folder: NewFolder, lock: StateLock) -> Self {
        Self {
            root,
            root_path: folder.root_path,
            notifier: folder.notifier,
            lock,
        }
    }
}

impl LockedNewReplica for LockedNewFolder {
    fn init_state(self: Box<Self>, origin: &Round) -> Result<Box<dyn Replica>, Error> {
        let metadata = first_metadata(&self.root, &self.root_path, origin)?;
        let state = State::create_on_disk(&self.root, &self.root_path, metadata, origin)?;
        tracing::debug!("gave the folder its first state");
        let mode = OpenMode::Write { lock: self.lock };
        let folder = OpenFolder::new(self.root, &self.root_path, self.notifier, mode, state)?;
        Ok(Box::new(IdleFolder::new(folder)))
    }
}

impl PreviewedNewFolder {
    pub fn new(root: Arc<Root>, folder: NewFolder) -> Self {
        Self {
            root,
            root_path: folder.root_path,
            notifier: folder.notifier,
        }
    }
}

impl LockedNewReplica for PreviewedNewFolder {
    fn init_state(self: Box<Self>, origin: &Round) -> Result<Box<dyn Replica>, Error> {
        let metadata = first_metadata(&self.root, &self.root_path, origin)?;
        let state = State::create_in_memory(metadata, origin)?;
        let mode = OpenMode::Preview;
        let folder = OpenFolder::new(self.root, &self.root_path, self.notifier, mode, state)?;
        Ok(Box::new(IdleFolder::new(folder)))
    }
}

/// Fails with [`Error::Busy`] if another sync has given the folder state since it was opened.
fn check_still_new(root: &Root, root_path: &RootPath) -> Result<(), Error> {
    match State::open_for_reading(root, root_path)? {
        Some(_) => Err(Error::Busy),
        None => Ok(()),
    }
}

/// Returns the metadata of a new replica that is at `origin`.
fn first_metadata(root: &Root, root_path: &RootPath, origin: &Round) -> Result<Metadata, Error> {
    let env = root.env();
    let profile = Profile::new(root_path.name(), origin.id(), env)?;
    let home = StateLocation::of(root, root_path)?;
    let tag_bytes = env.random().map_err(Error::io("get random bytes"))?;
    let tag = Tag(u32::from_le_bytes(tag_bytes));
    Ok(Metadata::new(profile, home, tag))
}
