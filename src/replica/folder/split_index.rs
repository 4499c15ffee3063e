//! Reading an index that git has split in two files (`core.splitIndex`).

use crate::git::index::{self, Index};
use crate::platform::Root;
use crate::tree::Path;

/// Returns `index`, which is from the file at `path`, with all its entries. If it is split and the other file
/// cannot be read, it is returned as it is.
pub fn with_shared_index(root: &Root, path: &Path, index: Index) -> Index {
    let read_and_join = |name: String| {
        let shared_path = path.parent()?.join(name).ok()?;
        let log = |error: &_| tracing::debug!(%shared_path, %error, "cannot read a shared index");
        let read = root.read_file(&shared_path, index::MAX_SIZE);
        let (bytes, _stat) = read.inspect_err(log).ok()?;
        index.join(Index::parse_with_any_hash(&bytes)?)
    };
    let joined = index.shared_index_name().and_then(read_and_join);
    joined.unwrap_or(index)
}
