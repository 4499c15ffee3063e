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
    if let Some(stored) = request.wait().map_err(name_the_upgrade)? {
        let present = StoreMarker::parse(&stored)?;
        if present.is_of_same_store(old) && present.has_current_format() {
            return Ok(present);
        }
    }
    let text = format!("its object {STORE_MARKER} was removed or replaced while it was in use");
    Err(Error::Store(StoreErrorKind::Unavailable, text))
}

/// Says in `error` that an upgrade was the reason for the write. Somebody who may only add objects
/// to a shared store would otherwise not know why a sync that used to work is refused.
fn name_the_upgrade(error: Error) -> Error {
    match error {
        Error::Io { path, cause, .. } => Error::Io {
            action: "upgrade it to the current format".to_owned(),
            path,
            cause,
        },
        Error::Store(kind, text) => {
            Error::Store(kind, format!("{text}, to upgrade it to the current format"))
        }
        other => other,
    }
}
