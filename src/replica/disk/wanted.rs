//! A set of hashes for searches in which nearly every candidate misses.

use std::collections::HashSet;

use crate::tree::Hash;

const STARTS: usize = 1 << 20;

pub struct Wanted<'a> {
    /// One bit for each way that a hash can start. It rules most out for less than a lookup costs.
    starts: Vec<u64>,
    hashes: HashSet<&'a [u8; 32]>,
}

impl<'a> Wanted<'a> {
    pub fn new(hashes: &'a [Hash]) -> Self {
        let mut starts = vec![0; STARTS / 64];
        hashes.iter().map(|hash| start(&hash.0)).for_each(|start| starts[start / 64] |= 1 << (start % 64));
        Self { starts, hashes: hashes.iter().map(|hash| &hash.0).collect() }
    }

    pub fn contains(&self, hash: &[u8; 32]) -> bool {
        let start = start(hash);
        self.starts[start / 64] >> (start % 64) & 1 == 1 && self.hashes.contains(hash)
    }

    pub fn occurs_in(&self, bytes: &[u8]) -> bool {
        bytes.windows(32).filter_map(<[u8]>::first_chunk).any(|window| self.contains(window))
    }
}

fn start(&[a, b, c, d, ..]: &[u8; 32]) -> usize {
    u32::from_le_bytes([a, b, c, d]) as usize % STARTS
}
