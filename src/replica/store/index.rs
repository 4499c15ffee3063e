//! Where in a store's packs each content is.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use crate::replica::store::format::{Name, Pack, Recipe, Segment};
use crate::tree::Hash;

#[derive(Default)]
pub struct Index {
    pub packs: BTreeMap<Name, Arc<Pack>>,
    pub recipes: HashMap<Hash, Arc<Recipe>>,
    /// Since when.
    pub condemned: BTreeMap<Name, i64>,
    blobs: HashMap<Hash, Spot>,
    /// Further copies, which are rare.
    spares: HashMap<Hash, Vec<Spot>>,
}

/// One copy of a blob.
#[derive(Clone)]
pub struct Spot {
    pub pack: Arc<Pack>,
    position: usize,
    offset: u64,
}

impl Spot {
    pub fn all_in(pack: &Arc<Pack>) -> impl Iterator<Item = Self> {
        pack.blobs
            .iter()
            .enumerate()
            .scan(0, |end, (position, &(_, length))| {
                Some(Self {
                    pack: pack.clone(),
                    position,
                    offset: std::mem::replace(end, *end + u64::from(length)),
                })
            })
    }

    pub fn hash(&self) -> Hash {
        self.pack.blobs[self.position].0
    }

    pub fn length(&self) -> u64 {
        self.pack.blobs[self.position].1.into()
    }

    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset + self.length()
    }

    /// Orders the blobs of all packs.
    pub fn place(&self) -> (Name, u64) {
        (self.pack.name, self.offset)
    }
}

impl Index {
    pub fn add(&mut self, segment: &Segment) {
        for pack in &segment.packs {
            if self.packs.insert(pack.name, pack.clone()).is_none() {
                for spot in Spot::all_in(pack) {
                    match self.blobs.contains_key(&spot.hash()) {
                        true => self.spares.entry(spot.hash()).or_default().push(spot),
                        false => drop(self.blobs.insert(spot.hash(), spot)),
                    }
                }
            }
        }
        self.recipes.extend(segment.recipes.iter().cloned());
        for &(name, time) in &segment.sentences {
            self.condemned
                .entry(name)
                .and_modify(|since| *since = time.max(*since))
                .or_insert(time);
        }
    }

    pub fn spots(&self, blob: Hash) -> impl Iterator<Item = &Spot> {
        self.blobs
            .get(&blob)
            .into_iter()
            .chain(self.spares.get(&blob).into_iter().flatten())
    }

    /// The blobs that make up a content, if the store has it.
    pub fn blobs_of(&self, content: Hash) -> impl Iterator<Item = Hash> {
        let recipe = self.recipes.get(&content);
        let chunks = recipe
            .into_iter()
            .flat_map(|recipe| &recipe.chunks)
            .map(|&(chunk, _)| chunk);
        chunks.chain(recipe.is_none().then_some(content))
    }

    pub fn is_sound(&self, spot: &Spot) -> bool {
        !self.condemned.contains_key(&spot.pack.name)
    }

    /// Whether it can be read now, perhaps from a condemned pack.
    pub fn has(&self, content: Hash) -> bool {
        self.blobs_of(content)
            .all(|blob| self.blobs.contains_key(&blob))
    }

    /// Whether a new head may rely on it.
    pub fn keeps(&self, content: Hash) -> bool {
        self.blobs_of(content)
            .all(|blob| self.spots(blob).any(|spot| self.is_sound(spot)))
    }

    pub fn sound_blobs(&self) -> impl Iterator<Item = Hash> {
        let sound = self
            .packs
            .values()
            .filter(|pack| !self.condemned.contains_key(&pack.name));
        sound.flat_map(|pack| &pack.blobs).map(|&(hash, _)| hash)
    }
}
