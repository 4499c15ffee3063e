//! A short name for some changes, by which one can tell later whether they are still the same.

use crate::tree::delta::Change;
use crate::tree::entry::{Content, Entry, Hash};
use refluent_algebra::Path;

/// A hash of paths and of what is at them. Modes and times do not count.
#[derive(Default)]
pub struct Digest(blake3::Hasher);

impl Digest {
    /// Returns the hash of `changes`.
    pub fn of(changes: &[Change]) -> Hash {
        let mut digest = Self::default();
        for change in changes {
            digest.add_change(change);
        }
        digest.finish()
    }

    pub fn add_change(&mut self, change: &Change) {
        self.add_entry(&change.path, &change.before);
        self.add_entry(&change.path, &change.after);
    }

    pub fn add_entry(&mut self, path: &Path, entry: &Entry) {
        self.add_bytes(&path.to_bytes());
        let (kind, content): (&[u8], &[u8]) = match entry.content() {
            Some(Content::Regular { hash, .. }) => (b"file", &hash.0),
            Some(Content::Symlink(target)) => (b"symlink", target),
            None if entry.is_dir() => (b"directory", b""),
            None => (b"nothing", b""),
        };
        self.add_bytes(kind);
        self.add_bytes(content);
    }

    pub fn add_bytes(&mut self, bytes: &[u8]) {
        self.0.update(&(bytes.len() as u64).to_le_bytes());
        self.0.update(bytes);
    }

    pub fn finish(&self) -> Hash {
        self.0.finalize().into()
    }
}
