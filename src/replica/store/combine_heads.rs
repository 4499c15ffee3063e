//! Combining the heads of machines that have published at the same time.

use std::collections::{BTreeMap, BTreeSet};

use crate::replica::store::head::{Head, SegmentRef};
use crate::replica::store::name::ObjectName;

/// Returns the newest of `heads`, with the rounds and the segments of the others added.
/// Returns `None` if there are no heads.
pub fn combine_heads(mut heads: Vec<&Head>) -> Option<Head> {
    // `at` breaks a tie, so that every machine picks the same round as the newest.
    heads.sort_by_key(|head| (head.serial, head.at));
    let mut combined = Head::clone(heads.last()?);
    let all_mark_segments: BTreeSet<ObjectName> =
        heads.iter().flat_map(|head| head.mark_segments()).collect();
    for head in &heads {
        combined.unmerged.extend(head.tips());
        combined.origins.extend(&head.origins);
        combined.checkpoints.extend_from_slice(&head.checkpoints);
        combined.protected.extend(&head.protected);
        // This head's writer had not seen some `gc`, which may have marked for deletion the
        // segments that this head names.
        if head.mark_segments().count() < all_mark_segments.len() {
            combined.protected.extend(head.segment_names());
        }
    }
    combined.segments = combine_segments(&heads);
    combined.unmerged.retain(|&round| round != combined.at);
    sort_and_dedup(&mut combined.unmerged);
    sort_and_dedup(&mut combined.origins);
    sort_and_dedup(&mut combined.checkpoints);
    sort_and_dedup(&mut combined.protected);
    Some(combined)
}

/// Returns the segments of all `heads`, the newest last, without those that others replace.
fn combine_segments(heads: &[&Head]) -> Vec<SegmentRef> {
    let mut by_name: BTreeMap<ObjectName, &SegmentRef> = BTreeMap::new();
    for head in heads {
        for segment in &head.segments {
            by_name.insert(segment.name, segment);
        }
    }
    let mut replaced: BTreeSet<ObjectName> = BTreeSet::new();
    for segment in by_name.values() {
        replaced.extend(&segment.replaces);
    }
    by_name.retain(|name, _| !replaced.contains(name));
    let mut segments: Vec<SegmentRef> = by_name.into_values().cloned().collect();
    segments.sort_by_key(|segment| segment.serial);
    segments
}

/// Sorts `items`, and leaves one of each.
pub fn sort_and_dedup<T: Ord>(items: &mut Vec<T>) {
    items.sort();
    items.dedup();
}
