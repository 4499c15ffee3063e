//! Reading blobs in few requests: neighbours together, and the next batch while this one is used.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use crate::replica::Error;
use crate::replica::store::backend::blocking::Pending;
use crate::replica::store::codec::Vault;
use crate::replica::store::format::Name;
use crate::replica::store::index::Spot;

const BATCH: u64 = 16 << 20;
const BATCHES_AHEAD: usize = 2;
/// Reading across this much costs less than another request.
const GAP: u64 = 256 * 1024;

/// Blobs that are wanted in this order. `None` only takes its turn.
pub type Run = Vec<Option<Spot>>;

/// A run, and a position in it.
type Item = (usize, usize);

/// The requests of a batch, by pack and start.
type Reads<T> = BTreeMap<(Name, u64), T>;

/// Gives `take` each run, position and checked content. A run stops at a blob that is damaged or
/// missing; those are returned, by run.
pub fn fetch(
    vault: &Vault,
    runs: &[Run],
    take: &(dyn Fn(usize, usize, &[u8]) + Sync),
) -> Result<Vec<Option<Spot>>, Error> {
    let (spot, failed) = (
        |&(run, position): &Item| runs[run][position].as_ref(),
        vec![OnceLock::<Spot>::new(); runs.len()],
    );
    let (mut batches, mut started) = (batches(runs).into_iter(), VecDeque::new());
    loop {
        for batch in batches.by_ref().take(BATCHES_AHEAD + 1 - started.len()) {
            let reads = start(vault, batch.iter().filter_map(spot).collect());
            started.push_back((batch, reads));
        }
        let Some((batch, reads)) = started.pop_front() else {
            break;
        };
        let arrived = reads
            .into_iter()
            .map(|(place, read)| Ok((place, read.wait()?.unwrap_or_default())));
        let arrived: Reads<Vec<u8>> = arrived.collect::<Result<_, Error>>()?;
        batch
            .par_chunk_by(|a, b| a.0 == b.0)
            .flatten_iter()
            .for_each(|item @ &(run, position)| {
                match spot(item).map(|spot| {
                    (
                        spot,
                        failed[run]
                            .get()
                            .is_none()
                            .then(|| open(vault, &arrived, spot))
                            .flatten(),
                    )
                }) {
                    _ if failed[run].get().is_some() => {}
                    Some((spot, None)) => drop(failed[run].set(spot.clone())),
                    read => take(
                        run,
                        position,
                        read.and_then(|(_, content)| content)
                            .as_deref()
                            .unwrap_or_default(),
                    ),
                }
            });
    }
    Ok(failed.into_iter().map(OnceLock::into_inner).collect())
}

/// The runs in the order of their packs, cut by how much has to be read for them.
fn batches(runs: &[Run]) -> Vec<Vec<Item>> {
    let mut order: Vec<usize> = (0..runs.len()).collect();
    order.sort_by_cached_key(|&run| runs[run].iter().flatten().next().map(Spot::place));
    let (mut batches, mut cost, mut last) = (Vec::<Vec<Item>>::new(), BATCH, None::<&Spot>);
    for (run, position) in order
        .into_iter()
        .flat_map(|run| (0..runs[run].len()).map(move |position| (run, position)))
    {
        if cost >= BATCH {
            batches.push(Vec::new());
            cost = 0;
        }
        batches
            .last_mut()
            .into_iter()
            .for_each(|batch| batch.push((run, position)));
        if let Some(spot) = &runs[run][position] {
            let before = last
                .replace(spot)
                .filter(|last| last.pack.name == spot.pack.name);
            cost += spot.length()
                + before.map_or(0, |before| {
                    before.range().end.abs_diff(spot.range().start).min(GAP)
                });
        }
    }
    batches
}

fn start(vault: &Vault, mut spots: Vec<&Spot>) -> Reads<Pending<Option<Vec<u8>>>> {
    spots.retain(|spot| spot.pack.inline.is_none() && spot.length() > 0);
    spots.sort_by_key(|spot| spot.place());
    let neighbours =
        spots.chunk_by(|a, b| a.pack.name == b.pack.name && b.range().start <= a.range().end + GAP);
    let read = |spots: &[&Spot]| {
        let range = spots[0].range().start..spots[spots.len() - 1].range().end;
        (
            spots[0].place(),
            vault
                .objects
                .get(spots[0].pack.name.to_string(), Some(range)),
        )
    };
    neighbours.map(read).collect()
}

fn open(vault: &Vault, arrived: &Reads<Vec<u8>>, spot: &Spot) -> Option<Vec<u8>> {
    let (from, bytes) = match &spot.pack.inline {
        Some(bytes) => (0, bytes),
        None => arrived
            .range((spot.pack.name, 0)..=spot.place())
            .next_back()
            .map(|(&(_, from), bytes)| (from, bytes))?,
    };
    let Range { start, end } = spot.range();
    vault.open_blob(
        spot.hash(),
        bytes.get((start - from) as usize..(end - from) as usize)?,
    )
}
