//! Finding what unfinished uploads have written, so that it need not be written again.
//!
//! A *receipt* is a small segment that lists the blobs of one pack. An upload writes one after each
//! full pack, and they are deleted once a head has been published. So any that are in the store
//! belong to an upload that was interrupted, or is still under way.

use crate::replica::error::Error;
use crate::replica::store::name::ObjectKind;
use crate::replica::store::objects::StoreObjects;
use crate::replica::store::segment::Segment;
use crate::replica::store::upload::Uploaded;

/// Returns all the receipts in the store, and those of their packs that are still there.
///
/// A damaged receipt is no error, since it only costs its pack's upload again.
pub fn find_unfinished_uploads(objects: &StoreObjects) -> Result<Uploaded, Error> {
    let mut found = Uploaded {
        segment: Segment::default(),
        receipts: objects.list(ObjectKind::Receipt)?.into_keys().collect(),
    };
    if found.receipts.is_empty() {
        return Ok(found);
    }
    let listed_packs = objects.list(ObjectKind::Pack)?;
    let mut requests = Vec::new();
    for name in &found.receipts {
        requests.push(objects.backend.get(name.key()));
    }
    for (&name, request) in found.receipts.iter().zip(requests) {
        let Some(stored) = request.wait()? else {
            // Another machine has deleted it since the listing.
            continue;
        };
        let receipt = match objects.codec.decode_segment(name, &stored) {
            Ok(receipt) => receipt,
            Err(error @ Error::Damaged(_)) => {
                tracing::debug!(%error, "ignoring a receipt");
                continue;
            }
            Err(error) => return Err(error),
        };
        for pack in receipt.packs {
            let listed = listed_packs.get(&pack.name);
            if listed.is_some_and(|object| object.size == pack.size()) {
                found.segment.packs.push(pack);
            }
        }
    }
    let packs = found.segment.packs.len();
    tracing::debug!(packs, "found the packs of unfinished uploads");
    Ok(found)
}
