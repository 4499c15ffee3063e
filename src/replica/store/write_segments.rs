//! Writing segments, and merging them so that a head names only a few however long its history is.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use crate::replica::Error;
use crate::replica::store::codec::Vault;
use crate::replica::store::format::{Head, Kind, Name, Reference, Segment};
use crate::replica::store::lock;
use crate::replica::store::upload::Filling;

/// This many of about one size are merged. So a small edit reads at most this many.
const CROWD: usize = 3;
/// Longer segments are left as they are.
const LONGEST_MERGED: u64 = 64 << 20;
/// When the packs inside a segment have grown to this, they become a pack of their own.
const SPILL: usize = 256 * 1024;

/// Stores a segment, and names it in `head` in place of those that it `replaces`.
pub fn put(
    vault: &Vault,
    head: &mut Head,
    segment: Segment,
    replaces: Vec<Name>,
) -> Result<(), Error> {
    let name = vault.new_name(Kind::Segment)?;
    let (key, bytes) = vault.seal(name, &segment)?;
    let (size, has_sentences) = (bytes.len() as u64, !segment.sentences.is_empty());
    vault.objects.put(vec![(key, bytes)]).wait()?;
    lock(&vault.segments).insert(name, Arc::new(segment));
    head.segments
        .retain(|segment| !replaces.contains(&segment.name));
    head.segments.push(Reference {
        name,
        size,
        serial: head.serial,
        has_sentences,
        replaces,
    });
    Ok(())
}

/// Like [`put`], merging crowded segments into the new one. Of `rivals` that publish at once, about one does that.
pub fn append(
    vault: &Vault,
    head: &mut Head,
    mut segment: Segment,
    rivals: usize,
) -> Result<(), Error> {
    let our_turn = rivals <= 1
        || (u32::from_le_bytes(super::backend::blocking::random(vault.objects.env())?) as usize)
            .is_multiple_of(rivals);
    let crowded = if our_turn {
        crowded(&head.segments)
    } else {
        Vec::new()
    };
    for old in vault.segments(&crowded)? {
        segment.rounds.extend(old.rounds.iter().cloned());
        segment.packs.extend(old.packs.iter().cloned());
        segment.recipes.extend(old.recipes.iter().cloned());
    }
    let (mut rounds, mut packs, mut recipes) = (HashSet::new(), HashSet::new(), HashSet::new());
    segment
        .rounds
        .retain(|round| rounds.insert((round.id(), round.folded().is_some())));
    segment.packs.retain(|pack| packs.insert(pack.name));
    segment.recipes.retain(|(hash, _)| recipes.insert(*hash));
    if segment
        .packs
        .iter()
        .filter_map(|pack| pack.inline.as_ref())
        .map(Vec::len)
        .sum::<usize>()
        >= SPILL
    {
        let mut filling = Filling::default();
        for pack in segment.packs.extract_if(.., |pack| {
            pack.inline
                .as_ref()
                .is_some_and(|bytes| bytes.len() as u64 == pack.size())
        }) {
            filling.bytes.extend(pack.inline.iter().flatten());
            filling.blobs.extend(&pack.blobs);
        }
        segment.packs.push(filling.store(vault)?);
    }
    put(vault, head, segment, crowded)
}

/// Sizes go by powers of four, so each byte is rewritten only a logarithmic number of times.
fn crowded(segments: &[Reference]) -> Vec<Name> {
    let mut tiers: BTreeMap<u32, Vec<Name>> = BTreeMap::new();
    for segment in segments
        .iter()
        .filter(|segment| !segment.has_sentences && segment.size <= LONGEST_MERGED)
    {
        tiers
            .entry(segment.size.max(1024).ilog(4))
            .or_default()
            .push(segment.name);
    }
    tiers
        .into_values()
        .filter(|tier| tier.len() >= CROWD)
        .flatten()
        .collect()
}
