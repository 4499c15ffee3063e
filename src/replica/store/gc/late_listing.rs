//! Keeping `gc` safe on a service that lists new objects late.
//!
//! There, a sync that has ended may still be unseen, so even a person who knows that nothing else
//! runs needs a grace period. With a delay of an hour, which rclone's manual gives for Google's shared
//! drives, a sync may read heads without our marks for an hour, publish half an hour later, and stay
//! unlisted for another hour.

use std::collections::BTreeMap;

use crate::replica::error::Error;
use crate::replica::store::backend::{ListedObject, ListingDelay};
use crate::replica::store::gc::marks::GracePeriod;
use crate::replica::store::gc::needed::NeededObjects;
use crate::replica::store::name::{ObjectKind, ObjectName};
use crate::replica::store::objects::StoreObjects;

/// The shortest grace period on such a service.
const LATE_LISTING_GRACE_HOURS: u32 = 3;

/// Returns the grace period to use, if the person has asked for `hours`.
pub fn safe_grace_hours(
    objects: &StoreObjects,
    needed: &NeededObjects,
    listed: &BTreeMap<ObjectName, ListedObject>,
    hours: u32,
) -> Result<u32, Error> {
    if hours >= LATE_LISTING_GRACE_HOURS {
        return Ok(hours);
    }
    let may_hide_a_head = match objects.backend.listing_delay() {
        ListingDelay::Never => false,
        ListingDelay::Unlikely => has_trace_of_unlisted_head(objects, needed, listed)?,
        ListingDelay::Likely => true,
    };
    if may_hide_a_head {
        return Ok(LATE_LISTING_GRACE_HOURS);
    }
    Ok(hours)
}

/// Whether the store has a young pack, or a young segment with a round, that no listed head knows.
/// A sync that was interrupted leaves the same.
fn has_trace_of_unlisted_head(
    objects: &StoreObjects,
    needed: &NeededObjects,
    listed: &BTreeMap<ObjectName, ListedObject>,
) -> Result<bool, Error> {
    let delay = GracePeriod::new(LATE_LISTING_GRACE_HOURS, objects.env());
    let index = &needed.catalog.index;
    let mut unknown_segments = Vec::new();
    for (&name, object) in listed {
        let is_known = needed.objects.contains(&name)
            || index.packs.contains_key(&name)
            || index.is_marked(name);
        if is_known || !delay.covers_write_at(object.modified) {
            continue;
        }
        if name.kind != ObjectKind::Segment {
            return Ok(true);
        }
        unknown_segments.push(name);
    }
    // Most of these have been merged into others, so only their rounds tell.
    let segments = match objects.read_segments(&unknown_segments) {
        Err(error @ Error::Damaged(_)) => {
            tracing::debug!(%error, "cannot tell whose segment that is");
            return Ok(true);
        }
        segments => segments?,
    };
    let mut rounds = segments.iter().flat_map(|segment| &segment.rounds);
    Ok(rounds.any(|round| !needed.catalog.rounds.contains_key(&round.id())))
}
