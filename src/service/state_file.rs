//! The JSON files that we keep for this user and this machine, in the user's state directory.

use std::io;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::platform::error::os_message;
use crate::platform::private_file::LockedFile;
use crate::platform::{fs, host};
use crate::report::error::{ErrorKind, ExplainedError};
use crate::report::wording::text;

/// The most bytes in such a file. That is room for a hundred thousand folders.
const MAX_SIZE: u64 = 64 << 20;

/// Returns the directory of these files.
pub fn dir() -> Result<PathBuf, ExplainedError> {
    match host::state_dir() {
        Some(dir) => Ok(dir.join("refluent")),
        None => Err(ExplainedError::new(
            ErrorKind::Config,
            "you have no home directory to keep the list of folders in",
            "set HOME or XDG_STATE_HOME",
        )),
    }
}

/// Returns the path of the file whose name has this `ending`. Several machines may share one home, so
/// the name has the machine's id. A built-in rule keeps such names from being synced.
pub fn path(ending: &str) -> Result<PathBuf, ExplainedError> {
    let machine = hex::encode(host::machine_id());
    Ok(dir()?.join(format!("refluent-machine-{machine}-{ending}")))
}

/// Reads the file at `path`. One that is missing gives the default.
pub fn read<T: DeserializeOwned + Default>(path: &Path) -> Result<T, ExplainedError> {
    let stat = match fs::stat(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(T::default()),
        stat => stat.map_err(|error| io_error("read", path, &error))?,
    };
    if stat.owner.user != host::user_id() {
        return Err(ExplainedError::new(
            ErrorKind::Config,
            format!("{} belongs to another user", text::local_path(path)),
            "run this as that user, or with a HOME of your own",
        ));
    }
    let bytes = fs::read_at_most(path, MAX_SIZE).map_err(|error| io_error("read", path, &error))?;
    serde_json::from_slice(&bytes).map_err(|error| {
        ExplainedError::new(
            ErrorKind::Damaged,
            format!("{} is damaged: {error}", text::local_path(path)),
            "delete that file; each folder is listed again by its next sync, \
             and `refluent service enable` gives it back to the service",
        )
    })
}

/// Lets `change` edit what the file at `path` holds, and saves that if it differs. No change of another
/// process is lost, and a crash leaves the old file or the new one.
pub fn update<T>(path: &Path, change: impl Fn(&mut T)) -> Result<(), ExplainedError>
where
    T: Serialize + DeserializeOwned + Default + Clone + PartialEq,
{
    let changed = || -> Result<Option<T>, ExplainedError> {
        let old: T = read(path)?;
        let mut new = old.clone();
        change(&mut new);
        Ok(Some(new).filter(|new| *new != old))
    };
    // Most syncs change nothing, and so need no lock.
    if changed()?.is_none() {
        return Ok(());
    }
    let locked = LockedFile::lock(path).map_err(|error| io_error("write", path, &error))?;
    match changed()? {
        Some(new) => write(&locked, path, &new),
        None => Ok(()),
    }
}

/// Gives the file at `path` this `value`, whatever it holds.
pub fn replace(path: &Path, value: &impl Serialize) -> Result<(), ExplainedError> {
    let locked = LockedFile::lock(path).map_err(|error| io_error("write", path, &error))?;
    write(&locked, path, value)
}

fn write(locked: &LockedFile, path: &Path, value: &impl Serialize) -> Result<(), ExplainedError> {
    let json = serde_json::to_string_pretty(value).map_err(io::Error::from);
    let written = json.and_then(|json| locked.replace(&json));
    written.map_err(|error| io_error("write", path, &error))
}

/// Returns the error for a failure to `action` the file at `path`.
pub fn io_error(action: &str, path: &Path, error: &io::Error) -> ExplainedError {
    ExplainedError::new(
        ErrorKind::Io,
        format!(
            "cannot {action} {}: {}",
            text::local_path(path),
            os_message(error)
        ),
        "fix the cause, then try again",
    )
}
