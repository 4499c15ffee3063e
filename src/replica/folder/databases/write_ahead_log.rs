//! Finding the committed pages in a write-ahead log.
//!
//! The log is a header and then *frames*, each with one page. A running checksum shows where the
//! valid frames end, and the last frame of a transaction has the size of the database.

use std::collections::BTreeMap;
use std::io;

use crate::platform::File;
use crate::replica::folder::databases::overlay::{Overlay, is_page_size, number_at};
use crate::replica::folder::databases::side_files::{read_if_there, read_start};
use crate::tree::side_files::SideFile;

const LOG_HEADER_SIZE: usize = 32;
const FRAME_HEADER_SIZE: usize = 24;

/// Returns the pages of the transactions that are whole within the first `size` bytes of `log`, or
/// `None` if there is none.
pub fn committed_pages(log: &File, size: u64) -> io::Result<Option<Overlay>> {
    let Some(header) = read_start::<LOG_HEADER_SIZE>(log)? else {
        return Ok(None);
    };
    let page_size = u64::from(number_at(&header, 8));
    let salts = &header[16..24];
    let mut checksum = Checksum {
        is_big_endian: header[3] & 1 == 1,
        sums: [0, 0],
    };
    checksum.add(&header[..24]);
    let is_valid = SideFile::WriteAheadLog.has_magic(&header) && checksum.equals(&header[24..]);
    if !is_valid || !is_page_size(page_size) {
        return Ok(None);
    }

    let mut committed = BTreeMap::new();
    let mut uncommitted = BTreeMap::new();
    let mut page_count = 0;
    let mut frame = vec![0; FRAME_HEADER_SIZE + page_size as usize];
    let mut offset = LOG_HEADER_SIZE as u64;
    while offset < size && read_if_there(log, &mut frame, offset)? {
        let page_number = number_at(&frame, 0);
        checksum.add(&frame[..8]);
        checksum.add(&frame[FRAME_HEADER_SIZE..]);
        if page_number == 0 || frame[8..16] != *salts || !checksum.equals(&frame[16..]) {
            break;
        }
        uncommitted.insert(u64::from(page_number), offset + FRAME_HEADER_SIZE as u64);
        let pages_after_commit = number_at(&frame, 4);
        if pages_after_commit > 0 {
            committed.extend(std::mem::take(&mut uncommitted));
            page_count = u64::from(pages_after_commit);
        }
        offset += frame.len() as u64;
    }
    if page_count == 0 {
        return Ok(None);
    }
    Ok(Some(Overlay {
        page_size,
        page_count,
        offsets: committed,
    }))
}

/// The checksum that runs through a log.
struct Checksum {
    /// The byte order in which it reads its input.
    is_big_endian: bool,
    sums: [u32; 2],
}

impl Checksum {
    /// Takes in `bytes`, whose length is a multiple of eight.
    fn add(&mut self, bytes: &[u8]) {
        let [mut first, mut second] = self.sums;
        let (words, _) = bytes.as_chunks::<4>();
        let (pairs, _) = words.as_chunks::<2>();
        for &[even, odd] in pairs {
            first = first.wrapping_add(self.read(even)).wrapping_add(second);
            second = second.wrapping_add(self.read(odd)).wrapping_add(first);
        }
        self.sums = [first, second];
    }

    fn read(&self, word: [u8; 4]) -> u32 {
        if self.is_big_endian {
            u32::from_be_bytes(word)
        } else {
            u32::from_le_bytes(word)
        }
    }

    /// Whether `stored` starts with this checksum.
    fn equals(&self, stored: &[u8]) -> bool {
        self.sums == [number_at(stored, 0), number_at(stored, 4)]
    }
}
