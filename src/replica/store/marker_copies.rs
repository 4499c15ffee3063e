//! The copy that is kept of each marker.
//!
//! A service that shows objects late can hide a whole store from a machine, which then makes another
//! in its place and replaces the marker. Only the marker has the keys to the first store's objects.
//! Its copy has a name of its own, so it survives that.

use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::backend::{Backend, NewObject, target_of_temporary};
use crate::replica::store::marker::StoreMarker;
use crate::tree::names::printable;

/// The directory that has the copies.
pub const MARKER_COPIES_DIR: &str = "markers";

/// Returns the copy of a `marker`, which is named for its hash.
pub fn copy_of_marker(marker: &[u8]) -> NewObject {
    let hash = blake3::hash(marker).to_hex();
    NewObject {
        key: format!("{MARKER_COPIES_DIR}/{}", &hash[..32]),
        bytes: marker.to_vec(),
    }
}

/// Fails if a marker of another store than that of `marker` has been written in this place.
pub fn refuse_other_stores(backend: &Backend, marker: &StoreMarker) -> Result<(), Error> {
    let mut listing = backend.list(MARKER_COPIES_DIR).wait()?;
    listing.retain(|object| target_of_temporary(&object.key).is_none());
    listing.sort_by_key(|object| object.modified);

    let mut names = Vec::new();
    let mut has_other_store = false;
    for object in listing {
        let name = printable(object.key.as_bytes());
        let Some(stored) = backend.get(object.key).wait()? else {
            continue;
        };
        match StoreMarker::parse(&stored) {
            Ok(copy) if copy.is_of_same_store(marker) => names.push(format!("{name} (in use)")),
            Ok(_) => {
                has_other_store = true;
                names.push(name);
            }
            Err(error) => tracing::debug!(%error, name, "not a copy of a marker"),
        }
    }
    if !has_other_store {
        return Ok(());
    }
    let text = format!(
        "more than one store has been made there, as the service showed the first too late; \
         their markers, the oldest first, are {}",
        names.join(", ")
    );
    Err(Error::Store(StoreErrorKind::SeveralStores, text))
}
