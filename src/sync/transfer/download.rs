//! Reading one whole content from a replica into memory.

use parking_lot::Mutex;

use crate::replica::{self, ContentRequest, ContentSource, Piece, PieceData};
use crate::tree::{Hash, Path};

/// Asks a replica for one content, at each of `paths` and by its hash alone, in one round trip.
pub fn download(
    replica: &dyn ContentSource,
    paths: &[Path],
    hash: Hash,
    size: u64,
) -> Result<Option<Vec<u8>>, replica::Error> {
    let request = |path: Option<Path>| ContentRequest {
        hash,
        size,
        path,
        basis: None,
    };
    let places = paths.iter().cloned().map(Some).chain([None]);
    let requests: Vec<ContentRequest> = places.map(request).collect();
    let buffers: Vec<Mutex<Vec<u8>>> = requests.iter().map(|_| Mutex::default()).collect();
    let sink = |position: usize, piece: &Piece<'_>| {
        // The requests name no basis, so a sound answer holds only bytes. Any other fails the hash.
        if let Some(buffer) = buffers.get(position)
            && let PieceData::Bytes(bytes) = piece.data
        {
            // A remote replica cannot make us hold more than we asked for.
            let mut buffer = buffer.lock();
            buffer.truncate(piece.offset as usize);
            let room = (size as usize).saturating_sub(buffer.len());
            buffer.extend(bytes.iter().take(room));
        }
    };
    replica.send(&requests, &sink)?;
    let mut received = buffers.into_iter().map(Mutex::into_inner);
    Ok(received.find(|bytes| hash == blake3::hash(bytes).into()))
}
