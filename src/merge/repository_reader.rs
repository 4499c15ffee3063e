//! What a merge of repositories asks of the replicas.

use crate::git::ObjectId;
use crate::tree::{Change, Content, Path};

/// The means of looking into the repositories that are being merged. Each method may give no answer.
/// Then the merge is less tidy, but loses no commit.
pub trait RepositoryReader {
    /// Whether the commit `ancestor` is known to be in the history of `descendant`.
    ///
    /// `new_objects` are the changes in `git_dir` by which the sides have added files of objects.
    fn is_ancestor(
        &self,
        git_dir: &Path,
        ancestor: ObjectId,
        descendant: ObjectId,
        new_objects: &[&Change],
    ) -> bool;

    /// Returns the bytes of a version of `path`.
    fn read(&self, _path: &Path, _content: &Content) -> Option<Vec<u8>> {
        None
    }

    /// Takes over `bytes` that the merge has made, so that the replicas can get them.
    fn store(&self, _bytes: Vec<u8>) -> Option<Content> {
        None
    }
}

/// The reader that knows nothing.
pub struct NoReader;

impl RepositoryReader for NoReader {
    fn is_ancestor(&self, _: &Path, _: ObjectId, _: ObjectId, _: &[&Change]) -> bool {
        false
    }
}
