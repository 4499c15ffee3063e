//! What a scan can tell of the content in the agreed tree, for four bytes a file.

use std::collections::HashSet;

use crate::replica::folder::hash_filter::start;
use crate::tree::{File, Hash};

/// The first bytes of each file's hash.
#[derive(Default)]
pub struct Sieve(Vec<u32>);

impl Sieve {
    pub fn add<'a>(&mut self, files: impl Iterator<Item = &'a File>) {
        self.0.extend(
            files
                .filter_map(|file| file.content.regular())
                .map(|(hash, _)| start(&hash.0)),
        );
    }

    pub fn absorb(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// `false` only if no file has one of `hashes`.
    pub fn may_hold_any(&self, hashes: &[Hash]) -> bool {
        let wanted: HashSet<u32> = hashes.iter().map(|hash| start(&hash.0)).collect();
        self.0.iter().any(|start| wanted.contains(start))
    }
}
