//! A set of hashes for searches in which nearly every candidate misses.

use std::collections::HashSet;

use crate::tree::Hash;

const STARTS: usize = 1 << 20;

pub struct HashFilter<'a> {
    /// One bit for each way that a hash can start. It rules most out for less than a lookup costs.
    starts: Vec<u64>,
    hashes: HashSet<&'a [u8; 32]>,
}

impl<'a> HashFilter<'a> {
    pub fn new(hashes: &'a [Hash]) -> Self {
        let mut starts = vec![0; STARTS / 64];
        hashes
            .iter()
            .map(|hash| bit_of(&hash.0))
            .for_each(|bit| starts[bit / 64] |= 1 << (bit % 64));
        Self {
            starts,
            hashes: hashes.iter().map(|hash| &hash.0).collect(),
        }
    }

    pub fn contains(&self, hash: &[u8; 32]) -> bool {
        let bit = bit_of(hash);
        self.starts[bit / 64] >> (bit % 64) & 1 == 1 && self.hashes.contains(hash)
    }

    pub fn occurs_in(&self, bytes: &[u8]) -> bool {
        bytes
            .windows(32)
            .filter_map(<[u8]>::first_chunk)
            .any(|window| self.contains(window))
    }
}

fn bit_of(hash: &[u8; 32]) -> usize {
    start(hash) as usize % STARTS
}

pub fn start(&[a, b, c, d, ..]: &[u8; 32]) -> u32 {
    u32::from_le_bytes([a, b, c, d])
}
