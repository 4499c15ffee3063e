//! One `gc`, from start to end.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::platform::Env;
use crate::replica::calls::{GcOptions, GcResult};
use crate::replica::error::Error;
use crate::replica::problem::ProblemKind;
use crate::replica::store::backend::ListedObject;
use crate::replica::store::create::is_left_by_creation;
use crate::replica::store::gc::compact::compact;
use crate::replica::store::gc::delete::delete_unless_needed;
use crate::replica::store::gc::expired::ExpiredRounds;
use crate::replica::store::gc::late_listing::safe_grace_hours;
use crate::replica::store::gc::marks::{GracePeriod, choose_deletion_marks};
use crate::replica::store::gc::needed::{NeededObjects, PresentFiles};
use crate::replica::store::gc::retention::retention_seconds;
use crate::replica::store::head::Head;
use crate::replica::store::heads::HeadSet;
use crate::replica::store::name::{ObjectKind, ObjectName};
use crate::replica::store::objects::StoreObjects;
use crate::replica::store::problems::store_problem;
use crate::replica::store::segment::{DeletionMark, Segment};
use crate::replica::store::write_segments::add_segment;

/// The seconds after which a `gc` that has nothing else to do still advances the store's clock.
const CLOCK_INTERVAL: u64 = 3600;

/// Compacts the store, marks what is not needed, and deletes what has been marked for long enough.
pub fn collect(
    objects: &Arc<StoreObjects>,
    heads: &mut HeadSet,
    options: GcOptions,
) -> Result<GcResult, Error> {
    remove_leftovers(
        objects,
        &GracePeriod::new(options.grace_hours, objects.env()),
    );
    // With no head, everything would look unneeded. The heads may only be lost, so nothing is
    // collected.
    if heads.names.is_empty() {
        return Ok(GcResult::default());
    }
    let present = PresentFiles::read(objects, &heads.combined)?;
    let retention = retention_seconds(objects, &present, &heads.rule_files, options)?;
    let timeline = heads.timeline_at(heads.combined.at, objects.env())?;
    let old_rounds = ExpiredRounds::find(
        &heads.combined,
        &present.catalog.lock(),
        &timeline,
        retention,
    )?;
    let needed = NeededObjects::new(present, &heads.combined, &old_rounds);
    let listed = list_collectable_objects(objects)?;
    let grace_hours = safe_grace_hours(objects, &needed, &listed, options.grace_hours)?;
    let grace = GracePeriod::new(grace_hours, objects.env());

    let mut head = heads.combined.clone();
    head.serial = head.serial.saturating_add(1);
    // `needed` includes the protected segments, so their marks get a new grace period below.
    head.protected.clear();
    let compacted = compact(objects, &mut head, &needed, &listed, &old_rounds)?;
    let marks = choose_deletion_marks(objects, &needed, &listed, &compacted.staying, &grace)?;
    tracing::debug!(retention, marks = marks.len(), "collecting in the store");
    if objects.env().is_cancelled() {
        return Err(Error::Cancelled);
    }
    if !marks.is_empty() {
        add_segment(objects, &mut head, Segment::of_marks(marks.clone()))?;
    }
    if differs_in_more_than_serial(&head, &heads.combined)
        || is_clock_behind(&head, &needed, retention, objects.env())
    {
        let no_receipts = [];
        heads.publish(objects, head, &no_receipts)?;
    }

    // The marks are published before anything is deleted, so that no later sync relies on these.
    let mut expired = BTreeSet::new();
    for mark in &marks {
        if grace.has_ended(mark.since) && listed.contains_key(&mark.object) {
            expired.insert(mark.object);
        }
    }
    let deleted = delete_unless_needed(objects, &heads.combined, expired, &old_rounds)?;
    let mut result = count_bytes(&marks, &listed, &deleted);
    result.versions = compacted.dropped_versions;
    result.rounds = compacted.dropped_rounds;
    result.grace_hours = grace_hours;
    result.problems.extend(heads.take_deletion_problem());
    if grace_hours > options.grace_hours {
        result.problems.push(store_problem(ProblemKind::ListsLate));
    }
    if !deleted.is_empty()
        && let Some(cause) = objects.backend.why_deleted_objects_stay()
    {
        let kind = ProblemKind::NotFreed(cause.to_owned());
        result.problems.push(store_problem(kind));
    }
    Ok(result)
}

/// Removes the temporary files that killed uploads have left, and what a killed creation of the store
/// has left, once they are older than the grace period. A file whose name is not one of this store's
/// is left alone.
fn remove_leftovers(objects: &StoreObjects, grace: &GracePeriod) {
    let is_abandoned = |key: &str, modified: i64| {
        let is_ours = objects.codec.own_name(key).is_some() || is_left_by_creation(key);
        is_ours && !grace.covers_write_at(modified)
    };
    for kind in ObjectKind::ALL {
        objects
            .backend
            .remove_temporaries(kind.dir(), &is_abandoned);
    }
    let remove_claims_and_trials = || {
        let mut keys = Vec::new();
        for object in objects.backend.list(ObjectKind::Receipt.dir()).wait()? {
            if is_left_by_creation(&object.key) && !grace.covers_write_at(object.modified) {
                keys.push(object.key);
            }
        }
        objects.backend.delete(keys).wait()
    };
    if let Err(error) = remove_claims_and_trials() {
        tracing::warn!(%error, "cannot delete the objects with which the store was made");
    }
}

/// Lists all the store's own objects but for its heads.
fn list_collectable_objects(
    objects: &StoreObjects,
) -> Result<BTreeMap<ObjectName, ListedObject>, Error> {
    let mut listed = BTreeMap::new();
    for kind in [ObjectKind::Receipt, ObjectKind::Segment, ObjectKind::Pack] {
        listed.extend(objects.list(kind)?);
    }
    Ok(listed)
}

/// Whether `head` is worth publishing only so that the store sees time pass.
///
/// If it has no clock yet, publishing would upgrade the store. That waits until the date of some round
/// says that there is something to expire.
fn is_clock_behind(head: &Head, needed: &NeededObjects, retention_seconds: i64, env: &Env) -> bool {
    if let Some(timeline) = &head.timeline {
        return timeline.clock.change_of_date(env) >= CLOCK_INTERVAL;
    }
    let latest_old_date = env.now().saturating_sub(retention_seconds);
    let mut rounds = needed.catalog.rounds.values();
    rounds.any(|round| round.note().time <= latest_old_date)
}

fn differs_in_more_than_serial(new: &Head, old: &Head) -> bool {
    let mut renumbered = old.clone();
    renumbered.serial = new.serial;
    *new != renumbered
}

/// Returns how many bytes of the marked objects have been deleted, and how many are still waiting.
fn count_bytes(
    marks: &[DeletionMark],
    listed: &BTreeMap<ObjectName, ListedObject>,
    deleted: &BTreeSet<ObjectName>,
) -> GcResult {
    let mut result = GcResult::default();
    for mark in marks {
        let Some(object) = listed.get(&mark.object) else {
            continue;
        };
        if deleted.contains(&mark.object) {
            result.bytes = result.bytes.saturating_add(object.size);
        } else {
            result.marked_bytes = result.marked_bytes.saturating_add(object.size);
        }
    }
    result
}
