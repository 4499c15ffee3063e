//! Folders on read-only media, whose state is in the user's own state directory.
//!
//! Each gets a *home* there, with a `.refluent` in it that stands in for the folder's. If the folder
//! has state of its own, the home starts from a copy of that.

use std::io;
use std::path::PathBuf;

use crate::platform::{Env, Root, Stat, fs, host, os_str};
use crate::replica::folder::layout::{
    kept_root, local_ignore_file, local_settings_file, state_path,
};
use crate::replica::folder::state::{DATABASE, DATABASE_JOURNAL, database_version};
use crate::replica::{Error, RootPath};
use crate::tree::Path;
use crate::tree::names::{FORMAT_FILE, STATE_DIR, is_within};

/// Where the homes are, within the user's state directory.
const HOMES: &str = "refluent/read-only";

/// The name of one folder's home.
struct HomeName {
    /// What tells the folder from any other, such as another card in the same slot.
    folder: String,
    /// What tells the state that the folder has of its own, if any, from an earlier one.
    own_state: String,
}

/// Opens the root of a folder. If it is read-only and has a home, that stands in for its state
/// directory. With `may_create`, it gets a home if it has none.
pub fn open_root(root_path: &RootPath, may_create: bool, env: &Env) -> Result<Root, Error> {
    let failed = Error::io("open it");
    let mut root = Root::open(&root_path.path, env).map_err(&failed)?;
    if !root.is_read_only {
        return Ok(root);
    }

    let name = HomeName::of(&root).map_err(&failed)?;
    let home = name.location();
    if may_create && !home.as_ref().is_some_and(|home| fs::is_dir(home)) {
        create_home(&root, &name)?;
    }
    if let Some(home) = home.filter(|home| fs::is_dir(home)) {
        root.set_detour(&home, is_at_home)
            .map_err(Error::io("open its state"))?;
        // The state is the user's, whoever owns the folder.
        root.on_behalf_of = None;
    }
    Ok(root)
}

/// Whether `dir` is a read-only folder that has a home.
pub fn has_outside_state(dir: &std::path::Path, env: &Env) -> bool {
    let look = || -> io::Result<bool> {
        let root = Root::open(dir, env)?;
        if !root.is_read_only {
            return Ok(false);
        }
        Ok(HomeName::of(&root)?
            .location()
            .is_some_and(|home| fs::is_dir(&home)))
    };
    look().unwrap_or_else(|error| {
        tracing::trace!(%error, "found no read-only replica");
        false
    })
}

/// Whether `path` is in the home. The folder's own rules, settings and kept versions stay in use.
fn is_at_home(path: &Path) -> bool {
    path.names().next() == Some(STATE_DIR.as_bytes())
        && *path != local_ignore_file()
        && *path != local_settings_file()
        && !is_within(path, &kept_root())
}

impl HomeName {
    fn of(root: &Root) -> io::Result<Self> {
        let top = root.stat(&Path::root())?;
        let mut folder = blake3::Hasher::new();
        folder.update(root.location());
        // A filesystem that has no lasting id has one for this mount. The next mount is then a new
        // replica, which deletes nothing.
        match root.filesystem_id()? {
            Some(id) => folder.update(&id.0.get().to_le_bytes()),
            None => folder.update(&likeness_of_contents(root, &top)?.to_le_bytes()),
        };
        if root.filesystem.has_lasting_inodes {
            folder.update(&top.inode.to_le_bytes());
        }

        let mut own_state = blake3::Hasher::new();
        if let Some(version) = database_version(root) {
            own_state.update(&version);
            own_state.update(
                &root
                    .stat(&state_path(DATABASE))?
                    .mtime
                    .as_nanos()
                    .to_le_bytes(),
            );
        }
        Ok(Self {
            folder: folder.finalize().to_hex()[..24].to_owned(),
            own_state: own_state.finalize().to_hex()[..8].to_owned(),
        })
    }

    /// Returns where the home is, or would be. It is `None` for a user who has no state directory.
    fn location(&self) -> Option<PathBuf> {
        let Self { folder, own_state } = self;
        Some(
            host::state_dir()?
                .join(HOMES)
                .join(format!("{folder}-{own_state}")),
        )
    }
}

/// Returns a number that stays the same while nothing is written to the filesystem of `root`, and is
/// unlikely to be that of another.
fn likeness_of_contents(root: &Root, top: &Stat) -> io::Result<u64> {
    let free_bytes = root.free_space()?.unwrap_or_default();
    Ok(free_bytes ^ top.mtime.as_nanos() as u64)
}

/// Makes the home with this `name`, all at once, and removes the folder's earlier ones.
fn create_home(root: &Root, name: &HomeName) -> Result<(), Error> {
    let action = "keep the state of this read-only folder in your state directory";
    let failed = Error::io(action);
    let home = name.location();
    let Some((home, homes)) = home.as_ref().and_then(|home| Some((home, home.parent()?))) else {
        return Err(Error::failed(
            action,
            None,
            "you have none; set XDG_STATE_HOME",
        ));
    };

    fs::create_dir_all(homes).map_err(&failed)?;
    remove_earlier_homes(homes, name, home, root.env()).map_err(&failed)?;
    let unfinished = homes.join(format!("{}-new-{}", name.folder, host::process_id()));
    fs::create_dir(&unfinished, 0o700).map_err(&failed)?;
    copy_own_state(root, &unfinished).map_err(&failed)?;

    // The folder may be a read-only view of one that a sync is writing to.
    if HomeName::of(root).map_err(&failed)?.own_state != name.own_state {
        return Err(Error::Busy);
    }
    fs::rename(&unfinished, home).map_err(&failed)?;
    fs::flush_dir(homes).map_err(&failed)
}

/// Removes from `homes` those of the same folder as `name`, but for the `present` one.
fn remove_earlier_homes(
    homes: &std::path::Path,
    name: &HomeName,
    present: &std::path::Path,
    env: &Env,
) -> io::Result<()> {
    let parent = Root::open(homes, env)?;
    for listed in fs::list(homes)? {
        let bytes = os_str::as_bytes(&listed.name);
        if bytes.starts_with(name.folder.as_bytes())
            && homes.join(&listed.name) != present
            && let Ok(path) = Path::parse(bytes)
        {
            parent.discard(&path)?;
        }
    }
    Ok(())
}

/// Copies the state that the folder at `root` has, if any, into `home`.
fn copy_own_state(root: &Root, home: &std::path::Path) -> io::Result<()> {
    let state_dir = home.join(STATE_DIR);
    fs::create_dir(&state_dir, 0o700)?;
    let home_root = Root::open(home, root.env())?;
    for name in [FORMAT_FILE, DATABASE, DATABASE_JOURNAL] {
        let path = state_path(name);
        match root.open_file(&path) {
            Ok((original, _stat)) => {
                let copy = home_root.create_file(&path, 0o600)?;
                copy.copy_from(&original)?;
                copy.sync_all()?;
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
    }
    fs::flush_dir(&state_dir)?;
    fs::flush_dir(home)
}
