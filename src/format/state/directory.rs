//! The frozen form of one directory of the agreed tree: a list of rows, sorted by name.

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

use crate::format::codec::DecodeError;
use crate::format::entry::{AttributesV1, FileV1, ModeV1};

/// One name in a directory. Decoding it allocates nothing, unless it is a symlink or has
/// attributes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RowV1<'a> {
    #[serde(with = "serde_bytes")]
    pub name: &'a [u8],
    pub entry: RowEntryV1,
    pub cached_stat: CachedStatV1,
}

/// What a row's name stands for. State of format 1 has only the first two forms.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum RowEntryV1 {
    Dir(ModeV1),
    File(FileV1),
    DirWithAttributes(ModeV1, AttributesV1),
    FileWithAttributes(FileV1, AttributesV1),
    /// The last two are used only if the others would imply other [`DiskMetadataV2`]: the digest of
    /// the file's own mtime, or 0 for a directory, and nothing else.
    DirWithDiskMetadata(ModeV1, Option<AttributesV1>, DiskMetadataV2),
    FileWithDiskMetadata(FileV1, Option<AttributesV1>, DiskMetadataV2),
}

/// Digests of the metadata that an entry last had on the disk. `None` is for what was not looked at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DiskMetadataV2 {
    pub mtime: u32,
    pub xattrs: Option<NonZeroU32>,
    pub user: Option<NonZeroU32>,
    pub group: Option<NonZeroU32>,
}

/// How an entry looked on the disk when it was last seen. It lets a scan skip unchanged files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CachedStatV1 {
    pub inode: u64,
    /// A hash of the stat. It is not a varint, so that an edit leaves the record as long as it was.
    #[serde(with = "postcard::fixint::le")]
    pub fingerprint: u64,
    /// The rwx bits as the disk has them, which may not be as history has them.
    pub permissions: u16,
    /// Whether any later write is sure to change the fingerprint.
    pub trusted: bool,
    /// Whether a scan has had to pass the entry over, as when it was ignored.
    pub hidden: bool,
    /// For a mount point, a number that identifies the filesystem that was mounted on it.
    pub mount: Option<NonZeroU32>,
}

/// A row takes at least this many bytes.
const MIN_ROW_LENGTH: usize = 16;

/// Decodes a `Vec<RowV1>`, and converts each row as it is read.
///
/// Every scan reads every row, so it pays not to build a list of [`RowV1`] first.
pub fn decode_rows<'a, T: From<RowV1<'a>>>(body: &'a [u8]) -> Result<Vec<T>, DecodeError> {
    let mut deserializer = postcard::Deserializer::from_bytes(body);
    let count = usize::deserialize(&mut deserializer)?;
    // A wrong count must not make us reserve more than the bytes could fill.
    let mut rows = Vec::with_capacity(count.min(body.len() / MIN_ROW_LENGTH));
    for _ in 0..count {
        rows.push(T::from(RowV1::deserialize(&mut deserializer)?));
    }
    if !deserializer.finalize()?.is_empty() {
        return Err(DecodeError::trailing_bytes());
    }
    Ok(rows)
}
