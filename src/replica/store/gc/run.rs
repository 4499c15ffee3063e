//! `gc` on a store, while others sync: publish what is condemned, wait, read the heads again, delete.
//!
//! No sentence is lifted. Content that turns out to be needed is copied, and its sentence starts afresh.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use crate::history::Round;
use crate::replica::store::backend::blocking::Listed;
use crate::replica::store::catalog::Catalog;
use crate::replica::store::codec::{Vault, damaged};
use crate::replica::store::download::{self, Run};
use crate::replica::store::format::{Head, Kind, Name, PACK, Pack, Segment};
use crate::replica::store::heads::Heads;
use crate::replica::store::index::Spot;
use crate::replica::store::upload::{self, Upload};
use crate::replica::store::write_segments;
use crate::replica::{Error, GcResult, StoreErrorKind};
use crate::tree::{Entry, Hash};

/// A pack is rewritten once this share of it is not needed.
const WASTE: u64 = 10;
/// Shorter packs are put together.
const SHORT: u64 = PACK as u64 / 8;

/// What one reading of the heads needs.
struct Needs {
    catalog: Catalog,
    contents: HashSet<Hash>,
    /// The blobs of the present files.
    present: HashSet<Hash>,
    /// By pack, one copy of each blob of those contents.
    spots: BTreeMap<Name, Vec<Spot>>,
    /// Those packs, and the segments that a sync under way may name.
    objects: BTreeSet<Name>,
}

/// `retention` and `grace` are in seconds.
pub fn collect(
    vault: &Arc<Vault>,
    heads: &mut Heads,
    retention: i64,
    grace: i64,
) -> Result<GcResult, Error> {
    for kind in Kind::ALL {
        vault.objects.sweep(kind.dir(), |key, modified| {
            vault.own(key).is_some()
                && (grace == 0 || modified <= vault.objects.env().now() - grace)
        });
    }
    if heads.names.is_empty() {
        return Ok(GcResult::default());
    }
    let (cutoff, mut listed) = (vault.objects.env().now() - retention, BTreeMap::new());
    let needs = Needs::of(vault, &heads.head, cutoff)?;
    for kind in [Kind::Receipt, Kind::Segment, Kind::Pack] {
        listed.extend(vault.list(kind)?);
    }
    let mut head = Head {
        serial: heads.head.serial.saturating_add(1),
        pardoned: Vec::new(),
        ..heads.head.clone()
    };
    let (mut collected, index) = (GcResult::default(), &needs.catalog.index);
    let staying = rewrite(vault, &mut head, &needs, &listed, cutoff, &mut collected)?;

    // What is young and named by nothing may be about to be named.
    let is_young =
        |object: &Listed| grace > 0 && object.modified > vault.objects.env().now() - grace;
    let is_uploading = listed
        .iter()
        .any(|(name, object)| name.kind == Kind::Receipt && is_young(object));
    let resumable = is_uploading
        .then(|| upload::interrupted(vault))
        .transpose()?
        .unwrap_or_default();
    let resumable: BTreeSet<Name> = resumable
        .segment
        .packs
        .iter()
        .map(|pack| pack.name)
        .chain(resumable.receipts)
        .collect();
    let orphans = listed.iter().filter(|(name, object)| {
        index.condemned.contains_key(name) || !(is_young(object) || resumable.contains(name))
    });
    let doomed = orphans
        .map(|(name, _)| name)
        .chain(index.packs.keys())
        .chain(
            needs
                .objects
                .iter()
                .filter(|name| listed.contains_key(name)),
        );
    let since = |name: &Name| {
        index
            .condemned
            .get(name)
            .copied()
            .filter(|_| !needs.objects.contains(name))
            .unwrap_or(vault.objects.env().now())
    };
    let sentences: BTreeMap<Name, i64> = doomed
        .filter(|name| !staying.contains(name))
        .map(|name| (*name, since(name)))
        .collect();
    let verdict = Segment {
        sentences: sentences.clone().into_iter().collect(),
        ..Segment::default()
    };
    (!verdict.is_empty())
        .then(|| write_segments::put(vault, &mut head, verdict, Vec::new()))
        .transpose()?;
    if head
        != (Head {
            serial: head.serial,
            ..heads.head.clone()
        })
    {
        heads.publish(vault, head, &[])?;
    }

    let due = sentences.iter().filter(|&(name, &since)| {
        since.saturating_add(grace) <= vault.objects.env().now() && listed.contains_key(name)
    });
    let deleted = execute(
        vault,
        &heads.head,
        due.map(|(name, _)| *name).collect(),
        cutoff,
    )?;
    for (name, object) in listed
        .iter()
        .filter(|(name, _)| sentences.contains_key(name))
    {
        let total = if deleted.contains(name) {
            &mut collected.bytes
        } else {
            &mut collected.marked_bytes
        };
        *total = total.saturating_add(object.size);
    }
    Ok(collected)
}

