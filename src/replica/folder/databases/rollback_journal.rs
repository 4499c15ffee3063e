//! Finding the pages in a rollback journal, as they were before the transaction that is under way.
//!
//! The journal is one or more *segments*, each a header and then *records* of one page. SQLite
//! completes a segment's header before it overwrites those pages in the database.

use std::collections::BTreeMap;
use std::io;

use crate::platform::File;
use crate::replica::folder::databases::overlay::{HEADER_LENGTH, Overlay, is_page_size, number_at};
use crate::replica::folder::databases::side_files::{read_if_there, read_start};
use crate::tree::side_files::SideFile;

/// The distance between the bytes of a page that its checksum covers.
const CHECKSUM_STRIDE: usize = 200;

/// Returns the pages that undo the unfinished transaction, or `None` if there is none.
pub fn original_pages(journal: &File) -> io::Result<Option<Overlay>> {
    let Some(mut header) = read_start::<HEADER_LENGTH>(journal)? else {
        return Ok(None);
    };
    let sector_size = u64::from(number_at(&header, 20));
    let page_size = u64::from(number_at(&header, 24));
    let is_sector_size = sector_size.is_power_of_two() && sector_size >= 32;
    let is_live = SideFile::RollbackJournal.has_magic(&header);
    if !is_live || !is_sector_size || !is_page_size(page_size) {
        return Ok(None);
    }
    let mut overlay = Overlay {
        page_size,
        page_count: u64::from(number_at(&header, 16)),
        offsets: BTreeMap::new(),
    };

    let mut segment_start = 0;
    while let Some(end) = read_records(journal, &header, segment_start + sector_size, &mut overlay)?
    {
        segment_start = end.next_multiple_of(sector_size);
        let has_header = read_if_there(journal, &mut header, segment_start)?;
        if !has_header || !SideFile::RollbackJournal.has_magic(&header) {
            break;
        }
    }
    Ok(Some(overlay))
}

/// Adds to `overlay` the records of the segment with this `header`, which start at `offset`.
/// Returns where they end, or `None` if the valid part of the journal ends among them.
fn read_records(
    journal: &File,
    header: &[u8],
    mut offset: u64,
    overlay: &mut Overlay,
) -> io::Result<Option<u64>> {
    let record_count = number_at(header, 8);
    let nonce = number_at(header, 12);
    let page_size = overlay.page_size as usize;
    // A record is a page number, the page, and a checksum.
    let mut record = vec![0; 4 + page_size + 4];
    for _ in 0..record_count {
        if !read_if_there(journal, &mut record, offset)? {
            return Ok(None);
        }
        let page_number = u64::from(number_at(&record, 0));
        let page = &record[4..4 + page_size];
        if page_number == 0 || checksum(page, nonce) != number_at(&record, 4 + page_size) {
            return Ok(None);
        }
        overlay.offsets.entry(page_number).or_insert(offset + 4);
        offset += record.len() as u64;
    }
    Ok(Some(offset))
}

fn checksum(page: &[u8], nonce: u32) -> u32 {
    let from_the_end = page.iter().rev().skip(CHECKSUM_STRIDE - 1);
    let covered = from_the_end.step_by(CHECKSUM_STRIDE);
    covered.fold(nonce, |sum, &byte| sum.wrapping_add(byte.into()))
}
