//! The wire forms of requests for content, and of the pieces that meet them.

use serde::{Deserialize, Serialize};

use crate::format::entry::{HashV1, PathV1};

/// A request for the content of one file.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireContentRequest {
    pub hash: HashV1,
    pub size: u64,
    /// Where the sender's agreed tree has the content. Without it, the sender goes by the hash
    /// alone.
    pub path: Option<PathV1>,
    /// What the receiver has already. Without it, the whole content is sent.
    pub basis: Option<WireSignature>,
}

/// The chunks of something that the receiver has, so that they need not be sent.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireSignature {
    /// The base-2 logarithm of the average length of a chunk, in bytes.
    pub chunk_size_log2: u8,
    pub chunks: Vec<WireChunk>,
}

/// One chunk of a [`WireSignature`].
#[derive(Debug, Serialize, Deserialize)]
pub struct WireChunk {
    pub length: u32,
    /// The first bytes of the chunk's hash.
    pub hash_start: [u8; 16],
}

/// A stretch of a file's content. It borrows its bytes, from the sender's buffer or from the
/// message.
#[derive(Debug, Serialize, Deserialize)]
pub struct WirePiece<'a> {
    /// Where in the file it belongs. Offset 0 starts the file afresh.
    pub offset: u64,
    #[serde(borrow)]
    pub data: WirePieceData<'a>,
    /// Whether it ends the file.
    pub last: bool,
    /// Whether the file has holes, so that its copies should have them too.
    pub sparse: bool,
}

/// The bytes of a piece, or where in its basis the receiver finds them.
#[derive(Debug, Serialize, Deserialize)]
pub enum WirePieceData<'a> {
    Bytes(#[serde(with = "serde_bytes")] &'a [u8]),
    /// The `length` bytes at the offset `from` in the basis.
    Reuse {
        from: u64,
        length: u64,
    },
}
