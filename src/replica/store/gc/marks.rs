//! Choosing which objects to mark for deletion, and since when.

use std::collections::{BTreeMap, BTreeSet};

use crate::platform::Env;
use crate::replica::error::Error;
use crate::replica::store::backend::ListedObject;
use crate::replica::store::gc::needed::NeededObjects;
use crate::replica::store::name::{ObjectKind, ObjectName};
use crate::replica::store::objects::StoreObjects;
use crate::replica::store::receipts::find_unfinished_uploads;
use crate::replica::store::segment::DeletionMark;

/// The time for which `gc` spares an object, so that a sync under way can finish and publish. It
/// applies twice: a new object is not marked for this long, and a marked one is not deleted for
/// this long.
pub struct GracePeriod<'a> {
    seconds: i64,
    env: &'a Env,
}

impl<'a> GracePeriod<'a> {
    pub fn new(hours: u32, env: &'a Env) -> Self {
        let seconds = i64::from(hours) * 3600;
        Self { seconds, env }
    }

    /// Whether an object written at `modified` is so young that a head may be about to name it.
    /// A period of 0 covers nothing, even if the store's clock is ahead of ours.
    pub fn covers_write_at(&self, modified: i64) -> bool {
        self.seconds > 0 && !self.has_ended(modified)
    }

    /// Whether the period is over, if it began at `since`.
    pub fn has_ended(&self, since: i64) -> bool {
        since.saturating_add(self.seconds) <= self.env.now()
    }
}

/// Returns a deletion mark for each object that the next head does not name, sorted by name.
/// Objects that a sync under way may be about to name are spared.
///
/// `needed` describes the present head, `staying` is what the next one names, and `listed` is what
/// the store has now.
pub fn choose_deletion_marks(
    objects: &StoreObjects,
    needed: &NeededObjects,
    listed: &BTreeMap<ObjectName, ListedObject>,
    staying: &BTreeSet<ObjectName>,
    grace: &GracePeriod<'_>,
) -> Result<Vec<DeletionMark>, Error> {
    let index = &needed.catalog.index;
    let resumable = objects_of_live_uploads(objects, listed, grace)?;
    // Every pack in the index is a candidate even if it is not listed, since it may be inline or
    // missing.
    let mut candidates: BTreeSet<ObjectName> = index.packs.keys().copied().collect();
    for (&name, object) in listed {
        let was_named_or_marked = needed.objects.contains(&name) || index.is_marked(name);
        let may_be_named_soon = grace.covers_write_at(object.modified) || resumable.contains(&name);
        if was_named_or_marked || !may_be_named_soon {
            candidates.insert(name);
        }
    }

    let now = objects.env().now();
    let mut marks = Vec::new();
    for &object in candidates.difference(staying) {
        // An object that was needed despite its mark gets a whole new grace period.
        let since = match index.marked_since(object) {
            Some(since) if !needed.objects.contains(&object) => since,
            _ => now,
        };
        marks.push(DeletionMark { object, since });
    }
    Ok(marks)
}

/// Returns the objects of uploads that may still be under way. A receipt does not say which upload
/// wrote it, so if any is within the grace period, that is all receipts and their packs.
fn objects_of_live_uploads(
    objects: &StoreObjects,
    listed: &BTreeMap<ObjectName, ListedObject>,
    grace: &GracePeriod<'_>,
) -> Result<BTreeSet<ObjectName>, Error> {
    let has_young_receipt = listed.iter().any(|(name, object)| {
        name.kind == ObjectKind::Receipt && grace.covers_write_at(object.modified)
    });
    if !has_young_receipt {
        return Ok(BTreeSet::new());
    }
    let unfinished = find_unfinished_uploads(objects)?;
    let mut names = BTreeSet::from_iter(unfinished.receipts);
    names.extend(unfinished.segment.packs.iter().map(|pack| pack.name));
    Ok(names)
}
