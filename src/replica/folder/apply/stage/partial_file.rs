//! Writing bytes to a temporary file that is not whole yet.

use std::io;

use crate::platform::{File, Root};
use crate::tree::{Hash, Path};

/// In the copy of a sparse file, each block of this size that holds only zeros becomes a hole.
const BLOCK_SIZE: usize = 4096;

/// Write-back of a large file is started after each batch of this size, so that the disk works
/// while more arrives.
const WRITE_BATCH_SIZE: u64 = 16 << 20;

/// The number of recent batches that each request for write-back covers. The earlier ones among
/// them are on the disk by then, so the request drops them from the page cache.
const RECENT_BATCHES: u64 = 8;

/// Why a piece could not be staged.
#[derive(Debug)]
pub enum ReceiveError {
    /// The pieces do not make up the content that was asked for.
    WrongContent,
    Io(io::Error),
}

impl From<io::Error> for ReceiveError {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// A temporary file into which the first pieces of some content have been written.
///
/// It is not held open between pieces, as very many files may be arriving at once.
pub struct PartialFile {
    pub path: Path,
    /// Whether it is in the salvage directory, where a later run can go on from it.
    pub is_resumable: bool,
    /// Whether it is a reflink of its source, and so has all its bytes without any write.
    pub shares_blocks: bool,
    /// The hash of the bytes so far. It is `None` if the sender is this very process, which has
    /// hashed them already.
    pub hasher: Option<Box<blake3::Hasher>>,
    /// The number of bytes that have been appended.
    pub length: u64,
    /// How many bytes an interrupted run had put in the file. They are written only where they differ.
    pub earlier_length: u64,
    /// Whether some zeros may have been left out.
    pub may_have_holes: bool,
}

impl PartialFile {
    /// Appends `bytes` to `file`, which is this file opened for writing. If the source `is_sparse`,
    /// blocks of zeros are left out.
    pub fn append(
        &mut self,
        root: &Root,
        file: &File,
        bytes: &[u8],
        is_sparse: bool,
    ) -> io::Result<()> {
        let offset = self.length;
        self.length += bytes.len() as u64;
        self.may_have_holes |= is_sparse;
        if let Some(hasher) = &mut self.hasher {
            hasher.update(bytes);
        }
        if self.shares_blocks {
            return Ok(());
        }
        if offset < self.earlier_length {
            if self.length <= self.earlier_length && self.holds(root, bytes, offset)? {
                return Ok(());
            }
            // Zeros are written too, as something else may be in their place.
            return file.write_all_at(bytes, offset);
        }
        if is_sparse {
            return write_without_zeros(file, bytes, offset);
        }
        file.write_all_at(bytes, offset)?;
        let end_of_full_batches = self.length - self.length % WRITE_BATCH_SIZE;
        if end_of_full_batches > offset {
            let start = end_of_full_batches.saturating_sub(RECENT_BATCHES * WRITE_BATCH_SIZE);
            file.start_writing(start..end_of_full_batches);
        }
        Ok(())
    }

    /// Whether the file has `bytes` at `offset` already.
    fn holds(&self, root: &Root, bytes: &[u8], offset: u64) -> io::Result<bool> {
        let (file, _stat) = root.open_file(&self.path)?;
        let mut present = vec![0; bytes.len()];
        file.read_exact_at(&mut present, offset)?;
        Ok(present == bytes)
    }

    /// Whether the bytes so far are the content with this `hash` and `size`.
    pub fn is_content(&self, hash: Hash, size: u64) -> bool {
        if self.length != size {
            return false;
        }
        match &self.hasher {
            Some(hasher) => Hash::from(hasher.finalize()) == hash,
            None => true,
        }
    }
}

/// Writes `bytes` at `offset`, with one write for each stretch of blocks that are not all zeros.
fn write_without_zeros(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    let has_data = |block_start: usize| {
        let block_end = bytes.len().min(block_start + BLOCK_SIZE);
        let block = &bytes[block_start..block_end];
        *block != [0; BLOCK_SIZE][..block.len()]
    };
    let mut block_starts = (0..bytes.len()).step_by(BLOCK_SIZE);
    while let Some(data_start) = block_starts.find(|&start| has_data(start)) {
        let next_hole = block_starts.find(|&start| !has_data(start));
        let data_end = next_hole.unwrap_or(bytes.len());
        file.write_all_at(&bytes[data_start..data_end], offset + data_start as u64)?;
    }
    Ok(())
}
