//! Where in a store's packs each content is.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use crate::replica::store::name::ObjectName;
use crate::replica::store::segment::{Pack, Recipe, Segment};
use crate::tree::Hash;

/// The packs, recipes and deletion marks of the segments that have been read.
#[derive(Default)]
pub struct BlobIndex {
    pub packs: BTreeMap<ObjectName, Arc<Pack>>,
    /// The recipes, by the hash of the whole file.
    pub recipes: HashMap<Hash, Arc<Recipe>>,
    /// For each object that is marked for deletion, the time of its latest mark, in seconds since
    /// 1970.
    marked_since: BTreeMap<ObjectName, i64>,
    /// For each blob, by the hash of its content, the first copy that was added.
    first_copies: HashMap<Hash, BlobLocation>,
    /// The copies of a blob after the first. They are rare, so they are kept apart.
    further_copies: HashMap<Hash, Vec<BlobLocation>>,
}

/// Where one copy of a blob is.
#[derive(Clone)]
pub struct BlobLocation {
    pub pack: Arc<Pack>,
    /// Its position in the pack's list of blobs.
    position: usize,
    /// Where its bytes start in the pack.
    offset: u64,
}

/// A position in a pack. It sorts by pack and then by offset, which brings together the blobs that
/// one range request can read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PackOffset {
    pub pack: ObjectName,
    pub offset: u64,
}

impl BlobLocation {
    /// Returns the location of each blob in `pack`.
    pub fn all_in(pack: &Arc<Pack>) -> impl Iterator<Item = Self> {
        let mut next_offset = 0;
        pack.blobs.iter().enumerate().map(move |(position, blob)| {
            let offset = next_offset;
            next_offset += u64::from(blob.stored_length);
            Self {
                pack: pack.clone(),
                position,
                offset,
            }
        })
    }

    /// Returns the hash of the blob's content.
    pub fn hash(&self) -> Hash {
        self.pack.blobs[self.position].hash
    }

    pub fn stored_length(&self) -> u64 {
        self.pack.blobs[self.position].stored_length.into()
    }

    /// Returns the bytes of the pack that the blob takes up.
    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset + self.stored_length()
    }

    /// Returns where the blob starts, which tells this copy from all others.
    pub fn start(&self) -> PackOffset {
        PackOffset {
            pack: self.pack.name,
            offset: self.offset,
        }
    }
}

impl BlobIndex {
    /// Adds all that `segment` says about content.
    pub fn add(&mut self, segment: &Segment) {
        for pack in &segment.packs {
            self.add_pack(pack);
        }
        for recipe in &segment.recipes {
            self.recipes.insert(recipe.file_hash, recipe.clone());
        }
        for mark in &segment.deletion_marks {
            let since = self.marked_since.entry(mark.object).or_insert(mark.since);
            *since = mark.since.max(*since);
        }
    }

    fn add_pack(&mut self, pack: &Arc<Pack>) {
        let was_known = self.packs.insert(pack.name, pack.clone()).is_some();
        if was_known {
            return;
        }
        for location in BlobLocation::all_in(pack) {
            let hash = location.hash();
            match self.first_copies.entry(hash) {
                Entry::Vacant(vacant) => {
                    vacant.insert(location);
                }
                Entry::Occupied(_) => self.further_copies.entry(hash).or_default().push(location),
            }
        }
    }

    /// Returns every copy of `blob`.
    pub fn locations(&self, blob: Hash) -> impl Iterator<Item = &BlobLocation> {
        let first = self.first_copies.get(&blob);
        let further = self.further_copies.get(&blob).into_iter().flatten();
        first.into_iter().chain(further)
    }

    /// Returns the blobs that make up a file's `content`: its chunks, or else the content itself.
    pub fn blobs_of(&self, content: Hash) -> impl Iterator<Item = Hash> {
        let (chunks, whole) = match self.recipes.get(&content) {
            Some(recipe) => (&recipe.chunks[..], None),
            None => (&[][..], Some(content)),
        };
        chunks.iter().map(|chunk| chunk.hash).chain(whole)
    }

    /// Returns when `object` was last marked for deletion, if it has been.
    pub fn marked_since(&self, object: ObjectName) -> Option<i64> {
        self.marked_since.get(&object).copied()
    }

    /// Whether `object` is marked for deletion.
    pub fn is_marked(&self, object: ObjectName) -> bool {
        self.marked_since.contains_key(&object)
    }

    /// Whether `content` can be read now, perhaps from a pack that is marked for deletion.
    pub fn can_read(&self, content: Hash) -> bool {
        self.blobs_of(content)
            .all(|blob| self.first_copies.contains_key(&blob))
    }

    /// Whether a new head may rely on `content`: each of its blobs is in an unmarked pack.
    pub fn can_rely_on(&self, content: Hash) -> bool {
        let is_unmarked = |location: &BlobLocation| !self.is_marked(location.pack.name);
        self.blobs_of(content)
            .all(|blob| self.locations(blob).any(is_unmarked))
    }

    /// Returns the blobs that are in unmarked packs.
    pub fn reliable_blobs(&self) -> HashSet<Hash> {
        let mut blobs = HashSet::new();
        for pack in self.packs.values() {
            if !self.is_marked(pack.name) {
                blobs.extend(pack.blobs.iter().map(|blob| blob.hash));
            }
        }
        blobs
    }
}
