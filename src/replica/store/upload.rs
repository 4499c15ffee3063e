//! Content on its way into a store: cut into blobs, compressed, sealed, and sent in packs.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::{Arc, Mutex, OnceLock};

use crate::replica::content::STORE_CHUNK_SIZE;
use crate::replica::store::backend::blocking::Pending;
use crate::replica::store::codec::Vault;
use crate::replica::store::format::{Kind, Name, PACK, Pack, Recipe, Segment, WHOLE};
use crate::replica::store::lock;
use crate::replica::{Error, Piece, PieceData};
use crate::tree::Hash;

/// How many full packs may be on their way. It bounds the memory.
const UNDER_WAY: usize = 4;
/// Up to this length, the last pack travels inside the segment.
const INLINE: usize = 16 * 1024;

pub struct Upload {
    vault: Arc<Vault>,
    /// Blobs that the store has, or is about to.
    stored: Mutex<HashSet<Hash>>,
    open: Mutex<Filling>,
    partial: Mutex<HashMap<Hash, Partial>>,
    under_way: Mutex<VecDeque<Pending<()>>>,
    done: Mutex<Uploaded>,
    failure: OnceLock<Error>,
}

#[derive(Default)]
pub struct Uploaded {
    pub segment: Segment,
    /// They can go once a head names the segment.
    pub receipts: Vec<Name>,
}

/// A pack that is not closed yet.
#[derive(Default)]
pub struct Filling {
    pub bytes: Vec<u8>,
    pub blobs: Vec<(Hash, u32)>,
}

/// A file of which some pieces have come.
#[derive(Default)]
struct Partial {
    received: u64,
    uncut: Vec<u8>,
    /// For content that we have not seen checked.
    hasher: Option<blake3::Hasher>,
    chunks: Vec<(Hash, u32)>,
    /// Its own, so that its chunks lie together and one request can read them.
    filling: Filling,
}

impl Filling {
    fn push(&mut self, hash: Hash, sealed: &[u8]) {
        self.bytes.extend_from_slice(sealed);
        self.blobs.push((hash, sealed.len() as u32));
    }

    fn take_if_full(&mut self) -> Option<Self> {
        (self.bytes.len() >= PACK).then(|| std::mem::take(self))
    }

    /// Stores it as a pack, and waits for that.
    pub fn store(self, vault: &Vault) -> Result<Arc<Pack>, Error> {
        let name = vault.new_name(Kind::Pack)?;
        vault
            .objects
            .put(vec![(name.to_string(), self.bytes)])
            .wait()?;
        Ok(Arc::new(Pack {
            name,
            blobs: self.blobs,
            inline: None,
        }))
    }
}

impl Upload {
    pub fn new(vault: &Arc<Vault>, stored: HashSet<Hash>) -> Self {
        let (open, partial, under_way, done, failure) = Default::default();
        Self {
            vault: vault.clone(),
            stored: stored.into(),
            open,
            partial,
            under_way,
            done,
            failure,
        }
    }

    fn attempt(&self, work: impl FnOnce() -> Result<(), Error>) {
        if self.failure.get().is_none() {
            work().unwrap_or_else(|error| drop(self.failure.set(error)));
        }
    }

    /// The content must have this hash.
    pub fn add_blob(&self, hash: Hash, content: &[u8]) {
        self.attempt(|| {
            if !lock(&self.stored).insert(hash) {
                return Ok(());
            }
            let sealed = self.vault.seal_blob(hash, content)?;
            self.share(&sealed, &[(hash, sealed.len() as u32)])
        });
    }

    fn share(&self, bytes: &[u8], blobs: &[(Hash, u32)]) -> Result<(), Error> {
        let mut open = lock(&self.open);
        open.bytes.extend_from_slice(bytes);
        open.blobs.extend_from_slice(blobs);
        let full = open.take_if_full();
        drop(open);
        full.map_or(Ok(()), |full| self.ship(full))
    }

    fn ship(&self, Filling { bytes, blobs }: Filling) -> Result<(), Error> {
        let pack = Arc::new(Pack {
            name: self.vault.new_name(Kind::Pack)?,
            blobs,
            inline: None,
        });
        let name = self.vault.new_name(Kind::Receipt)?;
        let receipt = self.vault.seal(
            name,
            &Segment {
                packs: vec![pack.clone()],
                ..Segment::default()
            },
        )?;
        let mut under_way = lock(&self.under_way);
        if under_way.len() >= UNDER_WAY {
            under_way.pop_front().map(Pending::wait).transpose()?;
        }
        under_way.push_back(
            self.vault
                .objects
                .put(vec![(pack.name.to_string(), bytes), receipt]),
        );
        let mut done = lock(&self.done);
        done.segment.packs.push(pack);
        done.receipts.push(name);
        Ok(())
    }

