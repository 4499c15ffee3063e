//! The pages of a journal that take the place of those in the database's own file.

use std::collections::BTreeMap;

/// The number of bytes of a journal's header that tell one use of the file from the next.
pub const HEADER_LENGTH: usize = 28;

/// What a journal says about the committed state of its database.
pub struct Overlay {
    pub page_size: u64,
    /// How many pages the database has.
    pub page_count: u64,
    /// Where in the journal each page is, by its number. Numbers start at one.
    pub offsets: BTreeMap<u64, u64>,
}

/// Whether SQLite allows pages of this `size`.
pub fn is_page_size(size: u64) -> bool {
    size.is_power_of_two() && (512..=65_536).contains(&size)
}

/// Returns the 32-bit number at `offset` in `bytes`, which must be long enough.
pub fn number_at(bytes: &[u8], offset: usize) -> u32 {
    let mut number = [0; 4];
    number.copy_from_slice(&bytes[offset..offset + 4]);
    u32::from_be_bytes(number)
}