/// Deletes those of `due` that the heads, read anew, do not need.
fn execute(
    vault: &Arc<Vault>,
    ours: &Head,
    mut due: BTreeSet<Name>,
    cutoff: i64,
) -> Result<BTreeSet<Name>, Error> {
    if due.is_empty() {
        return Ok(due);
    }
    let present = Heads::read(vault, None, false)?;
    if !present.is_complete
        || !ours
            .verdicts()
            .all(|verdict| present.head.verdicts().any(|other| other == verdict))
    {
        return Err(Error::Store(
            StoreErrorKind::Unavailable,
            "its heads could not all be read, so nothing was deleted".into(),
        ));
    }
    due = &due - &Needs::of(vault, &present.head, cutoff)?.objects;
    vault
        .objects
        .delete(due.iter().map(Name::to_string).collect())
        .wait()
        .map(|()| due)
}

/// Gives `head` segments that hold only what is needed, and returns the objects that it then names.
fn rewrite(
    vault: &Arc<Vault>,
    head: &mut Head,
    needs: &Needs,
    listed: &BTreeMap<Name, Listed>,
    cutoff: i64,
    collected: &mut GcResult,
) -> Result<BTreeSet<Name>, Error> {
    let index = &needs.catalog.index;
    let (mut packs, leaving) = needs.sort_packs(listed);
    let moving = leaving
        .iter()
        .filter_map(|pack| needs.spots.get(&pack.name))
        .flatten();
    let (moving, upload): (Vec<&Spot>, _) = (moving.collect(), Upload::new(vault, HashSet::new()));
    let runs: Vec<Run> = moving
        .iter()
        .map(|&spot| vec![Some(spot.clone())])
        .collect();
    let failed = download::fetch(vault, &runs, &|run, _, content| {
        upload.add_blob(moving[run].hash(), content)
    })?;
    // It may be absent only for now. An old version is given up once a sync has condemned its pack.
    if let Some(spot) = failed
        .iter()
        .flatten()
        .find(|spot| index.is_sound(spot) || needs.present.contains(&spot.hash()))
    {
        return Err(damaged(
            spot.pack.name,
            "damaged or missing, and nothing is collected until that is mended",
        ));
    }
    packs.extend(upload.finish()?.segment.packs);
    let mut recipes: Vec<_> = index
        .recipes
        .iter()
        .filter(|(hash, _)| needs.contents.contains(hash))
        .map(|(hash, recipe)| (*hash, recipe.clone()))
        .collect();
    recipes.sort_by_key(|(hash, _)| *hash);
    let rounds = fold(head, &needs.catalog, cutoff)?;
    collected.rounds = (needs.catalog.rounds.len() - rounds.len()) as u64;

    let mut staying: BTreeSet<Name> = packs.iter().map(|pack| pack.name).collect();
    head.segments.retain(|segment| !segment.has_sentences);
    head.segments
        .iter_mut()
        .for_each(|segment| segment.replaces.clear());
    if !leaving.is_empty() || recipes.len() < index.recipes.len() || collected.rounds > 0 {
        head.segments.clear();
        write_segments::put(
            vault,
            head,
            Segment {
                packs,
                recipes,
                ..Segment::default()
            },
            Vec::new(),
        )?;
        write_segments::put(
            vault,
            head,
            Segment {
                rounds,
                ..Segment::default()
            },
            Vec::new(),
        )?;
        let mut after = Catalog::whole(vault, head)?;
        after.settle_debts(head)?;
        let versions: HashSet<Hash> = needs.catalog.rounds.values().flat_map(versions).collect();
        collected.versions = versions
            .into_iter()
            .filter(|&hash| index.has(hash) && !after.index.has(hash))
            .count() as u64;
    }
    staying.extend(head.segments.iter().map(|segment| segment.name));
    Ok(staying)
}

