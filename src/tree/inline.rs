//! *Inline* files: small ones whose entries carry their bytes, in an attribute.
//!
//! Their content is wherever history is. So a merge can read it without asking a replica, no transfer
//! can fail to find it, and it need not be on any disk in that form.

use crate::tree::attributes::Attribute;
use crate::tree::entry::{Content, Entry, File, Hash};

/// The most bytes in an inline file.
pub const MAX_INLINE_SIZE: u64 = 256 << 10;

/// Returns the content of a regular file that holds `bytes`.
pub fn content_of(bytes: &[u8]) -> Content {
    Content::Regular {
        hash: blake3::hash(bytes).into(),
        size: bytes.len() as u64,
    }
}

impl File {
    /// Returns the file's bytes if it is inline.
    ///
    /// Attributes are merged apart from contents, and may come from any peer. So the bytes count only if
    /// they have the file's hash.
    pub fn inline_bytes(&self) -> Option<&[u8]> {
        let bytes = self.attributes.get(Attribute::INLINE_CONTENT)?;
        (content_of(bytes) == self.content).then_some(bytes)
    }

    /// Returns an inline file that holds `bytes`, and is otherwise like this one.
    pub fn with_inline_bytes(&self, bytes: &[u8]) -> Self {
        Self {
            content: content_of(bytes),
            attributes: self.attributes.with(Attribute::INLINE_CONTENT, Some(bytes)),
            link: None,
            ..*self
        }
    }
}

impl Entry {
    /// Returns the bytes, if this is an inline file.
    pub fn inline_bytes(&self) -> Option<&[u8]> {
        self.file()?.inline_bytes()
    }

    /// Returns the hash and the size, if the content has to come from a replica. Symlinks, empty files
    /// and inline files are whole in history.
    pub fn content_to_send(&self) -> Option<(Hash, u64)> {
        let regular = self.regular();
        regular.filter(|&(_, size)| size > 0 && self.inline_bytes().is_none())
    }
}
