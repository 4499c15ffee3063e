//! Conversions between bytes, which is how we store and send names, and the system's strings.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

/// Returns the bytes of a string or a path.
pub fn as_bytes<S: AsRef<OsStr> + ?Sized>(text: &S) -> &[u8] {
    text.as_ref().as_bytes()
}

/// Returns the bytes of a string or a path, without copying them.
pub fn into_bytes(text: impl Into<OsString>) -> Vec<u8> {
    text.into().into_vec()
}

pub fn as_os_str(bytes: &[u8]) -> &OsStr {
    OsStr::from_bytes(bytes)
}

pub fn as_path(bytes: &[u8]) -> &Path {
    Path::new(as_os_str(bytes))
}

pub fn into_os_string(bytes: Vec<u8>) -> OsString {
    OsString::from_vec(bytes)
}

pub fn into_path_buf(bytes: Vec<u8>) -> PathBuf {
    into_os_string(bytes).into()
}
