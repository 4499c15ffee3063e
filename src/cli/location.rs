//! Reading a replica's location from the command line.

use std::{ffi::OsString, os::unix::ffi::OsStrExt};

use super::failure::Failure;
use crate::{replica::Location, tree::names::printable};

pub fn parse(text: OsString) -> Result<Location, Failure> {
    let bytes = text.as_bytes();
    if bytes.is_empty() {
        return Err(Failure::usage("a location is empty", "name a directory; the current one is ."));
    }
    // As in rsync, a colon before any slash names another machine.
    if bytes.iter().take_while(|&&byte| byte != b'/').any(|&byte| byte == b':') {
        let text = printable(bytes);
        return Err(Failure::usage(
            format!("{text} is not a local folder"),
            format!("for a local folder of that name, write ./{text}"),
        ));
    }
    Ok(Location::Local(text))
}
