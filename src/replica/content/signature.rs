//! Signatures: a short description of a file, from which a sender can tell which parts of another
//! file the receiver has already.
//!
//! Chunking is content-defined (FastCDC): the boundaries depend on the bytes around them, so an
//! insertion changes only the chunk that it falls in.

use std::collections::HashMap;
use std::io::{self, Read};

use fastcdc::v2020::{FastCDC, StreamCDC};

use crate::tree::Hash;

/// The chunk size of stores. It is large, since a store lists every chunk in an index.
pub const STORE_CHUNK_SIZE: ChunkSize = ChunkSize(18);
/// The smallest chunk size that is used.
const MIN_CHUNK_SIZE: ChunkSize = ChunkSize(12);

/// The base-2 logarithm of the average length of chunks: `ChunkSize(12)` means 4 KiB.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ChunkSize(pub u8);

/// The list of the chunks of a basis: the content that a receiver has already.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Signature {
    pub chunk_size: ChunkSize,
    /// The chunks, in order.
    pub chunks: Vec<ChunkId>,
}

/// What a chunk is recognised by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ChunkId {
    pub length: u32,
    /// The first half of its hash. A false match would be caught by the hash of the whole file.
    pub hash_start: [u8; 16],
}

/// An index of where in a basis each of its chunks starts.
pub struct ChunkOffsets<'a>(HashMap<&'a ChunkId, u64>);

impl ChunkSize {
    /// Returns the chunk size for a file of `size` bytes. It grows with the square root of that:
    /// smaller chunks make the signature longer, and larger ones make each edit cost more to send.
    pub fn for_size(size: u64) -> Self {
        Self((size.max(1).ilog2() / 2 + 2) as u8)
    }

    /// Returns the greatest length of a chunk.
    pub fn longest(self) -> usize {
        self.average() * 4
    }

    /// Returns the first chunk of `bytes`. They must be at least [`ChunkSize::longest`] long, or
    /// reach the end of their file, or else the chunk might be cut too early.
    pub fn first_chunk(self, bytes: &[u8]) -> &[u8] {
        match FastCDC::new(bytes, self.shortest(), self.average(), self.longest()).next() {
            Some(chunk) => &bytes[..chunk.length],
            None => bytes,
        }
    }

    /// Returns the chunks of all that `reader` gives.
    pub(super) fn cut<R: Read>(self, reader: R) -> impl Iterator<Item = io::Result<Vec<u8>>> {
        let chunks = StreamCDC::new(reader, self.shortest(), self.average(), self.longest());
        chunks.map(|chunk| Ok(chunk?.data))
    }

    fn shortest(self) -> usize {
        self.average() / 4
    }

    fn average(self) -> usize {
        // The number may come from another machine, and is not trusted: it decides how large a
        // buffer is allocated.
        1 << self.0.clamp(MIN_CHUNK_SIZE.0, STORE_CHUNK_SIZE.0)
    }
}

impl ChunkId {
    fn new(hash: Hash, length: u64) -> Self {
        Self {
            length: length as u32,
            hash_start: std::array::from_fn(|position| hash.0[position]),
        }
    }
}

impl ChunkOffsets<'_> {
    /// Returns where the basis has the chunk with this hash and length, if it has it.
    pub fn of(&self, hash: Hash, length: u64) -> Option<u64> {
        self.0.get(&ChunkId::new(hash, length)).copied()
    }
}

impl Signature {
    /// Returns the signature of an empty basis.
    pub fn new(chunk_size: ChunkSize) -> Self {
        Self {
            chunk_size,
            chunks: Vec::new(),
        }
    }

    /// Adds a file to the end of the basis, and returns its length. On an error, nothing is added.
    pub fn append(&mut self, reader: impl Read) -> io::Result<u64> {
        let mut chunks = Vec::new();
        let mut total_length = 0;
        for bytes in self.chunk_size.cut(reader) {
            let bytes = bytes?;
            chunks.push(ChunkId::new(
                blake3::hash(&bytes).into(),
                bytes.len() as u64,
            ));
            total_length += bytes.len() as u64;
        }
        self.chunks.append(&mut chunks);
        Ok(total_length)
    }

    pub fn offsets(&self) -> ChunkOffsets<'_> {
        let mut offsets = HashMap::with_capacity(self.chunks.len());
        let mut start: u64 = 0;
        for chunk in &self.chunks {
            offsets.insert(chunk, start);
            start = start.saturating_add(chunk.length.into());
        }
        ChunkOffsets(offsets)
    }
}
