//! The last part of `gc`: deleting objects whose grace period is over.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::gc::expired::ExpiredRounds;
use crate::replica::store::gc::needed::{NeededObjects, PresentFiles};
use crate::replica::store::head::Head;
use crate::replica::store::heads::HeadSet;
use crate::replica::store::name::{ObjectKind, ObjectName};
use crate::replica::store::objects::StoreObjects;

/// How many times the heads are read, while we wait for a late listing to show ours.
const MAX_READINGS: usize = 20;

/// Deletes those of the `expired` objects that are still not needed, and returns the deleted ones.
///
/// `expired` are the objects whose grace period is over, and `our_head` is the head that marks
/// them. The versions in all but the `old_rounds` count as needed.
///
/// The heads are read again first. A sync that started before the marks were written may have
/// published a head since, which relies on those objects.
pub fn delete_unless_needed(
    objects: &Arc<StoreObjects>,
    our_head: &Head,
    mut expired: BTreeSet<ObjectName>,
    old_rounds: &ExpiredRounds,
) -> Result<BTreeSet<ObjectName>, Error> {
    if expired.is_empty() {
        return Ok(expired);
    }
    let heads = read_heads_after(objects, our_head)?;
    let present = PresentFiles::read(objects, &heads.combined)?;
    let needed = NeededObjects::new(present, &heads.combined, old_rounds);
    expired.retain(|object| !needed.objects.contains(object));
    if !objects.backend.has_compare_and_swap() {
        check_that_none_is_too_new(objects, &expired)?;
    }
    tracing::debug!(count = expired.len(), "deleting objects");
    let keys = expired.iter().map(ObjectName::key).collect();
    objects.backend.delete(keys).wait()?;
    Ok(expired)
}

/// Returns all the heads, from a listing that is at least as new as `our_head`.
fn read_heads_after(objects: &StoreObjects, our_head: &Head) -> Result<HeadSet, Error> {
    for _ in 0..MAX_READINGS {
        let heads = HeadSet::read_afresh(objects)?;
        // A listing that lacks even the head with our own marks is stale, and may lack others too.
        if heads.is_complete && heads.combined.has_marks_of(our_head) {
            return Ok(heads);
        }
        if !objects.backend.may_list_late() {
            break;
        }
        objects.backend.pause_for_late_listing();
    }
    let text = "its heads could not all be read, so nothing was deleted";
    Err(Error::Store(StoreErrorKind::Unavailable, text.to_owned()))
}

/// Fails if a segment or a receipt among `expired` has a later version than we can read.
///
/// A later refluent raises the format in the marker before it writes such an object, which normally
/// stops us. But only S3 has a compare-and-swap, so our own upgrade of the marker may have
/// overwritten that. In S3, this check would cost a request for each object.
fn check_that_none_is_too_new(
    objects: &StoreObjects,
    expired: &BTreeSet<ObjectName>,
) -> Result<(), Error> {
    for &name in expired {
        if name.kind != ObjectKind::Pack
            && let Some(stored) = objects.backend.get(name.key()).wait()?
        {
            objects.codec.check_not_too_new(name, &stored)?;
        }
    }
    Ok(())
}
