//! Reading a file of a local folder as it is on the disk.

use crate::platform::{Env, Root};
use crate::tree::{Hash, Path, names};

/// Returns the bytes of the regular file at `path` in the folder `root`, if they have this `hash` and
/// are at most `max_size`. No symlink is followed, and nothing of our own state is read.
pub fn read_present_file(
    root: &std::path::Path,
    path: &Path,
    hash: Hash,
    max_size: u64,
    env: &Env,
) -> Option<Vec<u8>> {
    if path.names().any(names::is_reserved) {
        return None;
    }
    match Root::open(root, env).and_then(|root| root.read_file(path, max_size)) {
        Ok((bytes, _stat)) => Some(bytes).filter(|bytes| hash == blake3::hash(bytes).into()),
        Err(error) => {
            tracing::debug!(%path, %error, "cannot read a file to show it");
            None
        }
    }
}
