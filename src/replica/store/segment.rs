//! A segment: the object that holds rounds, and says where content is.
//!
//! Content is stored as *blobs*. A short file is one blob. A long one is cut into chunks, each of
//! them a blob, and has a [`Recipe`]. Blobs lie one after another in a [`Pack`].

use std::sync::Arc;

use crate::history::Round;
use crate::replica::store::name::ObjectName;
use crate::tree::{Change, Hash};

/// The length, in bytes, at which a pack takes no more blobs and is written.
pub const FULL_PACK_SIZE: u64 = 8 << 20;
/// The length of the longest file that is one blob.
pub const MAX_UNCHUNKED_SIZE: u64 = 256 * 1024;

/// A part of the history, and of the index of content.
#[derive(Clone, Default)]
pub struct Segment {
    pub rounds: Vec<Round>,
    pub packs: Vec<Arc<Pack>>,
    pub recipes: Vec<Arc<Recipe>>,
    pub deletion_marks: Vec<DeletionMark>,
}

/// The table of contents of one pack.
pub struct Pack {
    pub name: ObjectName,
    /// The blobs, which follow one another with no gap.
    pub blobs: Vec<PackedBlob>,
    /// The bytes of a tiny pack, which are stored inside the segment to save a request. It is
    /// `None` for a pack that is an object of its own.
    pub inline: Option<Vec<u8>>,
}

/// One blob in a pack.
#[derive(Clone, Copy)]
pub struct PackedBlob {
    /// The hash of its content.
    pub hash: Hash,
    /// Its length after compression and encryption.
    pub stored_length: u32,
}

/// The list of blobs that make up a long file.
pub struct Recipe {
    /// The hash of the whole file.
    pub file_hash: Hash,
    /// Whether the file had holes, so that its copies should have them too.
    pub sparse: bool,
    pub chunks: Vec<FileChunk>,
}

/// One part of a long file.
#[derive(Clone, Copy)]
pub struct FileChunk {
    pub hash: Hash,
    /// The length of its content.
    pub length: u32,
}

/// A notice that an object will be deleted, so that no new head may rely on it.
///
/// The object stays for a *grace period*, in which syncs that have not seen the mark can finish.
#[derive(Clone, Copy)]
pub struct DeletionMark {
    pub object: ObjectName,
    /// When its grace period began, in seconds since 1970.
    pub since: i64,
}

/// The hash and the length of a file's content.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ContentId {
    pub hash: Hash,
    pub size: u64,
}

impl Segment {
    /// Returns a segment that holds nothing but `deletion_marks`.
    pub fn of_marks(deletion_marks: Vec<DeletionMark>) -> Self {
        Self {
            deletion_marks,
            ..Self::default()
        }
    }

    /// Returns a segment that holds nothing but `rounds`.
    pub fn of_rounds(rounds: Vec<Round>) -> Self {
        Self {
            rounds,
            ..Self::default()
        }
    }

    pub fn is_empty(&self) -> bool {
        self.rounds.is_empty()
            && self.packs.is_empty()
            && self.recipes.is_empty()
            && self.deletion_marks.is_empty()
    }
}

impl Pack {
    /// Returns the length of all its blobs, as they are stored.
    pub fn size(&self) -> u64 {
        let lengths = self.blobs.iter().map(|blob| u64::from(blob.stored_length));
        lengths.sum()
    }
}

impl ContentId {
    /// Returns the content that a store needs for `change`. Returns `None` unless the change leads
    /// to a regular file that is not empty, and alters its content and not only its metadata.
    pub fn brought_by(change: &Change) -> Option<Self> {
        let (hash, size) = change.after.regular()?;
        if size == 0 || !change.is_command() {
            return None;
        }
        Some(Self { hash, size })
    }
}
