//! Reading a content, and cutting it into the pieces that answer a request.

use std::cell::Cell;
use std::io::{self, Read};

use crate::platform;
use crate::replica::content::piece::{ContentRequest, MAX_PIECE_SIZE, Piece, PieceData};
use crate::replica::content::signature::Signature;
use crate::tree::Hash;

/// The length at which a [`Stretch`] stops growing and is sent, so that the receiver can copy it
/// while we read on.
const MAX_REUSE_LENGTH: u64 = 16 << 20;

thread_local! {
    /// The buffer for one piece. It is reused, since allocating and zeroing it would cost more than
    /// reading a small file does.
    static BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

/// A content that is about to be read for a request.
pub struct ContentReader<'a> {
    pub reader: &'a mut dyn Read,
    /// Whether the file is sparse (has holes).
    pub sparse: bool,
    /// The file itself, if it is on this machine.
    pub file: Option<&'a platform::File>,
}

/// A range of bytes in the receiver's basis, which it is to copy instead of being sent them.
#[derive(Clone, Copy)]
struct Stretch {
    /// The offset in the basis.
    from: u64,
    length: u64,
}

impl<'a> ContentReader<'a> {
    /// Returns the reader for a content that is no file on this machine.
    pub fn of_bytes(reader: &'a mut dyn Read) -> Self {
        Self {
            reader,
            sparse: false,
            file: None,
        }
    }

    /// Gives `take` the pieces that answer `request`. If the content cannot be read, or is not what
    /// was asked for, the error is only logged: the receiver can tell, since it gets no piece that
    /// is marked as [last](Piece::last). Returns whether it has got that piece.
    pub fn stream(self, request: &ContentRequest, take: &mut dyn FnMut(&Piece<'_>)) -> bool {
        let sent = match &request.basis {
            Some(basis) => self.send_difference(request, basis, take),
            None => {
                let mut buffer = BUFFER.take();
                buffer.resize(MAX_PIECE_SIZE, 0);
                let sent = self.send_whole(request, &mut buffer, take);
                BUFFER.set(buffer);
                sent
            }
        };
        if let Err(error) = &sent {
            tracing::debug!(path = ?request.path, hash = ?request.hash, %error, "cannot send a file");
        }
        sent.is_ok()
    }

    /// Sends all the content as bytes, in pieces of the size of `buffer`.
    fn send_whole(
        self,
        request: &ContentRequest,
        buffer: &mut [u8],
        take: &mut dyn FnMut(&Piece<'_>),
    ) -> io::Result<()> {
        let mut hasher = blake3::Hasher::new();
        loop {
            let offset = hasher.count();
            let length = (request.size - offset).min(buffer.len() as u64);
            let bytes = &mut buffer[..length as usize];
            self.reader.read_exact(bytes)?;
            hasher.update(bytes);
            let last = hasher.count() == request.size;
            if last {
                check_hash(&hasher, request)?;
            }
            take(&Piece {
                offset,
                data: PieceData::Bytes(bytes),
                last,
                sparse: self.sparse,
                checked: true,
                file: self.file,
            });
            if last {
                return Ok(());
            }
        }
    }

    /// Sends the chunks that `basis` lacks as bytes, and the others as ranges of the basis.
    fn send_difference(
        self,
        request: &ContentRequest,
        basis: &Signature,
        take: &mut dyn FnMut(&Piece<'_>),
    ) -> io::Result<()> {
        let sparse = self.sparse;
        let mut offset = 0;
        let mut send = |data: PieceData<'_>, last: bool| {
            // The receiver builds the file from its own bytes, so it has to check the result.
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

        let offsets = basis.offsets();
        let mut hasher = blake3::Hasher::new();
        // Chunks that follow each other in the basis too are sent as one stretch.
        let mut unsent: Option<Stretch> = None;
        for chunk in basis.chunk_size.cut(self.reader.take(request.size)) {
            let chunk = chunk?;
            hasher.update(&chunk);
            let length = chunk.len() as u64;
            let in_basis = offsets.of(blake3::hash(&chunk).into(), length);
            if let Some(stretch) = &mut unsent
                && stretch.can_grow_by_chunk_at(in_basis)
            {
                stretch.length += length;
                continue;
            }
            // No piece is marked as the last before the hash has been checked.
            let last = false;
            if let Some(stretch) = unsent.take() {
                send(stretch.to_data(), last);
            }
            if let Some(from) = in_basis {
                unsent = Some(Stretch { from, length });
            } else {
                for bytes in chunk.chunks(MAX_PIECE_SIZE) {
                    send(PieceData::Bytes(bytes), last);
                }
            }
        }
        check_hash(&hasher, request)?;
        let last = true;
        match unsent {
            Some(stretch) => send(stretch.to_data(), last),
            None => send(PieceData::Bytes(&[]), last),
        }
        Ok(())
    }
}

impl Stretch {
    /// Whether a chunk at `offset` in the basis continues this stretch, and the stretch may still
    /// grow. `offset` is `None` for a chunk that the basis lacks.
    fn can_grow_by_chunk_at(self, offset: Option<u64>) -> bool {
        let end = self.from.checked_add(self.length);
        offset.is_some() && offset == end && self.length < MAX_REUSE_LENGTH
    }

    fn to_data(self) -> PieceData<'static> {
        PieceData::Reuse {
            from: self.from,
            length: self.length,
        }
    }
}

/// Fails unless `hasher` has been given exactly the content that `request` names.
fn check_hash(hasher: &blake3::Hasher, request: &ContentRequest) -> io::Result<()> {
    if hasher.count() != request.size || Hash::from(hasher.finalize()) != request.hash {
        return Err(io::Error::other(
            "its content is not the one that was asked for",
        ));
    }
    Ok(())
}
