//! What a person can tell the service: which folders to keep in step, and when to leave one alone.

use std::path::{Path, PathBuf};

use super::folder_list::FolderList;
use super::{state_file, systemd};
use crate::ops::{self, LocalFolder};
use crate::platform::error::os_message;
use crate::platform::private_file::ProcessLock;
use crate::platform::{Env, host};
use crate::replica::folder::UserPause;
use crate::report::error::ExplainedError;
use crate::report::wording::text;
use crate::tree::names::shell_word;

/// How the service comes to run.
pub enum Autostart {
    /// systemd runs it, now and after every login.
    Systemd,
    /// The person has to run `command`, for this `reason`.
    ByHand { command: String, reason: String },
}

impl Autostart {
    /// Returns what the person has left to do, if anything.
    pub fn instructions(&self) -> Option<String> {
        let Self::ByHand { command, reason } = self else {
            return None;
        };
        let now = if is_running() {
            "The service is running. To have it after every login,"
        } else {
            "Start the service yourself:"
        };
        Some(format!(
            "systemd cannot start the service here: {reason}\n\
             {now} run this, and add it to your desktop's autostart or to your crontab after `@reboot`:\n    {command}"
        ))
    }
}

/// Returns the path of the file whose lock the service holds.
pub(super) fn lock_path() -> Result<PathBuf, ExplainedError> {
    state_file::path("service.lock")
}

/// Whether `refluent service run` is running for this user.
pub fn is_running() -> bool {
    lock_path().is_ok_and(|path| ProcessLock::is_taken(&path))
}

/// Has the service keep the replica at `root` in step, and has systemd run the service.
pub fn enable(root: &Path, env: &Env) -> Result<Autostart, ExplainedError> {
    let folder = LocalFolder::open_existing(root, env)?;
    folder.with_peers()?;
    let last_synced = folder.last_synced();
    drop(folder);
    FolderList::update(|list| {
        let listed = list.entry(root);
        listed.is_enabled = true;
        listed.last_synced = listed.last_synced.max(last_synced);
        list.wake_service();
    })?;

    let program = host::own_program_path();
    let installed = match &program {
        Ok(program) => systemd::install(program, !is_running()),
        Err(error) => Err(format!("cannot find this program: {}", os_message(error))),
    };
    let Err(reason) = installed else {
        return Ok(Autostart::Systemd);
    };
    let program = program.map_or("refluent".to_owned(), |path| text::local_path(&path));
    let command = format!("{} service run", shell_word(&program));
    Ok(Autostart::ByHand { command, reason })
}

/// Has the service leave the folder at `root` alone. Returns whether it had that folder.
pub fn disable(root: &Path) -> Result<bool, ExplainedError> {
    let was_enabled = FolderList::read()?
        .find(root)
        .is_some_and(|folder| folder.is_enabled);
    if !was_enabled {
        return Ok(false);
    }
    FolderList::update(|list| {
        list.entry(root).is_enabled = false;
        list.wake_service();
    })?;
    let has_work = FolderList::read()?
        .folders
        .iter()
        .any(|folder| folder.is_enabled);
    // A service that goes on running has nothing to do, and harms nothing.
    if !has_work && let Err(cause) = systemd::disable() {
        tracing::warn!(cause, "cannot disable the unit");
    }
    Ok(true)
}

/// Takes the folder at `root` off the list, and changes nothing in it. Returns whether it was listed.
pub fn remove(root: &Path) -> Result<bool, ExplainedError> {
    let was_listed = FolderList::read()?.find(root).is_some();
    disable(root)?;
    FolderList::update(|list| list.folders.retain(|folder| folder.root != root))?;
    Ok(was_listed)
}

/// Gives the replica at `root` this `pause`, or ends its pause. Returns the one that it had.
pub fn set_pause(
    root: &Path,
    pause: Option<UserPause>,
    env: &Env,
) -> Result<Option<UserPause>, ExplainedError> {
    let former = ops::set_pause(root, pause, env)?;
    // Each sync looks at the pause by itself. This only makes the service notice at once.
    if is_running()
        && let Err(error) = FolderList::update(FolderList::wake_service)
    {
        tracing::warn!(error = error.message, "cannot wake the service");
    }
    Ok(former)
}
