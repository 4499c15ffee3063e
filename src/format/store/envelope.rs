//! The version and the compression around the record of a head, a segment or a receipt.
//!
//! The checksum or the encryption covers all of this, the version byte too. So a damaged object
//! cannot be mistaken for one of a later version.

use std::io;

use crate::format::codec::{DecodeError, split_version};
use crate::format::store::compression::{compress, decompress_record};

/// The version of the heads, segments and receipts that we write.
///
/// Version 2 has the records of version 1, whose entries may now have attributes.
pub const OBJECT_VERSION: u8 = 2;

/// The greatest length of an object, before and after decompression: 1 GiB. That is below S3's
/// limit of 5 GB for one `PUT`, so no upload has to be multipart.
pub const MAX_OBJECT_SIZE: u64 = 1 << 30;

/// The first bytes of every zstd frame. An object of version 1 has no version byte before them.
const ZSTD_MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];

/// A record that has been decompressed, and is still to be decoded.
pub struct UnwrappedRecord {
    /// The object's version: 1 or 2.
    pub version: u8,
    /// The postcard encoding of the head or the segment.
    pub encoded: Vec<u8>,
}

/// Returns the byte [`OBJECT_VERSION`], followed by a zstd frame of an `encoded` record.
pub fn wrap_record(encoded: &[u8]) -> io::Result<Vec<u8>> {
    Ok([&[OBJECT_VERSION][..], &compress(encoded)?].concat())
}

/// Returns the record in an object of any version up to ours. A record that is longer than
/// `max_length` bytes is cut off there, and then fails to decode.
pub fn unwrap_record(wrapped: &[u8], max_length: u64) -> Result<UnwrappedRecord, DecodeError> {
    let (version, frame) = split_object_version(wrapped)?;
    match decompress_record(frame, max_length) {
        Ok(encoded) => Ok(UnwrappedRecord { version, encoded }),
        Err(error) => Err(DecodeError::Damaged(error.to_string())),
    }
}

/// Returns the version of an object, if we can read it, and its zstd frame.
pub fn split_object_version(wrapped: &[u8]) -> Result<(u8, &[u8]), DecodeError> {
    if wrapped.starts_with(&ZSTD_MAGIC) {
        return Ok((1, wrapped));
    }
    match split_version(wrapped)? {
        (2, frame) => Ok((2, frame)),
        (other, _) => Err(DecodeError::unknown_version(other, OBJECT_VERSION)),
    }
}
