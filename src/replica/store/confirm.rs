//! Confirming that a store holds some files, before another replica drops its copies.

use std::collections::{BTreeSet, HashSet};

use parking_lot::Mutex;

use crate::replica::content::{ContentRequest, Piece, PieceData};
use crate::replica::error::Error;
use crate::replica::store::state::StoreState;
use crate::replica::traits::ContentSource;
use crate::tree::{Change, Delta, Hash};

/// Does as [`ScannedReplica::confirm`](crate::replica::ScannedReplica::confirm). Only a download shows
/// that the objects are still there and whole, so each content is downloaded.
pub fn confirm(state: &mut StoreState, files: &Delta) -> Result<Vec<bool>, Error> {
    let tree = state.agreed_tree()?;
    let is_in_tree = |file: &Change| {
        let stored = tree.at(&file.path);
        stored.is_some_and(|stored| stored.after.value() == file.after.value())
    };

    let candidates = files.iter().filter(|file| is_in_tree(file));
    let contents = candidates.filter_map(|file| file.after.content_to_send());
    let whole = download_whole(state, contents.collect())?;

    let is_confirmed = |file: &Change| {
        let content = file.after.content_to_send();
        is_in_tree(file) && content.is_none_or(|(hash, _size)| whole.contains(&hash))
    };
    Ok(files.iter().map(is_confirmed).collect())
}

/// Returns the hashes of those `contents` that can be read, and are in no object that `gc` may delete.
fn download_whole(
    state: &mut StoreState,
    contents: BTreeSet<(Hash, u64)>,
) -> Result<HashSet<Hash>, Error> {
    let catalog = state.catalog.get_mut();
    catalog.read_all()?;

    let mut requests = Vec::new();
    for (hash, size) in contents {
        if catalog.can_rely_on(hash)? {
            requests.push(ContentRequest {
                hash,
                size,
                path: None,
                basis: None,
            });
        }
    }

    let hashers: Vec<Mutex<Option<Box<blake3::Hasher>>>> =
        requests.iter().map(|_| Mutex::default()).collect();
    let whole = Mutex::new(HashSet::new());
    state.send(&requests, &|position: usize, piece: &Piece<'_>| {
        let mut hasher = hashers[position].lock();
        if let PieceData::Bytes(bytes) = piece.data {
            hasher.get_or_insert_default().update(bytes);
        }
        if piece.last
            && let Some(hasher) = hasher.take()
        {
            whole.lock().insert(Hash::from(hasher.finalize()));
        }
    })?;
    Ok(whole.into_inner())
}
