//! Reading a store's heads, while other machines may be replacing them.

use std::collections::{BTreeMap, BTreeSet};

use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::backend::ListedObject;
use crate::replica::store::codec::{DecodedHead, damaged_object};
use crate::replica::store::head::Head;
use crate::replica::store::name::{DAMAGED_DIR, DAMAGED_HEADS_DIR, ObjectKind, ObjectName};
use crate::replica::store::objects::StoreObjects;

/// After this many listings we settle for the heads that could be read, even if others keep
/// vanishing. Each head is a whole state, so at worst we see an older one.
const ENOUGH_LISTINGS: usize = 6;
/// After this many listings in which no head could be read, we give up.
const MAX_LISTINGS: usize = 40;

/// What to do about a head that is damaged, or that names a damaged or missing segment.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DamagedHeads {
    /// Fail: at once for a damaged head, and for a bad segment when it comes to be read.
    Refuse,
    /// Skip the head, as a repair does. The machine that published it still has its rounds. A head
    /// that is too new is not damaged, and is refused all the same.
    PassOver,
}

/// The heads that were found in a store.
#[derive(Default)]
pub struct FoundHeads {
    pub usable: BTreeMap<ObjectName, DecodedHead>,
    /// The heads that were passed over as damaged.
    pub unusable: BTreeSet<ObjectName>,
    /// Whether every head of the last listing was read.
    pub is_complete: bool,
}

impl FoundHeads {
    fn contains(&self, name: &ObjectName) -> bool {
        self.usable.contains_key(name) || self.unusable.contains(name)
    }

    fn is_empty(&self) -> bool {
        self.usable.is_empty() && self.unusable.is_empty()
    }
}

/// Reads and checks the heads. `first_listing` saves a request if the caller has just listed them.
pub fn read_heads(
    objects: &StoreObjects,
    first_listing: Option<Vec<ListedObject>>,
    on_damage: DamagedHeads,
) -> Result<FoundHeads, Error> {
    let mut found = list_and_fetch(objects, first_listing, on_damage)?;
    for (&name, decoded) in &found.usable {
        if !is_well_formed(&decoded.head) {
            return Err(damaged_object(name, "not a head"));
        }
        if on_damage == DamagedHeads::PassOver && !has_all_segments(objects, &decoded.head)? {
            found.unusable.insert(name);
        }
    }
    found
        .usable
        .retain(|name, _| !found.unusable.contains(name));

    // The marker's format does not help here, as the store may have been upgraded since we read it.
    let has_version_1_head = found.usable.values().any(|head| head.is_version_1);
    if has_version_1_head {
        recover_heads_set_aside(objects, &mut found)?;
    }
    Ok(found)
}

/// Lists the heads and reads them. A listed head may be replaced by another machine before we read
/// it, so this repeats until all the heads of one listing have been read.
fn list_and_fetch(
    objects: &StoreObjects,
    mut first_listing: Option<Vec<ListedObject>>,
    on_damage: DamagedHeads,
) -> Result<FoundHeads, Error> {
    let mut found = FoundHeads::default();
    for listing_number in 1..=MAX_LISTINGS {
        let listing = match first_listing.take() {
            Some(listing) => listing,
            None => objects.backend.list(ObjectKind::Head.dir()).wait()?,
        };
        let listed: BTreeSet<ObjectName> = listing
            .iter()
            .filter_map(|object| objects.codec.own_name(&object.key))
            .collect();
        fetch_new_heads(objects, &listed, on_damage, &mut found)?;

        if listed.is_empty() {
            // On a network share, one listing can miss both a head and the one that replaces it. So
            // an empty listing is never believed the first time.
            found.is_complete = listing_number > 1;
        } else if listed.iter().all(|name| found.contains(name)) {
            found.is_complete = true;
            // Heads that only earlier listings had have been replaced since.
            found.usable.retain(|name, _| listed.contains(name));
            found.unusable.retain(|name| listed.contains(name));
        }
        if found.is_complete || (listing_number >= ENOUGH_LISTINGS && !found.is_empty()) {
            return Ok(found);
        }
        if !listed.is_empty() && objects.backend.may_list_late() {
            objects.backend.pause_for_late_listing();
        }
    }
    let text = "its heads were replaced faster than they could be read, or its listing is late";
    Err(Error::Store(StoreErrorKind::Unavailable, text.to_owned()))
}