    /// Content that does not come whole, or does not match its hash, is simply not in the result.
    pub fn receive(&self, (hash, size): (Hash, u64), piece: &Piece<'_>) {
        let PieceData::Bytes(bytes) = piece.data else {
            return;
        };
        if piece.checked && piece.last && piece.offset == 0 && size <= WHOLE {
            return self.add_blob(hash, bytes);
        }
        let earlier = lock(&self.partial)
            .remove(&hash)
            .filter(|partial| partial.received == piece.offset);
        let fresh = || {
            (piece.offset == 0).then(|| Partial {
                hasher: (!piece.checked).then(blake3::Hasher::new),
                ..Partial::default()
            })
        };
        let Some(mut partial) = fresh()
            .or(earlier)
            .filter(|partial| bytes.len() as u64 <= size - partial.received)
        else {
            return;
        };
        partial.received += bytes.len() as u64;
        partial.uncut.extend_from_slice(bytes);
        partial.hasher.as_mut().map(|hasher| hasher.update(bytes));
        let is_whole = || {
            partial.received == size
                && partial
                    .hasher
                    .as_ref()
                    .is_none_or(|hasher| hash == hasher.finalize().into())
        };
        match piece.last {
            true if !is_whole() => {}
            true if size <= WHOLE => self.add_blob(hash, &partial.uncut),
            true => self.attempt(|| {
                self.cut(&mut partial, 1)?;
                let Partial {
                    filling, chunks, ..
                } = partial;
                lock(&self.stored).extend(filling.blobs.iter().map(|&(hash, _)| hash));
                lock(&self.done).segment.recipes.push((
                    hash,
                    Arc::new(Recipe {
                        sparse: piece.sparse,
                        chunks,
                    }),
                ));
                self.share(&filling.bytes, &filling.blobs)
            }),
            false => self.attempt(|| {
                self.cut(&mut partial, STORE_CHUNK_SIZE.longest())?;
                lock(&self.partial).insert(hash, partial);
                Ok(())
            }),
        }
    }

    /// Cuts chunks off while at least `least` bytes are waiting.
    fn cut(
        &self,
        Partial {
            uncut,
            chunks,
            filling,
            ..
        }: &mut Partial,
        least: usize,
    ) -> Result<(), Error> {
        let mut start = 0;
        while uncut.len() - start >= least {
            let chunk = STORE_CHUNK_SIZE.first_chunk(&uncut[start..]);
            let hash = blake3::hash(chunk).into();
            start += chunk.len();
            chunks.push((hash, chunk.len() as u32));
            if !lock(&self.stored).contains(&hash)
                && filling.blobs.iter().all(|&(own, _)| own != hash)
            {
                filling.push(hash, &self.vault.seal_blob(hash, chunk)?);
            }
            // Not before: a file that breaks off takes its open pack with it.
            if let Some(full) = filling.take_if_full() {
                lock(&self.stored).extend(full.blobs.iter().map(|&(hash, _)| hash));
                self.ship(full)?;
            }
        }
        uncut.drain(..start);
        Ok(())
    }

    /// Returns once every pack is durable.
    pub fn finish(self) -> Result<Uploaded, Error> {
        let (last, mut done) = (
            std::mem::take(&mut *lock(&self.open)),
            std::mem::take(&mut *lock(&self.done)),
        );
        self.attempt(|| {
            done.segment.packs.push(match last.bytes.len() {
                0 => return Ok(()),
                1..=INLINE => Arc::new(Pack {
                    name: self.vault.new_name(Kind::Pack)?,
                    blobs: last.blobs,
                    inline: Some(last.bytes),
                }),
                _ => last.store(&self.vault)?,
            });
            Ok(())
        });
        lock(&self.under_way)
            .drain(..)
            .for_each(|pending| self.attempt(|| pending.wait()));
        self.failure.into_inner().map_or(Ok(done), Err)
    }
}

/// The packs that uploads have receipts for, where they are still there. A receipt that cannot be read
/// only costs its upload again.
pub fn interrupted(vault: &Vault) -> Result<Uploaded, Error> {
    let receipts: Vec<Name> = vault
        .list(Kind::Receipt)?
        .into_iter()
        .map(|(name, _)| name)
        .collect();
    let mut segment = Segment::default();
    if !receipts.is_empty() {
        let sizes: HashMap<Name, u64> = vault
            .list(Kind::Pack)?
            .into_iter()
            .map(|(name, object)| (name, object.size))
            .collect();
        let reads: Vec<_> = receipts
            .iter()
            .map(|name| vault.objects.get(name.to_string(), None))
            .collect();
        for (&name, read) in receipts.iter().zip(reads) {
            let receipt: Segment = read
                .wait()?
                .and_then(|stored| vault.unseal(name, &stored).ok())
                .unwrap_or_default();
            segment.packs.extend(
                receipt
                    .packs
                    .into_iter()
                    .filter(|pack| sizes.get(&pack.name) == Some(&pack.size())),
            );
        }
    }
    Ok(Uploaded { segment, receipts })
}
