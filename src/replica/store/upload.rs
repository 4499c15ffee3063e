//! Uploading content: it is cut into blobs, compressed, encrypted if the store is, and written in
//! packs.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use crate::replica::content::{Piece, PieceData, STORE_CHUNK_SIZE};
use crate::replica::error::Error;
use crate::replica::store::backend::PendingRequest;
use crate::replica::store::name::{ObjectKind, ObjectName};
use crate::replica::store::objects::StoreObjects;
use crate::replica::store::open_pack::OpenPack;
use crate::replica::store::segment::{ContentId, FileChunk, MAX_UNCHUNKED_SIZE, Recipe, Segment};
use crate::tree::Hash;

/// How many full packs may be being written at once. It bounds the memory that an upload takes.
const MAX_PACKS_IN_FLIGHT: usize = 4;
/// The length up to which the last pack is stored inside the segment, which saves a request.
const MAX_INLINE_PACK_SIZE: usize = 16 * 1024;

/// An upload of content, which many threads may add to at once.
///
/// After the first failure it ignores what it is given, and [`Upload::finish`] returns the error.
pub struct Upload {
    objects: Arc<StoreObjects>,
    /// The blobs that the store has, or is about to have.
    stored_blobs: Mutex<HashSet<Hash>>,
    /// The pack that takes short files, and the ends of long ones.
    shared_pack: Mutex<OpenPack>,
    /// The files of which some pieces have come, by their hashes.
    incoming_files: Mutex<HashMap<Hash, IncomingFile>>,
    /// The writes of full packs that nobody has waited for, the oldest first.
    in_flight: Mutex<VecDeque<PendingRequest<()>>>,
    uploaded: Mutex<Uploaded>,
    first_failure: OnceLock<Error>,
}

/// Packs that have been written, and that no head names yet.
#[derive(Default)]
pub struct Uploaded {
    /// The segment that a head has to name for their content to be found.
    pub segment: Segment,
    /// The receipts for those packs: small objects that list the blobs of a full pack, so that a
    /// later sync can reuse it if this one is interrupted. They can be deleted once a head names
    /// the segment.
    pub receipts: Vec<ObjectName>,
}

/// A file of which some pieces have come.
#[derive(Default)]
struct IncomingFile {
    received_length: u64,
    /// The bytes that have come and are in no chunk yet.
    uncut: Vec<u8>,
    /// The hash of all that has come. It is `None` if the sender is in this process, and checks the
    /// hash itself ([`Piece::checked`]).
    hasher: Option<blake3::Hasher>,
    chunks: Vec<FileChunk>,
    /// A pack of the file's own, so that its chunks lie together and one request can read them.
    pack: OpenPack,
}

impl IncomingFile {
    fn append(&mut self, bytes: &[u8]) {
        self.received_length += bytes.len() as u64;
        self.uncut.extend_from_slice(bytes);
        if let Some(hasher) = &mut self.hasher {
            hasher.update(bytes);
        }
    }

    /// Whether what has come is exactly `content`.
    fn matches(&self, content: ContentId) -> bool {
        if self.received_length != content.size {
            return false;
        }
        match &self.hasher {
            Some(hasher) => Hash::from(hasher.finalize()) == content.hash,
            None => true,
        }
    }
}

impl Upload {
    /// Returns an upload that leaves out the `stored_blobs`.
    pub fn new(objects: &Arc<StoreObjects>, stored_blobs: HashSet<Hash>) -> Self {
        Self {
            objects: objects.clone(),
            stored_blobs: Mutex::new(stored_blobs),
            shared_pack: Mutex::default(),
            incoming_files: Mutex::default(),
            in_flight: Mutex::default(),
            uploaded: Mutex::default(),
            first_failure: OnceLock::new(),
        }
    }

    /// Runs `work` unless something has failed before, and remembers its failure.
    fn unless_failed(&self, work: impl FnOnce() -> Result<(), Error>) {
        if self.first_failure.get().is_some() {
            return;
        }
        let Err(error) = work() else {
            return;
        };
        if let Err(error) = self.first_failure.set(error) {
            tracing::debug!(%error, "an upload has failed on a second thread");
        }
    }

    /// Adds one blob. Its `content` must have this `hash`.
    pub fn add_blob(&self, hash: Hash, content: &[u8]) {
        self.unless_failed(|| self.try_add_blob(hash, content));
    }

    fn try_add_blob(&self, hash: Hash, content: &[u8]) -> Result<(), Error> {
        let is_new = self.stored_blobs.lock().insert(hash);
        if !is_new {
            return Ok(());
        }
        let encoded = self.objects.codec.encode_blob(hash, content)?;
        self.add_to_shared_pack(|pack| pack.push(hash, &encoded))
    }

    /// Lets `add` put blobs in the shared pack, and sends that if it is then full.
    fn add_to_shared_pack(&self, add: impl FnOnce(&mut OpenPack)) -> Result<(), Error> {
        let mut pack = self.shared_pack.lock();
        add(&mut pack);
        let full = pack.take_if_full();
        drop(pack);
        match full {
            Some(full) => self.start_writing(full),
            None => Ok(()),
        }
    }

    /// Starts to write a `full` pack, and after it its receipt, so that no receipt names a pack
    /// that was never written. If [`MAX_PACKS_IN_FLIGHT`] writes are pending, it first waits for
    /// the oldest.
    fn start_writing(&self, full: OpenPack) -> Result<(), Error> {
        let (pack, pack_object) = full.close(self.objects.new_name(ObjectKind::Pack)?);
        let pack = Arc::new(pack);
        let receipt_name = self.objects.new_name(ObjectKind::Receipt)?;
        let receipt = Segment {
            packs: vec![pack.clone()],
            ..Segment::default()
        };
        let receipt_object = self.objects.prepare_segment(receipt_name, &receipt)?;

        let mut in_flight = self.in_flight.lock();
        if in_flight.len() >= MAX_PACKS_IN_FLIGHT
            && let Some(oldest) = in_flight.pop_front()
        {
            oldest.wait()?;
        }
        in_flight.push_back(self.objects.backend.put(vec![pack_object, receipt_object]));
        let mut uploaded = self.uploaded.lock();
        uploaded.segment.packs.push(pack);
        uploaded.receipts.push(receipt_name);
        Ok(())
    }

