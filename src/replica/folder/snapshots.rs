//! Contents that a scan holds in memory, because the files may have changed again before they are sent.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::tree::Hash;

/// The most bytes that the snapshots of one scan take together.
const MAX_TOTAL_SIZE: u64 = 256 << 20;

/// The contents that one scan has set aside, by their hashes. What does not fit is read again when it is sent.
#[derive(Default)]
pub struct Snapshots(Mutex<Contents>);

#[derive(Default)]
struct Contents {
    by_hash: HashMap<Hash, Arc<Vec<u8>>>,
    total_size: u64,
}

impl Snapshots {
    pub fn has_room_for(&self, size: u64) -> bool {
        self.0.lock().total_size.saturating_add(size) <= MAX_TOTAL_SIZE
    }

    /// Sets aside `bytes`, which have this `hash`, if there is room for them.
    pub fn insert(&self, hash: Hash, bytes: Vec<u8>) {
        let size = bytes.len() as u64;
        if self.has_room_for(size) {
            let mut contents = self.0.lock();
            contents.total_size += size;
            contents.by_hash.insert(hash, Arc::new(bytes));
        }
    }

    pub fn get(&self, hash: Hash) -> Option<Arc<Vec<u8>>> {
        self.0.lock().by_hash.get(&hash).cloned()
    }
}
