//! Giving content to others, by its hash alone.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Arc, Mutex};

use crate::replica::store::catalog::Catalog;
use crate::replica::store::codec::Vault;
use crate::replica::store::download::{self, Run};
use crate::replica::store::format::Name;
use crate::replica::store::index::Index;
use crate::replica::store::lock;
use crate::replica::{ContentRequest, Error, Piece, PieceData, PieceSink};
use crate::tree::Hash;

/// A blob may have this many damaged copies before its content is given up.
const MAX_COPIES: usize = 3;

/// What becomes of each position of a request's run.
struct Plan {
    request: usize,
    sparse: bool,
    /// Its offset in the file, its length, and where the receiver has it already.
    parts: Vec<(u64, u64, Option<u64>)>,
}

/// Returns the packs that kept a request from being met.
pub fn send(
    vault: &Arc<Vault>,
    catalog: &Mutex<Catalog>,
    requests: &[ContentRequest],
    sink: PieceSink<'_>,
) -> Result<BTreeSet<Name>, Error> {
    lock(catalog).read_until(|catalog| {
        requests
            .iter()
            .all(|request| catalog.index.has(request.hash))
    })?;
    // With the pack that it last failed at.
    let mut waiting: Vec<(usize, Option<Name>)> =
        (0..requests.len()).map(|request| (request, None)).collect();
    let (mut spoilt, mut blamed) = (HashSet::new(), BTreeSet::new());
    for _ in 0..MAX_COPIES {
        // The lock is not held while pieces flow, since they may flow into this same store.
        let (plans, runs): (Vec<Plan>, Vec<Run>) = {
            let index = &lock(catalog).index;
            let planned = waiting.iter().filter_map(|&(request, blame)| {
                let planned = plan(index, request, &requests[request], &spoilt);
                blamed.extend(blame.filter(|_| planned.is_none()));
                planned
            });
            planned.unzip()
        };
        let failed = download::fetch(vault, &runs, &|run, position, bytes| {
            let Plan {
                request,
                sparse,
                parts,
            } = &plans[run];
            let (offset, length, reused) = parts[position];
            let data = reused.map_or(PieceData::Bytes(bytes), |from| PieceData::Reuse {
                from,
                length,
            });
            // Only the hash of a single blob is that of the file.
            let checked = data.length() == length
                && runs[run][0]
                    .as_ref()
                    .is_some_and(|spot| spot.hash() == requests[*request].hash);
            sink(
                *request,
                &Piece {
                    offset,
                    data,
                    last: position + 1 == parts.len(),
                    sparse: *sparse,
                    checked: checked && parts.len() == 1,
                    file: None,
                },
            );
        })?;
        spoilt.extend(failed.iter().flatten().map(|spot| spot.place()));
        waiting = plans
            .iter()
            .zip(failed)
            .filter_map(|(plan, spot)| Some((plan.request, Some(spot?.pack.name))))
            .collect();
        if waiting.is_empty() {
            break;
        }
        lock(catalog).read_all()?;
    }
    blamed.extend(waiting.into_iter().filter_map(|(_, blame)| blame));
    Ok(blamed)
}

fn plan(
    index: &Index,
    position: usize,
    request: &ContentRequest,
    spoilt: &HashSet<(Name, u64)>,
) -> Option<(Plan, Run)> {
    let (recipe, known) = (
        index.recipes.get(&request.hash),
        request.basis.as_ref().map(|basis| basis.offsets()),
    );
    let chunks: Vec<(Hash, u64)> = match recipe {
        Some(recipe) => recipe
            .chunks
            .iter()
            .map(|&(hash, length)| (hash, length.into()))
            .collect(),
        None => vec![(request.hash, request.size)],
    };
    let (mut parts, mut run, mut offset) = (Vec::new(), Run::new(), 0);
    for (hash, length) in chunks {
        let reused = known.as_ref().and_then(|known| known.of(hash, length));
        let usable = index
            .spots(hash)
            .filter(|spot| !spoilt.contains(&spot.place()));
        run.push(if reused.is_some() {
            None
        } else {
            Some(usable.min_by_key(|spot| !index.is_sound(spot))?.clone())
        });
        parts.push((offset, length, reused));
        offset += length;
    }
    Some((
        Plan {
            request: position,
            sparse: recipe.is_some_and(|recipe| recipe.sparse),
            parts,
        },
        run,
    ))
}

/// One whole content, if the store has it.
pub fn read(
    vault: &Arc<Vault>,
    catalog: &Mutex<Catalog>,
    (hash, size): (Hash, u64),
) -> Result<Option<Vec<u8>>, Error> {
    let content = Mutex::new(Vec::new());
    send(
        vault,
        catalog,
        &[ContentRequest {
            hash,
            size,
            path: None,
            basis: None,
        }][..(size > 0).into()],
        &|_, piece| {
            let mut content = lock(&content);
            content.truncate(piece.offset as usize);
            if let (PieceData::Bytes(bytes), true) = (piece.data, content.len() as u64 <= size) {
                content.extend_from_slice(bytes);
            }
        },
    )?;
    let content = std::mem::take(&mut *lock(&content));
    Ok((hash == blake3::hash(&content).into()).then_some(content))
}
