//! The last step of `gc`: deleting objects whose grace period is over.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::gc::needed::{NeededObjects, PresentFiles};
use crate::replica::store::head::Head;
use crate::replica::store::heads::HeadSet;
use crate::replica::store::name::{ObjectKind, ObjectName};
use crate::replica::store::objects::StoreObjects;

/// Reads the heads again, deletes those of the `due` objects that they do not need, and returns
/// these. `our_head` is the one that has the marks.
///
/// A sync that read its heads before the marks may have published since, and rely on the objects.
pub fn delete_unless_needed(
    objects: &Arc<StoreObjects>,
    our_head: &Head,
    mut due: BTreeSet<ObjectName>,
    cutoff: i64,
) -> Result<BTreeSet<ObjectName>, Error> {
    if due.is_empty() {
        return Ok(due);
    }
    let heads = HeadSet::read_afresh(objects)?;
    // A listing that does not lead to our own marks is stale, and may lack other heads too.
    if !heads.is_complete || !heads.combined.has_marks_of(our_head) {
        let text = "its heads could not all be read, so nothing was deleted";
        return Err(Error::Store(StoreErrorKind::Unavailable, text.to_owned()));
    }
    let present = PresentFiles::read(objects, &heads.combined)?;
    let needed = NeededObjects::new(present, &heads.combined, cutoff);
    due.retain(|object| !needed.objects.contains(object));
    if objects.backend.is_directory() {
        check_that_none_is_too_new(objects, &due)?;
    }
    tracing::debug!(count = due.len(), "deleting objects");
    let keys = due.iter().map(ObjectName::key).collect();
    objects.backend.delete(keys).wait()?;
    Ok(due)
}

/// Fails if a segment or a receipt among `due` has a later version than we can read.
///
/// In S3 the marker tells, and this would cost a request for each object. In a directory the marker
/// is not replaced conditionally, so our upgrade may have overwritten a later program's.
fn check_that_none_is_too_new(
    objects: &StoreObjects,
    due: &BTreeSet<ObjectName>,
) -> Result<(), Error> {
    for &name in due {
        if name.kind != ObjectKind::Pack
            && let Some(stored) = objects.backend.get(name.key()).wait()?
        {
            objects.codec.check_not_too_new(name, &stored)?;
        }
    }
    Ok(())
}