/// Adds to `found` those of the `listed` heads that it lacks, and that are still there.
fn fetch_new_heads(
    objects: &StoreObjects,
    listed: &BTreeSet<ObjectName>,
    on_damage: DamagedHeads,
    found: &mut FoundHeads,
) -> Result<(), Error> {
    let mut requests = Vec::new();
    for &name in listed {
        if found.contains(&name) {
            continue;
        }
        if let Some(cached) = objects.cached_head(name) {
            found.usable.insert(name, cached);
        } else {
            requests.push((name, objects.backend.get(name.key())));
        }
    }
    for (name, request) in requests {
        let Some(stored) = request.wait()? else {
            tracing::debug!(%name, "a head has been replaced since the listing");
            continue;
        };
        match objects.codec.decode_head(name, &stored) {
            Ok(head) => {
                found.usable.insert(name, head);
            }
            Err(error @ Error::Damaged(_)) if on_damage == DamagedHeads::PassOver => {
                tracing::debug!(%error, "passing over a head");
                found.unusable.insert(name);
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Whether `head` names only segments as its segments, and owes only creations.
fn is_well_formed(head: &Head) -> bool {
    let is_segment = |name: ObjectName| name.kind == ObjectKind::Segment;
    head.segment_names().all(is_segment) && head.owed.iter().all(|step| step.before.is_empty())
}

/// Reads the segments of `head`, and returns whether none is damaged or missing.
fn has_all_segments(objects: &StoreObjects, head: &Head) -> Result<bool, Error> {
    let names: Vec<ObjectName> = head.segment_names().collect();
    match objects.read_segments(&names) {
        Ok(_) => Ok(true),
        Err(error @ Error::Damaged(_)) => {
            tracing::debug!(%error, "a head cannot be used");
            Ok(false)
        }
        Err(error) => Err(error),
    }
}

/// Adds to `found` the sound heads that an older refluent has wrongly moved to `damaged/`.
///
/// A refluent that knows only format 1, and read the marker just before the store was upgraded,
/// takes a head of version 2 for a damaged one. With `--join` it sets that head aside and publishes
/// one of version 1. `gc` would then delete what only the head of version 2 needed. So whoever
/// finds a head of version 1 looks in `damaged/`, and the next head that is published has the
/// rounds of both.
fn recover_heads_set_aside(objects: &StoreObjects, found: &mut FoundHeads) -> Result<(), Error> {
    let prefix = format!("{DAMAGED_DIR}/");
    for object in objects.backend.list(DAMAGED_HEADS_DIR).wait()? {
        let former_key = object.key.strip_prefix(&prefix);
        let Some(name) = former_key.and_then(|key| objects.codec.own_name(key)) else {
            continue;
        };
        if found.contains(&name) {
            continue;
        }
        let Some(stored) = objects.backend.get(object.key).wait()? else {
            continue;
        };
        let decoded = match objects.codec.decode_head(name, &stored) {
            Ok(decoded) => decoded,
            Err(error @ Error::Damaged(_)) => {
                tracing::debug!(%error, "a head was rightly set aside");
                continue;
            }
            Err(error) => return Err(error),
        };
        let head = &decoded.head;
        if !decoded.is_version_1 && is_well_formed(head) && has_all_segments(objects, head)? {
            tracing::debug!(%name, "using a head that an older program has set aside");
            found.usable.insert(name, decoded);
        }
    }
    Ok(())
}
