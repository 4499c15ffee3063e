//! Finding the local folder that an argument means.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::target::parse_target;
use crate::platform::Env;
use crate::replica::{Location, RootPath};
use crate::report::error::ExplainedError;
use crate::service::FolderList;
use crate::sync::target_lookup::find_enclosing;

/// Returns the root of the folder that `argument` is, or is in. A listed folder need not be there.
pub fn find_folder(argument: OsString, env: &Env) -> Result<PathBuf, ExplainedError> {
    let target = parse_target(argument)?;
    let Location::Local(dir) = &target.location else {
        return Err(ExplainedError::usage(
            format!("{} is not a folder on this machine", target.label()),
            "name a folder from `refluent list`, or run the command on that machine",
        ));
    };
    let resolved = RootPath::guess(Path::new(dir));
    if FolderList::read().is_ok_and(|list| list.find(&resolved).is_some()) {
        return Ok(resolved);
    }
    let (replica, _inside) = find_enclosing(Path::new(dir), env)?;
    Ok(replica.root_path.path)
}
