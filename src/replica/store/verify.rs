//! Checking a store: every segment, its history, and every blob against its hash.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Arc, Mutex};

use crate::replica::store::backend::directory::unfinished;
use crate::replica::store::catalog::Catalog;
use crate::replica::store::codec::{MARKER, Vault};
use crate::replica::store::download::{self, Run};
use crate::replica::store::format::{Head, Kind, Name, SET_ASIDE, content};
use crate::replica::store::handle::foreign;
use crate::replica::store::index::Spot;
use crate::replica::store::lock;
use crate::replica::{Error, Problem, ProblemKind, VerifyResult};
use crate::tree::{Hash, Path};

/// The blobs that cannot be read. Of those in condemned packs, only the `needed` count.
fn broken_spots(
    vault: &Vault,
    catalog: &Catalog,
    needed: &HashSet<Hash>,
) -> Result<Vec<Spot>, Error> {
    let spots = catalog
        .index
        .packs
        .values()
        .flat_map(Spot::all_in)
        .filter(|spot| catalog.index.is_sound(spot) || needed.contains(&spot.hash()));
    let runs: Vec<Run> = spots.map(|spot| vec![Some(spot)]).collect();
    Ok(download::fetch(vault, &runs, &|_, _, _| {})?
        .into_iter()
        .flatten()
        .collect())
}

pub fn broken_packs(vault: &Vault, catalog: &Catalog) -> Result<BTreeSet<Name>, Error> {
    Ok(broken_spots(vault, catalog, &HashSet::new())?
        .iter()
        .map(|spot| spot.pack.name)
        .collect())
}

pub fn trouble(pack: Name, catalog: &Mutex<Catalog>) -> ProblemKind {
    let is_inline = lock(catalog)
        .index
        .packs
        .get(&pack)
        .is_some_and(|pack| pack.inline.is_some());
    ProblemKind::BadObject(if is_inline {
        format!("{pack}, within a segment,")
    } else {
        pack.to_string()
    })
}

pub fn verify(vault: &Arc<Vault>, head: &Head) -> Result<VerifyResult, Error> {
    let mut catalog = Catalog::whole(vault, head)?;
    let (rounds, mut tree) = (
        catalog
            .known_graph(&head.tips())?
            .ancestry(head.tips())
            .len() as u64,
        Vec::new(),
    );
    for tip in head.tips().into_iter().rev() {
        // Composing them checks that each round fits the one before it.
        tree = catalog.tree(tip)?.to_vec();
    }
    tree.retain(|entry| entry.after.file().is_some() && head.owed.at(&entry.path).is_none());
    let (index, present) = (
        &catalog.index,
        tree.iter()
            .filter_map(content)
            .map(|(hash, _)| hash)
            .collect::<HashSet<Hash>>(),
    );
    let needed = present
        .iter()
        .filter(|&&hash| !index.keeps(hash))
        .flat_map(|&hash| index.blobs_of(hash));
    let broken = broken_spots(vault, &catalog, &needed.collect())?;
    let places: HashSet<_> = broken.iter().map(Spot::place).collect();
    let is_readable = |blob: Hash| {
        index
            .spots(blob)
            .any(|spot| !places.contains(&spot.place()))
    };
    let is_lost = |hash: Hash| !index.blobs_of(hash).all(is_readable);
    let lost = tree
        .iter()
        .filter(|entry| content(entry).is_some_and(|(hash, _)| is_lost(hash)));
    let lost: Vec<Problem> = lost
        .map(|entry| Problem {
            path: entry.path.clone(),
            trouble: ProblemKind::Unavailable,
        })
        .collect();
    let versions = catalog
        .rounds
        .values()
        .flat_map(|round| round.delta().iter())
        .filter_map(content)
        .map(|(hash, _)| hash);
    let kept = versions
        .filter(|hash| !present.contains(hash) && index.has(*hash))
        .collect::<HashSet<_>>()
        .len() as u64;
    let (packs, catalog): (BTreeSet<Name>, _) = (
        broken.iter().map(|spot| spot.pack.name).collect(),
        Mutex::new(catalog),
    );
    let named = packs.into_iter().map(|pack| Problem {
        path: Path::root(),
        trouble: trouble(pack, &catalog),
    });
    let owed = head.owed.iter().map(|step| Problem {
        path: step.path.clone(),
        trouble: ProblemKind::Owed,
    });
    let is_headless = head.serial == 0 && !vault.list(Kind::Segment)?.is_empty();
    let headless = is_headless.then(|| Problem {
        path: Path::root(),
        trouble: ProblemKind::Headless,
    });
    let problems = named
        .chain(lost)
        .chain(owed)
        .chain(headless)
        .chain(foreign(strangers(vault)?))
        .collect();
    Ok(VerifyResult {
        rounds,
        files: tree.len() as u64,
        kept,
        problems,
    })
}

fn strangers(vault: &Vault) -> Result<Vec<String>, Error> {
    let mut keys = vault.objects.top().wait().unwrap_or_default();
    keys.retain(|key| {
        key != MARKER && key != SET_ASIDE && Kind::ALL.iter().all(|kind| key != kind.dir())
    });
    for kind in Kind::ALL {
        let listed = vault.objects.list(kind.dir()).wait()?.into_iter();
        keys.extend(
            listed
                .map(|object| object.key)
                .filter(|key| vault.own(unfinished(key).unwrap_or(key)).is_none()),
        );
    }
    Ok(keys)
}