    /// Adds a piece of `content`. Content that does not come whole, or does not match its hash,
    /// is no error: it is only missing from the result.
    pub fn receive(&self, content: ContentId, piece: &Piece<'_>) {
        self.unless_failed(|| self.try_receive(content, piece));
    }

    fn try_receive(&self, content: ContentId, piece: &Piece<'_>) -> Result<(), Error> {
        if self.objects.env().is_cancelled() {
            return Err(Error::Cancelled);
        }
        // A store gives out no signatures, so no sender has reason to refer to a basis. A file with
        // such a piece lacks those bytes, and is never completed.
        let PieceData::Bytes(bytes) = piece.data else {
            return Ok(());
        };
        let is_one_blob = content.size <= MAX_UNCHUNKED_SIZE;
        let is_whole_file = piece.offset == 0 && piece.last;
        if is_one_blob && is_whole_file && piece.checked {
            return self.try_add_blob(content.hash, bytes);
        }
        let Some(mut file) = self.take_incoming_file(content.hash, piece) else {
            return Ok(());
        };
        if bytes.len() as u64 > content.size - file.received_length {
            tracing::debug!(hash = ?content.hash, "content is longer than it was said to be");
            return Ok(());
        }
        file.append(bytes);

        if !piece.last {
            // Where a chunk ends depends on the content, and is certain only once there are enough
            // bytes for the longest possible chunk.
            self.cut_chunks(&mut file, STORE_CHUNK_SIZE.longest())?;
            self.incoming_files.lock().insert(content.hash, file);
            Ok(())
        } else if !file.matches(content) {
            tracing::debug!(hash = ?content.hash, "content does not match its hash");
            Ok(())
        } else if is_one_blob {
            self.try_add_blob(content.hash, &file.uncut)
        } else {
            self.finish_long_file(content.hash, file, piece.sparse)
        }
    }

    /// Returns a new file if `piece` has offset 0, or else takes out the file that it continues.
    /// Returns `None` if it does not start where the last piece ended. What had come of that file
    /// is then discarded.
    fn take_incoming_file(&self, hash: Hash, piece: &Piece<'_>) -> Option<IncomingFile> {
        let earlier = self.incoming_files.lock().remove(&hash);
        if piece.offset > 0 {
            return earlier.filter(|file| file.received_length == piece.offset);
        }
        let mut file = IncomingFile::default();
        if !piece.checked {
            file.hasher = Some(blake3::Hasher::new());
        }
        Some(file)
    }

    /// Cuts chunks off the start of `file` for as long as `min_uncut` bytes or more are waiting.
    fn cut_chunks(&self, file: &mut IncomingFile, min_uncut: usize) -> Result<(), Error> {
        let mut start = 0;
        while file.uncut.len() - start >= min_uncut {
            let chunk = STORE_CHUNK_SIZE.first_chunk(&file.uncut[start..]);
            start += chunk.len();
            let hash = Hash::from(blake3::hash(chunk));
            let length = chunk.len() as u32;
            file.chunks.push(FileChunk { hash, length });

            let is_stored = self.stored_blobs.lock().contains(&hash);
            if !is_stored && !file.pack.hashes().any(|own| own == hash) {
                let encoded = self.objects.codec.encode_blob(hash, chunk)?;
                file.pack.push(hash, &encoded);
            }
            if let Some(full) = file.pack.take_if_full() {
                // These blobs count as stored only now. If a file breaks off, its unwritten pack is
                // discarded, and no other file may have relied on that.
                self.stored_blobs.lock().extend(full.hashes());
                self.start_writing(full)?;
            }
        }
        file.uncut.drain(..start);
        Ok(())
    }

    /// Adds the last chunks and the recipe of a file that has come whole.
    fn finish_long_file(
        &self,
        file_hash: Hash,
        mut file: IncomingFile,
        sparse: bool,
    ) -> Result<(), Error> {
        // No more bytes will come, so every last one goes into a chunk.
        let min_uncut = 1;
        self.cut_chunks(&mut file, min_uncut)?;
        self.stored_blobs.lock().extend(file.pack.hashes());
        let recipe = Recipe {
            file_hash,
            sparse,
            chunks: file.chunks,
        };
        self.uploaded.lock().segment.recipes.push(Arc::new(recipe));
        self.add_to_shared_pack(|pack| pack.extend(&file.pack.bytes, &file.pack.blobs))
    }

    /// Writes the last pack, and returns once every pack is durable.
    pub fn finish(self) -> Result<Uploaded, Error> {
        self.unless_failed(|| self.close_last_pack());
        if let Some(error) = self.first_failure.into_inner() {
            return Err(error);
        }
        for write in self.in_flight.into_inner() {
            write.wait()?;
        }
        Ok(self.uploaded.into_inner())
    }

    fn close_last_pack(&self) -> Result<(), Error> {
        let last = std::mem::take(&mut *self.shared_pack.lock());
        let pack = match last.bytes.len() {
            0 => return Ok(()),
            1..=MAX_INLINE_PACK_SIZE => last.close_inline(self.objects.new_name(ObjectKind::Pack)?),
            _ => last.write(&self.objects)?,
        };
        self.uploaded.lock().segment.packs.push(Arc::new(pack));
        Ok(())
    }
}
