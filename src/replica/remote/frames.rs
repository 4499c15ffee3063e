//! Messages in a stream of frames, each compressed if that helps.
//!
//! A frame is a header of four bytes, little-endian, and then a body. The header's top bit says
//! that the body is zstd, and the other bits give its length. An empty frame is a heartbeat.
//!
//! The bodies together hold the messages, each after four bytes of length. So one frame may hold
//! many messages, and one message may span many frames.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};

use crate::format::codec;

/// The most bytes in the body of a frame, before or after compression.
pub const MAX_FRAME_SIZE: usize = 1 << 20;
/// The most bytes in one message.
const MAX_MESSAGE_SIZE: usize = 512 << 20;
/// The size of a frame's header, and of the length before a message.
const HEADER_SIZE: usize = 4;
/// The bit of a frame's header that says that its body is compressed.
const COMPRESSED_BIT: u32 = 1 << 31;
/// The size up to which a body is not worth compressing.
const MAX_TINY_BODY_SIZE: usize = 64;
/// How many bytes of queued messages are sent without waiting for a flush. It is enough for
/// compression to do well, and little enough to keep both ends busy.
const BATCH_SIZE: usize = 256 * 1024;
/// The zstd level: the fastest of the ordinary ones.
const COMPRESSION_LEVEL: i32 = 1;

/// Returns the error for bytes that break the protocol.
pub fn invalid_data(cause: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.to_string())
}

/// Returns the error for a message that cannot be used, and logs the `details`.
pub fn invalid_message(details: impl std::fmt::Display) -> io::Error {
    tracing::debug!(%details, "received a message that is not valid");
    invalid_data("it sent something that is not valid in this protocol")
}

/// Decodes a message from a [`FrameReader`]. That also validates every path and delta in it.
pub fn decode_message<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> io::Result<T> {
    codec::decode(bytes).map_err(invalid_message)
}

/// The sending end of a stream of frames.
pub struct FrameWriter<W> {
    writer: W,
    /// The messages that have not been sent yet, each after its length.
    queued: Vec<u8>,
    /// The buffer in which each frame is put together.
    frame: Vec<u8>,
    compressor: zstd::bulk::Compressor<'static>,
}

impl<W: Write> FrameWriter<W> {
    pub fn new(writer: W) -> io::Result<Self> {
        Ok(Self {
            writer,
            queued: Vec::new(),
            frame: Vec::new(),
            compressor: zstd::bulk::Compressor::new(COMPRESSION_LEVEL)?,
        })
    }

    /// Adds a message, which is sent once a batch is full or [`FrameWriter::flush`] is called.
    pub fn queue(&mut self, message: &impl Serialize) -> io::Result<()> {
        let header_start = self.queued.len();
        let message_start = header_start + HEADER_SIZE;
        self.queued.resize(message_start, 0);
        postcard::to_io(message, &mut self.queued).map_err(invalid_data)?;

        let length = self.queued.len() - message_start;
        if length > MAX_MESSAGE_SIZE {
            self.queued.truncate(header_start);
            return Err(invalid_data(
                "a message is over the limit of 512 MiB; sync the folder in parts",
            ));
        }
        self.queued[header_start..message_start].copy_from_slice(&(length as u32).to_le_bytes());
        if self.queued.len() >= BATCH_SIZE {
            self.flush()?;
        }
        Ok(())
    }

    /// Sends all queued messages, or a heartbeat if there are none.
    pub fn flush(&mut self) -> io::Result<()> {
        if self.queued.is_empty() {
            return self.writer.write_all(&[0; HEADER_SIZE]);
        }
        for body in self.queued.chunks(MAX_FRAME_SIZE) {
            build_frame(&mut self.frame, body, &mut self.compressor);
            self.writer.write_all(&self.frame)?;
        }
        self.queued.clear();
        // One huge message must not hold on to its memory for the life of the link.
        self.queued.shrink_to(MAX_FRAME_SIZE);
        Ok(())
    }
}

/// Replaces the content of `frame` with a header and `body`, compressed if that is shorter.
fn build_frame(frame: &mut Vec<u8>, body: &[u8], compressor: &mut zstd::bulk::Compressor<'_>) {
    frame.resize(HEADER_SIZE + body.len(), 0);
    // The output buffer is only as long as the plain body. So compression fails where it would not
    // help, and the body is then sent as it is.
    let header = if body.len() > MAX_TINY_BODY_SIZE
        && let Ok(length) = compressor.compress_to_buffer(body, &mut frame[HEADER_SIZE..])
    {
        frame.truncate(HEADER_SIZE + length);
        length as u32 | COMPRESSED_BIT
    } else {
        frame[HEADER_SIZE..].copy_from_slice(body);
        body.len() as u32
    };
    frame[..HEADER_SIZE].copy_from_slice(&header.to_le_bytes());
}

/// The receiving end of a stream of frames.
pub struct FrameReader<R> {
    reader: R,
    /// The buffer for a frame's body as it arrives, which may be compressed.
    raw_body: Vec<u8>,
    /// The body of the latest frame, decompressed.
    body: Vec<u8>,
    /// How many bytes of `body` have gone into messages.
    consumed: usize,
    decompressor: zstd::bulk::Decompressor<'static>,
}

