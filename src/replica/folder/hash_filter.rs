//! A set of hashes, made for searches in which nearly every candidate is a miss.

use std::collections::HashSet;

use crate::tree::Hash;

/// The number of bits in a filter's bitmap.
const BITMAP_BITS: usize = 1 << 20;

/// The first four bytes of a hash.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct HashPrefix(u32);

/// The hashes that a search is for.
pub struct HashFilter<'a> {
    /// A Bloom filter with one hash function: the first bits of a hash choose its bit. It rules out
    /// most candidates for less than a lookup in the set costs.
    bitmap: Vec<u64>,
    hashes: HashSet<&'a [u8; 32]>,
}

impl HashPrefix {
    pub fn of(hash: &[u8; 32]) -> Self {
        Self(u32::from_le_bytes([hash[0], hash[1], hash[2], hash[3]]))
    }

    /// Returns the position of its bit in a filter's bitmap.
    fn bit(self) -> usize {
        self.0 as usize % BITMAP_BITS
    }
}

impl<'a> HashFilter<'a> {
    pub fn new(hashes: &'a [Hash]) -> Self {
        let mut bitmap = vec![0; BITMAP_BITS / 64];
        for hash in hashes {
            let bit = HashPrefix::of(&hash.0).bit();
            bitmap[bit / 64] |= 1 << (bit % 64);
        }
        Self {
            bitmap,
            hashes: hashes.iter().map(|hash| &hash.0).collect(),
        }
    }

    /// Whether `hash` is one of the hashes.
    pub fn contains(&self, hash: &[u8; 32]) -> bool {
        self.has_bit_for(HashPrefix::of(hash)) && self.hashes.contains(hash)
    }

    /// Whether one of the hashes occurs anywhere in `bytes`.
    pub fn occurs_in(&self, bytes: &[u8]) -> bool {
        bytes
            .windows(32)
            .filter_map(<[u8]>::first_chunk)
            .any(|window| self.contains(window))
    }

    /// Whether one of the hashes starts with one of `prefixes`.
    pub fn matches_any(&self, prefixes: &[HashPrefix]) -> bool {
        let own_prefixes: HashSet<HashPrefix> =
            self.hashes.iter().copied().map(HashPrefix::of).collect();
        prefixes
            .iter()
            .any(|prefix| self.has_bit_for(*prefix) && own_prefixes.contains(prefix))
    }

    fn has_bit_for(&self, prefix: HashPrefix) -> bool {
        let bit = prefix.bit();
        self.bitmap[bit / 64] & (1 << (bit % 64)) != 0
    }
}
