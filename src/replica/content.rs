//! File content on its way from one replica to others.

use std::cell::Cell;
use std::collections::HashMap;
use std::io::{self, Read};
use std::os::fd::BorrowedFd;
use std::sync::Arc;

use fastcdc::v2020::{FastCDC, StreamCDC};
use serde::{Deserialize, Serialize};

use crate::tree::{Hash, Path};

/// The most bytes in one piece.
pub const MAX_PIECE_SIZE: usize = 256 * 1024;
/// A smaller file is sent whole, and is not worth resuming.
pub const LARGE_FILE_SIZE: u64 = 128 * 1024;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ContentRequest {
    pub hash: Hash,
    pub size: u64,
    #[serde(with = "optional_path")]
    pub path: Option<Path>,
    /// What the receiver has already.
    pub basis: Option<Arc<Signature>>,
}

/// Takes the pieces of the request at a position. Those of different requests may be interleaved.
pub type PieceSink<'a> = &'a (dyn Fn(usize, &Piece<'_>) + Sync);

/// A run of a file. Pieces come in order, and offset 0 starts the file afresh.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Piece<'a> {
    pub offset: u64,
    #[serde(borrow)]
    pub data: PieceData<'a>,
    /// The sender sets this only once the whole content has matched its hash.
    pub last: bool,
    /// Whether the source has holes, so that its copies should have them too.
    pub sparse: bool,
    /// Whether this process read and hashed the source. If not, the receiver checks the hash.
    #[serde(skip)]
    pub checked: bool,
    /// The source, if it is on this machine: a filesystem may be able to share its blocks.
    #[serde(skip)]
    pub file: Option<BorrowedFd<'a>>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum PieceData<'a> {
    Bytes(#[serde(with = "serde_bytes")] &'a [u8]),
    /// A run of the receiver's basis.
    Reuse {
        from: u64,
        length: u64,
    },
}

impl PieceData<'_> {
    pub fn length(&self) -> u64 {
        match *self {
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::Reuse { length, .. } => length,
        }
    }
}

/// The chunks of a basis, cut where the content says, so that an insertion changes only its own chunk.
#[derive(Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Signature {
    grain: ChunkSize,
    chunks: Vec<(u32, [u8; 16])>,
}

/// Chunks are about two to this power long.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ChunkSize(u8);

/// That of stores, which keep every chunk in an index.
pub const STORE_CHUNK_SIZE: ChunkSize = ChunkSize(18);

/// Where in a basis each of its chunks starts.
pub struct Offsets<'a>(HashMap<&'a (u32, [u8; 16]), u64>);

impl ChunkSize {
    /// Chunks grow with the square root of a file's size, which balances the signature against the
    /// chunks that an edit spoils.
    pub fn for_size(size: u64) -> Self {
        Self((size.max(1).ilog2() / 2 + 2) as u8)
    }

    /// The least, the average and the greatest length.
    fn lengths(self) -> [usize; 3] {
        let average = 1 << self.0.clamp(12, STORE_CHUNK_SIZE.0);
        [average / 4, average, average * 4]
    }

    pub fn longest(self) -> usize {
        self.lengths()[2]
    }

    /// `bytes` must reach the longest length, or the end of their file.
    pub fn first_chunk(self, bytes: &[u8]) -> &[u8] {
        let [least, average, longest] = self.lengths();
        &bytes[..FastCDC::new(bytes, least, average, longest)
            .next()
            .map_or(bytes.len(), |chunk| chunk.length)]
    }
}

impl Offsets<'_> {
    pub fn of(&self, chunk: Hash, length: u64) -> Option<u64> {
        self.0.get(&(length as u32, digest(chunk))).copied()
    }
}

impl Signature {
    pub fn new(grain: ChunkSize) -> Self {
        Self {
            grain,
            chunks: Vec::new(),
        }
    }

