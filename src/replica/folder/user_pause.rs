//! The pause that a person asks for with `refluent pause`. Watchers leave such a folder out.
//!
//! It is a file in the state directory, which holds the second at which the pause ends, or nothing. So
//! it holds for a watcher on any machine, and takes no lock. It has nothing to do with a guard's pause.

use std::io;

use crate::platform::{Env, Root};
use crate::replica::folder::layout::{state_path, user_pause_file};
use crate::replica::folder::read_only::open_root;
use crate::replica::{Error, RootPath};

/// The most bytes in the file.
const MAX_FILE_SIZE: u64 = 64;

/// For how long a person has paused a folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UserPause {
    UntilResumed,
    /// It ends this many seconds after the start of 1970.
    Until(i64),
}

/// Returns the pause of the folder at `root`, unless it has none or that is over.
pub fn read(root: &Root) -> Result<Option<UserPause>, Error> {
    let bytes = match root.read_file(&user_pause_file(), MAX_FILE_SIZE) {
        Ok((bytes, _stat)) => bytes,
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(Error::io("tell whether it is paused")(error)),
    };
    Ok(match String::from_utf8_lossy(&bytes).trim().parse() {
        Ok(end) if end <= root.env().now() => None,
        Ok(end) => Some(UserPause::Until(end)),
        Err(_no_number) => Some(UserPause::UntilResumed),
    })
}

/// Gives the folder at `root_path` this `pause`, or none. Returns the one that it had.
pub fn set_user_pause(
    root_path: &RootPath,
    pause: Option<UserPause>,
    env: &Env,
) -> Result<Option<UserPause>, Error> {
    let may_create_home = true;
    let root = open_root(root_path, may_create_home, env)?;
    let former = read(&root).unwrap_or_else(|error| {
        tracing::debug!(%error, "replacing a pause that cannot be read");
        Some(UserPause::UntilResumed)
    });
    match pause {
        Some(pause) => write(&root, pause).map_err(Error::io("pause it"))?,
        None => root
            .discard(&user_pause_file())
            .map_err(Error::io("resume it"))?,
    }
    Ok(former)
}

/// Replaces the file all at once, so that a pause that is made longer has no gap.
fn write(root: &Root, pause: UserPause) -> io::Result<()> {
    let text = match pause {
        UserPause::UntilResumed => String::new(),
        UserPause::Until(end) => format!("{end}\n"),
    };
    let temporary = state_path("paused-new");
    root.discard(&temporary)?;
    let file = root.create_file(&temporary, 0o644)?;
    file.write_all_at(text.as_bytes(), 0)?;
    file.sync_all()?;
    root.chown(&temporary, root.on_behalf_of)?;
    root.rename_over(&temporary, &user_pause_file())
}