/// The rounds that stay, with a checkpoint in place of the old ones. A machine that is further behind is a latecomer.
fn fold(head: &mut Head, catalog: &Catalog, cutoff: i64) -> Result<Vec<Round>, Error> {
    let mut rounds: HashMap<_, Round> = catalog.rounds.clone();
    let graph = catalog.known_graph(&head.tips())?;
    let is_old = |id| {
        rounds
            .get(&id)
            .is_some_and(|round| round.note().time <= cutoff)
    };
    let mut staying = graph.ancestry(head.tips());
    if let Some(point) = head
        .others
        .is_empty()
        .then(|| graph.fold_point(head.at, &[], is_old))
        .flatten()
    {
        let checkpoint = graph.checkpoint(point, &mut |id| catalog.known_round(id))?;
        let old = graph.ancestry([point]);
        staying.retain(|id| *id == point || !old.contains(id) || graph.parents(*id).is_empty());
        rounds.insert(point, checkpoint);
    }
    let mut rounds: Vec<Round> = rounds
        .into_values()
        .filter(|round| staying.contains(&round.id()) || round.parents().is_empty())
        .collect();
    rounds.sort_by_key(Round::id);
    head.checkpoints = rounds
        .iter()
        .filter(|round| round.folded().is_some())
        .map(|round| (round.id(), round.parents().to_vec()))
        .collect();
    Ok(rounds)
}

/// The contents that a round brings or displaces.
fn versions(round: &Round) -> impl Iterator<Item = Hash> {
    round
        .delta()
        .iter()
        .flat_map(|change| [&change.before, &change.after])
        .filter_map(Entry::regular)
        .map(|(hash, _)| hash)
}

impl Needs {
    fn of(vault: &Arc<Vault>, head: &Head, cutoff: i64) -> Result<Self, Error> {
        let mut catalog = Catalog::whole(vault, head)?;
        let mut contents: HashSet<Hash> = HashSet::new();
        for tip in head.tips() {
            contents.extend(
                catalog
                    .tree(tip)?
                    .iter()
                    .filter_map(|entry| Some(entry.after.regular()?.0)),
            );
        }
        let present = contents
            .iter()
            .flat_map(|&content| catalog.index.blobs_of(content))
            .collect();
        contents.extend(
            catalog
                .rounds
                .values()
                .filter(|round| round.note().time > cutoff)
                .flat_map(versions),
        );
        let (index, mut spots) = (&catalog.index, BTreeMap::<Name, Vec<Spot>>::new());
        let blobs: BTreeSet<Hash> = contents
            .iter()
            .flat_map(|&content| index.blobs_of(content))
            .collect();
        // The same copy on every machine, so that two that collect at once agree.
        let best = |blob| {
            index
                .spots(blob)
                .min_by_key(|spot| (!index.is_sound(spot), spot.place()))
        };
        blobs
            .into_iter()
            .filter_map(best)
            .for_each(|spot| spots.entry(spot.pack.name).or_default().push(spot.clone()));
        let segments = head
            .segments
            .iter()
            .flat_map(|segment| segment.replaces.iter().chain([&segment.name]));
        let objects = spots
            .keys()
            .chain(segments)
            .chain(&head.pardoned)
            .copied()
            .collect();
        Ok(Self {
            catalog,
            contents,
            present,
            spots,
            objects,
        })
    }

    /// Those that stay, and those whose needed blobs move out. One that was not listed is found
    /// missing by reading it, not on the word of a listing.
    fn sort_packs(&self, listed: &BTreeMap<Name, Listed>) -> (Vec<Arc<Pack>>, Vec<Arc<Pack>>) {
        let index = &self.catalog.index;
        let short_ones = index
            .packs
            .values()
            .filter(|pack| pack.size() < SHORT)
            .count();
        index.packs.values().cloned().partition(|pack| {
            let (size, needed) = (
                pack.size(),
                self.spots
                    .get(&pack.name)
                    .into_iter()
                    .flatten()
                    .map(Spot::length)
                    .sum::<u64>(),
            );
            let is_there = pack.inline.is_some()
                || listed
                    .get(&pack.name)
                    .is_some_and(|object| object.size == size);
            let is_dense = if size < SHORT {
                needed == size && short_ones == 1
            } else {
                (size - needed) * WASTE < size
            };
            is_there && is_dense && !index.condemned.contains_key(&pack.name)
        })
    }
}