impl<R: Read> FrameReader<R> {
    pub fn new(reader: R) -> io::Result<Self> {
        Ok(Self {
            reader,
            raw_body: Vec::new(),
            body: Vec::new(),
            consumed: 0,
            decompressor: zstd::bulk::Decompressor::new()?,
        })
    }

    /// Waits for the next message, and returns it still encoded.
    pub fn read_message(&mut self) -> io::Result<Vec<u8>> {
        let header = self.read_bytes(HEADER_SIZE)?;
        let length = u32::from_le_bytes([header[0], header[1], header[2], header[3]]) as usize;
        if length > MAX_MESSAGE_SIZE {
            return Err(invalid_data("a message is over the limit of 512 MiB"));
        }
        self.read_bytes(length)
    }

    /// Returns the next `length` bytes of the frames' bodies.
    ///
    /// Memory is allocated as they arrive, so that the other end cannot exhaust it just by claiming
    /// a great length.
    fn read_bytes(&mut self, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        while bytes.len() < length {
            if self.consumed == self.body.len() {
                self.read_frame()?;
            }
            let available = &self.body[self.consumed..];
            let count = available.len().min(length - bytes.len());
            bytes.extend_from_slice(&available[..count]);
            self.consumed += count;
        }
        Ok(bytes)
    }

    /// Replaces `body` with that of the next frame.
    fn read_frame(&mut self) -> io::Result<()> {
        let mut header = [0; HEADER_SIZE];
        self.reader.read_exact(&mut header)?;
        let header = u32::from_le_bytes(header);
        let length = (header & !COMPRESSED_BIT) as usize;
        if length > MAX_FRAME_SIZE {
            return Err(invalid_data("a frame is over the limit of 1 MiB"));
        }
        self.raw_body.resize(length, 0);
        self.reader.read_exact(&mut self.raw_body)?;
        self.consumed = 0;
        if header & COMPRESSED_BIT == 0 {
            std::mem::swap(&mut self.raw_body, &mut self.body);
            return Ok(());
        }
        self.decompress_body()
    }

    fn decompress_body(&mut self) -> io::Result<()> {
        // The decompressor writes no more than the buffer's capacity, which stops a decompression
        // bomb.
        self.body.clear();
        self.body.reserve_exact(MAX_FRAME_SIZE);
        let decompressor = &mut self.decompressor;
        match decompressor.decompress_to_buffer(&self.raw_body, &mut self.body) {
            Ok(..=MAX_FRAME_SIZE) => Ok(()),
            Ok(_) | Err(_) => Err(invalid_data(
                "a frame is damaged, or unpacks to more than the limit of 1 MiB",
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_bytes::Bytes;

    use super::*;

    fn framed(messages: &[Vec<u8>]) -> Vec<u8> {
        let mut stream = Vec::new();
        let mut writer = FrameWriter::new(&mut stream).unwrap();
        for message in messages {
            writer.queue(&Bytes::new(message)).unwrap();
        }
        writer.flush().unwrap();
        stream
    }

    #[test]
    fn the_layout_of_a_frame_is_part_of_the_protocol() {
        assert_eq!(framed(&[]), [0, 0, 0, 0]);
        assert_eq!(framed(&[vec![9]]), [6, 0, 0, 0, 2, 0, 0, 0, 1, 9]);
        assert_eq!(framed(&[vec![9; 1000]])[3], 0x80);
    }

    #[test]
    fn messages_of_any_size_come_through_as_they_were_sent() {
        let mut rng = fastrand::Rng::with_seed(0);
        let frame = MAX_FRAME_SIZE;
        let mut messages = Vec::new();
        for size in [0, 1, 63, 5000, frame - 9, frame, 3 * frame + 1] {
            let mut noise = vec![0; size];
            rng.fill(&mut noise);
            messages.extend([vec![b'x'; size], noise]);
        }
        let stream = framed(&messages);
        assert!(stream.len() < messages.concat().len() * 6 / 10);

        let mut reader = FrameReader::new(&stream[..]).unwrap();
        for message in &messages {
            let encoded = reader.read_message().unwrap();
            assert!(decode_message::<&Bytes>(&encoded).unwrap() == Bytes::new(message));
        }
        assert!(reader.read_message().is_err());
    }

    #[test]
    fn frames_and_messages_over_the_limits_are_refused() {
        let long_frame = vec![0xff, 0xff, 0xff, 0x7f];
        let long_message = vec![4, 0, 0, 0, 0xff, 0xff, 0xff, 0xff];
        let zeros = zstd::bulk::compress(&vec![0; MAX_FRAME_SIZE + 1], 1).unwrap();
        let header = (zeros.len() as u32 | COMPRESSED_BIT).to_le_bytes();
        let unpacks_too_long = [&header[..], &zeros].concat();

        for stream in [long_frame, long_message, unpacks_too_long] {
            let mut reader = FrameReader::new(&stream[..]).unwrap();
            let error = reader.read_message().unwrap_err();
            assert!(error.to_string().contains("limit"), "{error}");
        }
    }
}
