//! Swapping the heads of the store, to roll it back or to let two machines publish at once.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use crate::sandbox::{STORE, Sandbox};

/// A copy of the head objects that the store had at some time.
#[derive(Default)]
pub struct StoreHeads {
    /// The bytes of each head, by the absolute path of its file.
    objects: BTreeMap<PathBuf, Vec<u8>>,
}

impl StoreHeads {
    /// Copies the heads that the store has now.
    pub fn read(sandbox: &Sandbox) -> Self {
        let mut heads = Self::default();
        let Ok(entries) = fs::read_dir(sandbox.path(STORE).join("heads")) else {
            return heads;
        };
        for entry in entries {
            let path = entry.unwrap().path();
            let bytes = fs::read(&path).unwrap();
            heads.objects.insert(path, bytes);
        }
        heads
    }

    /// Puts these heads into the store, beside those that it has.
    pub fn add_to_store(&self) {
        for (path, bytes) in &self.objects {
            fs::write(path, bytes).unwrap();
        }
    }

    /// Makes these the store's only heads, and returns those that it had.
    pub fn swap_into_store(&self, sandbox: &Sandbox) -> Self {
        let replaced = Self::read(sandbox);
        for path in replaced.objects.keys() {
            fs::remove_file(path).unwrap();
        }
        self.add_to_store();
        replaced
    }
}
