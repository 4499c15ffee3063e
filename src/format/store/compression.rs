//! The zstd frames in which records and blobs are stored.

use std::cell::RefCell;
use std::io::{self, Read};

use zstd::bulk::{Compressor, Decompressor};

/// The zstd level: the fastest of the ordinary ones.
const LEVEL: i32 = 1;

// Each thread reuses its zstd contexts, since creating one costs more than compressing a small
// file.
thread_local! {
    static COMPRESSOR: RefCell<Compressor<'static>> = RefCell::default();
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

/// Returns `bytes` as one zstd frame, which states their length.
pub fn compress(bytes: &[u8]) -> io::Result<Vec<u8>> {
    COMPRESSOR.with_borrow_mut(|compressor| {
        compressor.set_compression_level(LEVEL)?;
        compressor.compress(bytes)
    })
}

/// Returns the content of a `frame` that states a length of at most `max_length`. Returns `None` if
/// it states a greater length or none, or is damaged. The caller reports the blob as damaged.
pub fn decompress_blob(frame: &[u8], max_length: usize) -> Option<Vec<u8>> {
    let Ok(Some(length)) = zstd::zstd_safe::get_frame_content_size(frame) else {
        return None;
    };
    if length > max_length as u64 {
        return None;
    }
    let content = DECOMPRESSOR.with_borrow_mut(|zstd| zstd.decompress(frame, length as usize));
    content.ok()
}

/// Returns the first `max_length` bytes of the content of `frame`.
/// The length that the frame states is not trusted, so memory grows only with real content.
pub(super) fn decompress_record(frame: &[u8], max_length: u64) -> io::Result<Vec<u8>> {
    let mut content = Vec::new();
    let decoder = zstd::Decoder::new(frame)?;
    decoder.take(max_length).read_to_end(&mut content)?;
    Ok(content)
}
