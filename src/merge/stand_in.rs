//! Stand-ins: the made-up files that take the place of atomic directories during a merge.
//!
//! No stand-in leaves `merge`. In the merged tree it is replaced by its directory, and in conflicts
//! and questions by [`ConflictVersion::AtomicDirectory`].

use super::conflict::ConflictVersion;
use crate::format::entry::ContentV1;
use crate::tree::{Attributes, Content, Delta, Entry, File, Hash, Mode, Path};

/// The size that marks a stand-in. No real file has it.
const STAND_IN_SIZE: u64 = u64::MAX;

/// Returns one entry for all of `subtree`, a delta that creates one path and all that is below it.
///
/// For a directory, this is a stand-in with the hash of the names and contents in it, and with the
/// latest mtime in it. Anything else stands for itself.
pub fn entry_for_subtree(subtree: &Delta) -> Entry {
    let Some(top) = subtree.first() else {
        return Entry::Empty;
    };
    if !top.after.is_dir() {
        return top.after.clone();
    }
    let files = subtree.iter().filter_map(|change| change.after.file());
    let newest_mtime = files.map(|file| file.mtime).max();
    let stand_in = File {
        content: Content::Regular {
            hash: hash_subtree(&top.path, subtree),
            size: STAND_IN_SIZE,
        },
        mode: Mode::UNSET,
        // A directory with no file in it is dated 1970.
        mtime: newest_mtime.unwrap_or_default(),
        link: None,
        attributes: Attributes::NONE,
    };
    stand_in.into()
}

/// Returns a hash of the contents in `subtree`, and of their paths from `top`.
///
/// The hash breaks ties and names conflict copies, so every release must compute the same one. That
/// is why it is taken of [`ContentV1`], whose encoding never changes.
fn hash_subtree(top: &Path, subtree: &Delta) -> Hash {
    let mut hasher = blake3::Hasher::new();
    for change in subtree.iter() {
        // Every path is at or below `top`, so rebasing cannot fail.
        let relative_path = change.path.rebase(top, &Path::root()).unwrap_or_default();
        let content = change.after.content().map(ContentV1::from);
        let encoded = postcard::to_stdvec(&(relative_path.to_bytes(), content));
        hasher.update(&encoded.expect("every frozen type can be encoded"));
    }
    hasher.finalize().into()
}

pub fn is_stand_in(entry: &Entry) -> bool {
    matches!(entry.regular(), Some((_, STAND_IN_SIZE)))
}

/// Returns `entry`, which may be a stand-in, in the form in which it is reported.
pub fn conflict_version(entry: &Entry) -> ConflictVersion {
    if let Entry::File(file) = entry
        && let Some((digest, STAND_IN_SIZE)) = file.content.regular()
    {
        return ConflictVersion::AtomicDirectory {
            digest,
            newest_mtime: file.mtime,
        };
    }
    ConflictVersion::Entry(entry.clone())
}

/// Returns the content that a reported `version` had in the merge, if it was a file or a stand-in.
pub fn content_in_merge(version: &ConflictVersion) -> Option<Content> {
    match version {
        ConflictVersion::Entry(entry) => entry.content().cloned(),
        ConflictVersion::AtomicDirectory { digest, .. } => Some(Content::Regular {
            hash: *digest,
            size: STAND_IN_SIZE,
        }),
    }
}
