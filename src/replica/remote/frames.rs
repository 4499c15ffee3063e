//! Messages in a stream of frames, each compressed if that helps.
//!
//! A frame is four bytes, little-endian, and then its body. The top bit says that the body is zstd,
//! and the rest give its length. The bodies together hold the messages, each after four bytes of
//! length. An empty frame is a sign of life.

use std::io::{self, Read, Write};

/// The most that a frame holds, before or after compression.
pub const MAX_FRAME: usize = 1 << 20;
pub const MAX_MESSAGE: usize = 512 << 20;
const COMPRESSED: u32 = 1 << 31;
/// Enough for compression to do well, and little enough to keep both ends busy.
const BATCH: usize = 256 * 1024;

pub fn invalid(cause: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.to_string())
}

pub struct Outbox<W> {
    writer: W,
    pending: Vec<u8>,
    frame: Vec<u8>,
    compressor: zstd::bulk::Compressor<'static>,
}

impl<W: Write> Outbox<W> {
    pub fn new(writer: W) -> io::Result<Self> {
        Ok(Self {
            writer,
            pending: Vec::new(),
            frame: Vec::new(),
            compressor: zstd::bulk::Compressor::new(1)?,
        })
    }

    /// The message may wait for others, until [`Outbox::flush`].
    pub fn push(&mut self, message: &impl serde::Serialize) -> io::Result<()> {
        let start = self.pending.len();
        self.pending.extend([0; 4]);
        postcard::to_io(message, &mut self.pending).map_err(invalid)?;
        let length = self.pending.len() - start - 4;
        if length > MAX_MESSAGE {
            self.pending.truncate(start);
            return Err(invalid(
                "a message is over the limit of 512 MiB; sync the folder in parts",
            ));
        }
        self.pending[start..start + 4].copy_from_slice(&(length as u32).to_le_bytes());
        if self.pending.len() >= BATCH {
            self.flush()
        } else {
            Ok(())
        }
    }

    /// With nothing pending, this sends a sign of life.
    pub fn flush(&mut self) -> io::Result<()> {
        let Self {
            writer,
            pending,
            frame,
            compressor,
        } = self;
        for body in pending
            .chunks(MAX_FRAME)
            .chain(pending.is_empty().then_some(&[][..]))
        {
            frame.resize(4 + body.len(), 0);
            // It fails if the result would not be shorter.
            let packed = (body.len() > 64)
                .then(|| compressor.compress_to_buffer(body, &mut frame[4..]).ok())
                .flatten();
            match packed {
                Some(length) => frame.truncate(4 + length),
                None => frame[4..].copy_from_slice(body),
            }
            let header = (frame.len() - 4) as u32 | packed.map_or(0, |_| COMPRESSED);
            frame[..4].copy_from_slice(&header.to_le_bytes());
            writer.write_all(frame)?;
        }
        pending.clear();
        pending.shrink_to(MAX_FRAME);
        Ok(())
    }
}

pub struct Inbox<R> {
    reader: R,
    packed: Vec<u8>,
    body: Vec<u8>,
    /// How much of `body` has been used.
    used: usize,
    decompressor: zstd::bulk::Decompressor<'static>,
}

impl<R: Read> Inbox<R> {
    pub fn new(reader: R) -> io::Result<Self> {
        Ok(Self {
            reader,
            packed: Vec::new(),
            body: Vec::new(),
            used: 0,
            decompressor: zstd::bulk::Decompressor::new()?,
        })
    }

    /// Memory is taken as bytes arrive, never on the word of a length.
    pub fn next(&mut self) -> io::Result<Vec<u8>> {
        let header = self.take(4)?;
        match u32::from_le_bytes([header[0], header[1], header[2], header[3]]) as usize {
            length @ ..=MAX_MESSAGE => self.take(length),
            _ => Err(invalid("a message is over the limit of 512 MiB")),
        }
    }

    fn take(&mut self, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        while bytes.len() < length {
            if self.used == self.body.len() {
                self.read_frame()?;
            }
            let end = self.body.len().min(self.used + length - bytes.len());
            bytes.extend_from_slice(&self.body[self.used..end]);
            self.used = end;
        }
        Ok(bytes)
    }

    fn read_frame(&mut self) -> io::Result<()> {
        let mut header = [0; 4];
        self.reader.read_exact(&mut header)?;
        let header = u32::from_le_bytes(header);
        let length = (header & !COMPRESSED) as usize;
        if length > MAX_FRAME {
            return Err(invalid("a frame is over the limit of 1 MiB"));
        }
        self.packed.resize(length, 0);
        self.reader.read_exact(&mut self.packed)?;
        self.used = 0;
        if header & COMPRESSED == 0 {
            std::mem::swap(&mut self.packed, &mut self.body);
            return Ok(());
        }
        self.body.clear();
        self.body.reserve_exact(MAX_FRAME);
        match self
            .decompressor
            .decompress_to_buffer(&self.packed, &mut self.body)
        {
            Ok(..=MAX_FRAME) => Ok(()),
            _ => Err(invalid(
                "a frame is damaged, or unpacks to more than the limit of 1 MiB",
            )),
        }
    }
}
