//! The local bytes that a sender may refer to instead of sending them.

use crate::platform::Root;
use crate::replica::content::MAX_PIECE_SIZE;
use crate::replica::folder::apply::stage::partial_file::ReceiveError;
use crate::tree::Path;

/// A list of files in this replica that count as one sequence of bytes.
#[derive(Default)]
pub struct Basis {
    pub files: Vec<BasisFile>,
}

/// One file of a [`Basis`].
pub struct BasisFile {
    pub path: Path,
    /// Its length when its signature was made.
    pub length: u64,
}

impl Basis {
    /// Gives `take` the `length` bytes from `offset` on, a piece at a time. They may span files.
    ///
    /// Bytes that cannot be read, or lie beyond the end, give [`ReceiveError::WrongContent`].
    pub fn read(
        &self,
        root: &Root,
        offset: u64,
        length: u64,
        mut take: impl FnMut(&[u8]) -> Result<(), ReceiveError>,
    ) -> Result<(), ReceiveError> {
        let mut buffer = vec![0; length.min(MAX_PIECE_SIZE as u64) as usize];
        let mut offset_in_file = offset;
        let mut remaining = length;
        for file in &self.files {
            let length_in_file = file.length.saturating_sub(offset_in_file).min(remaining);
            if length_in_file > 0 {
                file.read(root, offset_in_file, length_in_file, &mut buffer, &mut take)?;
            }
            remaining -= length_in_file;
            offset_in_file = offset_in_file.saturating_sub(file.length);
        }
        if remaining > 0 {
            return Err(ReceiveError::WrongContent);
        }
        Ok(())
    }
}

impl BasisFile {
    /// Gives `take` the `length` bytes from `offset` on, in pieces that fit `buffer`.
    fn read(
        &self,
        root: &Root,
        mut offset: u64,
        length: u64,
        buffer: &mut [u8],
        take: &mut impl FnMut(&[u8]) -> Result<(), ReceiveError>,
    ) -> Result<(), ReceiveError> {
        let unreadable = |error| {
            tracing::debug!(path = ?self.path, %error, "cannot read the basis of a difference");
            ReceiveError::WrongContent
        };
        let (file, _) = root.open_file(&self.path).map_err(unreadable)?;
        let end = offset + length;
        while offset < end {
            let piece_length = (end - offset).min(buffer.len() as u64);
            let piece = &mut buffer[..piece_length as usize];
            file.read_exact_at(piece, offset).map_err(unreadable)?;
            take(piece)?;
            offset += piece_length;
        }
        Ok(())
    }
}
