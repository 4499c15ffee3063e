//! Opening a folder, and finding out whether it is a replica yet.

use std::sync::Arc;

use crate::platform::{Env, FileKind, Root};
use crate::replica::folder::lifecycle::idle::IdleFolder;
use crate::replica::folder::lifecycle::lock::take_lock;
use crate::replica::folder::lifecycle::missing::MissingFolder;
use crate::replica::folder::lifecycle::new::{
    DamagedFolder, LockedNewFolder, NewFolder, PreviewedNewFolder,
};
use crate::replica::folder::lifecycle::open_folder::{OpenFolder, OpenMode};
use crate::replica::folder::notify::Notifier;
use crate::replica::folder::read_only::open_root;
use crate::replica::folder::scan::ScanConfig;
use crate::replica::folder::state::{self, State};
use crate::replica::folder::user_pause;
use crate::replica::{Access, Error, Opened, RootPath, StoreErrorKind};
use crate::tree::Path;
use crate::tree::names::STORE_MARKER;

/// Opens the folder at `root_path`. A folder that has no state is not touched.
///
/// With `repair`, the state is checked, and counts as absent if it is damaged. With a `notifier`,
/// scans cover only what has been touched.
pub fn open(
    root_path: RootPath,
    access: Access,
    repair: bool,
    notifier: Option<Arc<Notifier>>,
    env: &Env,
) -> Result<Opened, Error> {
    let is_missing = root_path.permissions.is_none();
    if access == Access::Preview && is_missing {
        let missing = MissingFolder {
            name: root_path.name(),
            env: env.clone(),
        };
        return Ok(Opened::New(Box::new(missing)));
    }
    let root = open_root_if_it_has_state(&root_path, access, env)?;
    // This carries the arguments along, and is itself the result if the folder has no state.
    let folder = NewFolder {
        root_path,
        access,
        notifier,
        env: env.clone(),
    };
    let Some(root) = root else {
        return Ok(Opened::New(Box::new(folder)));
    };
    match access {
        Access::Read | Access::Preview => open_without_lock(root, folder, repair),
        Access::Edit | Access::Write => open_with_lock(root, folder, repair),
    }
}

/// Opens the root directory if it exists and seems to have state. If it exists and has none, this
/// checks that it could become a replica.
fn open_root_if_it_has_state(
    root_path: &RootPath,
    access: Access,
    env: &Env,
) -> Result<Option<Arc<Root>>, Error> {
    let is_missing = root_path.permissions.is_none();
    if is_missing {
        return Ok(None);
    }
    let may_create_home = true;
    let mut root = open_root(root_path, !may_create_home, env)?;
    if state::has_state_files(&root)? {
        let needs_lock = matches!(access, Access::Edit | Access::Write);
        if needs_lock && root.is_read_only && root.detour().is_none() {
            root = open_root(root_path, may_create_home, env)?;
        }
        return Ok(Some(Arc::new(root)));
    }
    if has_entry(&root, STORE_MARKER, FileKind::Regular) && has_entry(&root, "heads", FileKind::Dir)
    {
        let message = "it is a store, not a folder".into();
        return Err(Error::Store(StoreErrorKind::NotAFolder, message));
    }
    // A bad rule file must be refused before any state is made.
    let arriving_rules = [];
    // This decides only which merge commands are trusted, and the result is not used.
    let has_owners = false;
    ScanConfig::load(&root, &arriving_rules, has_owners)?;
    Ok(None)
}

/// Whether the root is seen to have something of this `kind` under `name`.
fn has_entry(root: &Root, name: &str, kind: FileKind) -> bool {
    let Ok(path) = Path::parse(name) else {
        return false;
    };
    match root.stat(&path) {
        Ok(stat) => stat.kind == kind,
        Err(error) => {
            tracing::trace!(%path, %error, "found no sign of a store");
            false
        }
    }
}

/// Opens the state to read it, or to preview a sync. If there is none after all, it returns
/// `folder`.
fn open_without_lock(root: Arc<Root>, folder: NewFolder, repair: bool) -> Result<Opened, Error> {
    let opened = State::open_for_reading(&root, &folder.root_path);
    let disk_state = match classify_state(opened, repair)? {
        StateOnDisk::Usable(state) => *state,
        StateOnDisk::Absent => return Ok(Opened::New(Box::new(folder))),
        StateOnDisk::ToBeReplaced => {
            let replacement = Box::new(PreviewedNewFolder::new(root, folder));
            return Ok(Opened::New(Box::new(DamagedFolder(replacement))));
        }
    };
    if folder.access == Access::Read {
        return existing(root, folder, OpenMode::Read, disk_state);
    }
    let copy = disk_state.copy_in_memory()?;
    existing(root, folder, OpenMode::Preview, copy)
}

/// Locks the folder and opens its state for a sync or an edit. If there is none after all, it
/// releases the lock and returns `folder`.
fn open_with_lock(root: Arc<Root>, folder: NewFolder, repair: bool) -> Result<Opened, Error> {
    let is_watcher = folder.notifier.is_some();
    if is_watcher && user_pause::read(&root)?.is_some() {
        return Err(Error::PausedByUser);
    }
    let lock = take_lock(&root, &folder.root_path, is_watcher)?;
    let opened = State::open_for_writing(&root, &folder.root_path, &lock);
    let disk_state = match classify_state(opened, repair)? {
        StateOnDisk::Usable(state) => state,
        StateOnDisk::Absent => return Ok(Opened::New(Box::new(folder))),
        StateOnDisk::ToBeReplaced => {
            let replacement = Box::new(LockedNewFolder::new(root, folder, lock));
            return Ok(Opened::New(Box::new(DamagedFolder(replacement))));
        }
    };
    if folder.access == Access::Write {
        return existing(root, folder, OpenMode::Write { lock }, *disk_state);
    }
    let copy = disk_state.copy_in_memory()?;
    existing(root, folder, OpenMode::Edit { disk_state, lock }, copy)
}

/// What came of opening a folder's state.
enum StateOnDisk {
    Usable(Box<State>),
    /// There is none, although there seemed to be some before the lock was taken.
    Absent,
    /// It is damaged, and a repair has been asked for.
    ToBeReplaced,
}

/// Sorts out the result of opening the state. For a `repair`, it reads all of the state first, so
/// that any damage shows.
fn classify_state(
    opened: Result<Option<State>, Error>,
    repair: bool,
) -> Result<StateOnDisk, Error> {
    let checked = opened.and_then(|state| {
        if repair && let Some(state) = &state {
            state.check()?;
        }
        Ok(state)
    });
    match checked {
        Ok(Some(state)) => Ok(StateOnDisk::Usable(Box::new(state))),
        Ok(None) => Ok(StateOnDisk::Absent),
        Err(Error::Damaged(damage)) if repair => {
            tracing::warn!(?damage, "the state is damaged, and is to be replaced");
            Ok(StateOnDisk::ToBeReplaced)
        }
        Err(error) => Err(error),
    }
}

fn existing(
    root: Arc<Root>,
    folder: NewFolder,
    mode: OpenMode,
    state: State,
) -> Result<Opened, Error> {
    let folder = OpenFolder::new(root, &folder.root_path, folder.notifier, mode, state)?;
    Ok(Opened::Existing(Box::new(IdleFolder::new(folder))))
}
