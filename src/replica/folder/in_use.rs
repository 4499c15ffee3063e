//! Telling whether a program may still write to one of people's files.

use crate::platform::Root;
use crate::replica::folder::volume::Volume;
use crate::tree::Path;

/// Whether a program has the regular file at `path`, on `volume`, open for writing.
///
/// It is `false` where that cannot be told: on a network filesystem, and for another user's file.
pub fn is_open_for_writing(root: &Root, path: &Path, volume: &Volume) -> bool {
    if volume.is_network {
        return false;
    }
    let opened = root.open_file(path);
    match opened.and_then(|(file, _stat)| file.is_open_for_writing()) {
        Ok(is_open) => is_open,
        Err(error) => {
            tracing::trace!(%path, %error, "cannot tell whether a file is open");
            false
        }
    }
}
