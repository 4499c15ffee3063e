//! A pack that is being filled.

use crate::replica::error::Error;
use crate::replica::store::backend::NewObject;
use crate::replica::store::name::{ObjectKind, ObjectName};
use crate::replica::store::objects::StoreObjects;
use crate::replica::store::segment::{FULL_PACK_SIZE, Pack, PackedBlob};
use crate::tree::Hash;

/// Encoded blobs that are being collected in memory, to be written as one [`Pack`].
#[derive(Default)]
pub struct OpenPack {
    /// The blobs as they are stored, one after another.
    pub bytes: Vec<u8>,
    /// The hash and the stored length of each blob in `bytes`, in order.
    pub blobs: Vec<PackedBlob>,
}

impl OpenPack {
    /// Adds one `encoded` blob, whose content has this `hash`.
    pub fn push(&mut self, hash: Hash, encoded: &[u8]) {
        let blob = PackedBlob {
            hash,
            stored_length: encoded.len() as u32,
        };
        self.extend(encoded, &[blob]);
    }

    /// Adds `blobs`, which lie one after another in `bytes`.
    pub fn extend(&mut self, bytes: &[u8], blobs: &[PackedBlob]) {
        self.bytes.extend_from_slice(bytes);
        self.blobs.extend_from_slice(blobs);
    }

    /// Returns the hashes of its blobs.
    pub fn hashes(&self) -> impl Iterator<Item = Hash> {
        self.blobs.iter().map(|blob| blob.hash)
    }

    /// Takes out all the blobs, if they are enough for a pack.
    pub fn take_if_full(&mut self) -> Option<Self> {
        if (self.bytes.len() as u64) < FULL_PACK_SIZE {
            return None;
        }
        Some(std::mem::take(self))
    }

    /// Returns the pack's table of contents, and the object that has to be written.
    pub fn close(self, name: ObjectName) -> (Pack, NewObject) {
        let pack = Pack {
            name,
            blobs: self.blobs,
            inline: None,
        };
        let object = NewObject {
            key: name.key(),
            bytes: self.bytes,
        };
        (pack, object)
    }

    /// Returns a pack whose bytes are stored inside its segment, so that no object has to be
    /// written.
    pub fn close_inline(self, name: ObjectName) -> Pack {
        Pack {
            name,
            blobs: self.blobs,
            inline: Some(self.bytes),
        }
    }

    /// Durably writes the pack, and returns its table of contents.
    pub fn write(self, objects: &StoreObjects) -> Result<Pack, Error> {
        let (pack, object) = self.close(objects.new_name(ObjectKind::Pack)?);
        objects.backend.put(vec![object]).wait()?;
        Ok(pack)
    }
}