    pub fn offsets(&self) -> Offsets<'_> {
        let next = |start: &mut u64, &(length, _): &(u32, _)| {
            Some(std::mem::replace(
                start,
                start.saturating_add(length.into()),
            ))
        };
        Offsets(
            self.chunks
                .iter()
                .zip(self.chunks.iter().scan(0, next))
                .collect(),
        )
    }

    /// Adds a file to the end of the basis, and returns its length.
    pub fn append(&mut self, reader: impl Read) -> io::Result<u64> {
        let chunks = self
            .cut(reader)
            .map(|chunk| {
                chunk.map(|bytes| (bytes.len() as u32, digest(blake3::hash(&bytes).into())))
            })
            .collect::<io::Result<Vec<_>>>()?;
        self.chunks.extend(&chunks);
        Ok(chunks.iter().map(|&(length, _)| u64::from(length)).sum())
    }

    fn cut<R: Read>(&self, reader: R) -> impl Iterator<Item = io::Result<Vec<u8>>> + use<R> {
        let [least, average, longest] = self.grain.lengths();
        StreamCDC::new(reader, least, average, longest).map(|chunk| Ok(chunk?.data))
    }
}

fn digest(chunk: Hash) -> [u8; 16] {
    std::array::from_fn(|byte| chunk.0[byte])
}

thread_local!(static BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) });

/// Content being read for a request.
pub struct ContentReader<'a> {
    pub reader: &'a mut dyn Read,
    pub sparse: bool,
    pub file: Option<BorrowedFd<'a>>,
}

impl ContentReader<'_> {
    /// Gives `take` the pieces. If the content is not what was asked for, there is no last one.
    pub fn stream(self, request: &ContentRequest, take: &mut dyn FnMut(&Piece<'_>)) {
        let (
            mut hasher,
            Self {
                reader,
                sparse,
                file,
            },
        ) = (blake3::Hasher::new(), self);
        let matches = |hasher: &blake3::Hasher| {
            hasher.count() == request.size && Hash::from(hasher.finalize()) == request.hash
        };
        let Some(basis) = &request.basis else {
            let mut buffer = BUFFER.take();
            buffer.resize(MAX_PIECE_SIZE, 0);
            loop {
                let offset = hasher.count();
                let bytes =
                    &mut buffer[..(request.size - offset).min(MAX_PIECE_SIZE as u64) as usize];
                let Ok(last) = reader
                    .read_exact(bytes)
                    .map(|()| hasher.update(bytes).count() == request.size)
                else {
                    break;
                };
                if !last || matches(&hasher) {
                    take(&Piece {
                        offset,
                        data: PieceData::Bytes(bytes),
                        last,
                        sparse,
                        checked: true,
                        file,
                    });
                }
                if last {
                    break;
                }
            }
            return BUFFER.set(buffer);
        };
        let known = basis.offsets();
        let mut offset = 0;
        let mut emit = |data: PieceData<'_>, last: bool| {
            take(&Piece {
                offset,
                data,
                last,
                sparse,
                checked: false,
                file: None,
            });
            offset += data.length();
        };
        let mut run: Option<(u64, u64)> = None;
        for chunk in basis.cut(reader.take(request.size)) {
            let Ok(chunk) = chunk else { return };
            hasher.update(&chunk);
            let found = known.of(blake3::hash(&chunk).into(), chunk.len() as u64);
            // Runs are bounded, so that the receiver works while we do.
            if let Some((from, length)) = run
                .take_if(|(from, length)| found != from.checked_add(*length) || *length >= 16 << 20)
            {
                emit(PieceData::Reuse { from, length }, false);
            }
            match found {
                Some(from) => run.get_or_insert((from, 0)).1 += chunk.len() as u64,
                None => chunk
                    .chunks(MAX_PIECE_SIZE)
                    .for_each(|bytes| emit(PieceData::Bytes(bytes), false)),
            }
        }
        if matches(&hasher) {
            emit(
                run.map_or(PieceData::Bytes(&[]), |(from, length)| PieceData::Reuse {
                    from,
                    length,
                }),
                true,
            );
        }
    }
}

mod optional_path {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::tree::Path;
    use crate::tree::names::WirePath;
    pub fn serialize<S: Serializer>(path: &Option<Path>, serializer: S) -> Result<S::Ok, S::Error> {
        path.clone().map(WirePath).serialize(serializer)
    }
    pub fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Option<Path>, D::Error> {
        Ok(Option::<WirePath>::deserialize(deserializer)?.map(|path| path.0))
    }
}
