//! Upgrading a store to the current format, which rewrites only its marker.
//!
//! That happens just before the first object of the current version is written, so an older
//! program refuses the store as too new, and does not take that object for a damaged one.

use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::backend::Backend;
use crate::replica::store::marker::StoreMarker;
use crate::tree::names::STORE_MARKER;

/// Durably replaces the marker `old` by the same one in the current format, and returns that.
///
/// Machines that do this at once write the same bytes. A marker that has meanwhile been given a
/// later format, or been replaced by another store's, is left as it is, and is an error.
pub fn upgrade_marker(backend: &Backend, old: &StoreMarker) -> Result<StoreMarker, Error> {
    tracing::debug!("upgrading the store's marker");
    let upgraded = old.with_current_format();
    let request = backend.replace(upgraded.to_object(), old.to_object().bytes);
    // The result is the marker that is there now: ours, or what another machine wrote first.
    if let Some(stored) = request.wait()? {
        let present = StoreMarker::parse(&stored)?;
        if present.is_of_same_store(old) && present.has_current_format() {
            return Ok(present);
        }
    }
    let text = format!("its object {STORE_MARKER} was removed or replaced while it was in use");
    Err(Error::Store(StoreErrorKind::Unavailable, text))
}
