//! Writing segments, and merging them so that a head names only a few, however long its history.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use crate::replica::error::Error;
use crate::replica::store::cipher::random_bytes;
use crate::replica::store::head::{Head, SegmentRef};
use crate::replica::store::name::{ObjectKind, ObjectName};
use crate::replica::store::objects::StoreObjects;
use crate::replica::store::open_pack::OpenPack;
use crate::replica::store::segment::Segment;

/// How many segments a tier must have to be merged. A *tier* is the segments of about one size: see
/// [`segments_to_merge`].
const MERGE_THRESHOLD: usize = 3;
/// The size above which a segment is never merged with others, in bytes.
const MAX_MERGED_SEGMENT_SIZE: u64 = 64 << 20;
/// The size up to which all segments are in the lowest tier.
const LOWEST_TIER_SIZE: u64 = 1024;
/// The total length at which the tiny packs inside a segment are moved out into one pack object, so
/// that merged segments do not fill up with content.
const INLINE_PACKS_LIMIT: usize = 256 * 1024;

/// Durably writes `segment` as it is, and names it in `head`.
pub fn add_segment(objects: &StoreObjects, head: &mut Head, segment: Segment) -> Result<(), Error> {
    let replaces_nothing = Vec::new();
    replace_segments(objects, head, segment, replaces_nothing)
}

/// Like [`add_segment`], but merges older segments into the new one if there are too many.
///
/// `publishers` is how many machines seem to be publishing at once. Each merges with a chance of
/// one in that many, so that they do not all write copies of the same segments.
pub fn add_and_merge_segments(
    objects: &StoreObjects,
    head: &mut Head,
    mut segment: Segment,
    publishers: usize,
) -> Result<(), Error> {
    let mut merged = Vec::new();
    if is_our_turn_to_merge(objects, publishers)? {
        merged = segments_to_merge(&head.segments);
    }
    for old in objects.read_segments(&merged)? {
        segment.rounds.extend_from_slice(&old.rounds);
        segment.packs.extend_from_slice(&old.packs);
        segment.recipes.extend_from_slice(&old.recipes);
    }
    remove_duplicates(&mut segment);
    if inline_length(&segment) >= INLINE_PACKS_LIMIT {
        let pack = take_inline_packs(&mut segment).write(objects)?;
        segment.packs.push(Arc::new(pack));
    }
    replace_segments(objects, head, segment, merged)
}

/// Durably writes `segment`, and names it in `head` in place of those that it `replaces`.
fn replace_segments(
    objects: &StoreObjects,
    head: &mut Head,
    segment: Segment,
    replaces: Vec<ObjectName>,
) -> Result<(), Error> {
    let name = objects.new_name(ObjectKind::Segment)?;
    let has_deletion_marks = !segment.deletion_marks.is_empty();
    let size = objects.write_segment(name, segment)?;
    head.segments.retain(|old| !replaces.contains(&old.name));
    head.segments.push(SegmentRef {
        name,
        size,
        serial: head.serial,
        has_deletion_marks,
        replaces,
    });
    Ok(())
}

/// Returns `true` with a chance of one in `publishers`.
fn is_our_turn_to_merge(objects: &StoreObjects, publishers: usize) -> Result<bool, Error> {
    if publishers <= 1 {
        return Ok(true);
    }
    let draw = u32::from_le_bytes(random_bytes(objects.env())?);
    Ok((draw as usize).is_multiple_of(publishers))
}

/// Returns the segments of each tier that has too many.
///
/// Tiers go by powers of four of the size, so each byte is rewritten a logarithmic number of times.
fn segments_to_merge(segments: &[SegmentRef]) -> Vec<ObjectName> {
    let mut tiers: BTreeMap<u32, Vec<ObjectName>> = BTreeMap::new();
    for segment in segments {
        if !segment.has_deletion_marks && segment.size <= MAX_MERGED_SEGMENT_SIZE {
            let tier = segment.size.max(LOWEST_TIER_SIZE).ilog(4);
            tiers.entry(tier).or_default().push(segment.name);
        }
    }
    tiers.retain(|_, names| names.len() >= MERGE_THRESHOLD);
    tiers.into_values().flatten().collect()
}

fn remove_duplicates(segment: &mut Segment) {
    // A checkpoint has the id of the round that it stands for, and is no duplicate of that round.
    let mut seen_rounds = HashSet::new();
    segment
        .rounds
        .retain(|round| seen_rounds.insert((round.id(), round.is_checkpoint())));
    let mut seen_packs = HashSet::new();
    segment.packs.retain(|pack| seen_packs.insert(pack.name));
    let mut seen_files = HashSet::new();
    segment
        .recipes
        .retain(|recipe| seen_files.insert(recipe.file_hash));
}

fn inline_length(segment: &Segment) -> usize {
    let inline = segment.packs.iter().filter_map(|pack| pack.inline.as_ref());
    inline.map(Vec::len).sum()
}

/// Removes the inline packs from `segment`, and returns their blobs as one pack to be written.
fn take_inline_packs(segment: &mut Segment) -> OpenPack {
    let mut gathered = OpenPack::default();
    for pack in std::mem::take(&mut segment.packs) {
        match &pack.inline {
            // A damaged pack whose bytes do not add up to its blobs stays where it is. In the new
            // pack, it would shift the offset of every later blob.
            Some(bytes) if bytes.len() as u64 == pack.size() => gathered.extend(bytes, &pack.blobs),
            _ => segment.packs.push(pack),
        }
    }
    gathered
}
