//! Checking a store: every segment, its history, and every blob against its hash.

use std::{
    collections::{BTreeSet, HashSet},
    sync::{Arc, Mutex},
};

use super::{
    catalog::Catalog,
    download::{self, Run},
    format::{Head, Kind, Name, content},
    index::Spot,
    lock,
    store::foreign,
    vault::{MARKER, Vault},
};
use crate::{
    replica::{Error, Problem, Trouble, Verified},
    tree::{Hash, Path},
};

/// The blobs that cannot be read, in packs that are not condemned.
fn broken_spots(vault: &Vault, catalog: &Catalog) -> Result<Vec<Spot>, Error> {
    let spots = catalog.index.packs.values().flat_map(Spot::all_in).filter(|spot| catalog.index.is_sound(spot));
    let runs: Vec<Run> = spots.map(|spot| vec![Some(spot)]).collect();
    Ok(download::fetch(vault, &runs, &|_, _, _| {})?.into_iter().flatten().collect())
}

pub fn broken_packs(vault: &Vault, catalog: &Catalog) -> Result<BTreeSet<Name>, Error> {
    Ok(broken_spots(vault, catalog)?.iter().map(|spot| spot.pack.name).collect())
}

pub fn trouble(pack: Name, catalog: &Mutex<Catalog>) -> Trouble {
    let is_inline = lock(catalog).index.packs.get(&pack).is_some_and(|pack| pack.inline.is_some());
    Trouble::BadObject(if is_inline { format!("{pack}, within a segment,") } else { pack.to_string() })
}

pub fn verify(vault: &Arc<Vault>, head: &Head) -> Result<Verified, Error> {
    let mut catalog = Catalog::whole(vault, head)?;
    let (rounds, mut tree) = (catalog.known_graph(&head.tips())?.ancestry(head.tips()).len() as u64, Vec::new());
    for tip in head.tips().into_iter().rev() {
        // Composing them checks that each round fits the one before it.
        tree = catalog.tree(tip)?.to_vec();
    }
    tree.retain(|entry| entry.after.file().is_some() && head.owed.at(&entry.path).is_none());
    let (broken, index) = (broken_spots(vault, &catalog)?, &catalog.index);
    let places: HashSet<_> = broken.iter().map(Spot::place).collect();
    let is_readable = |blob: Hash| index.spots(blob).any(|spot| !places.contains(&spot.place()));
    let is_lost = |hash: Hash| !index.blobs_of(hash).all(is_readable);
    let lost = tree.iter().filter(|entry| content(entry).is_some_and(|(hash, _)| is_lost(hash)));
    let lost: Vec<Problem> =
        lost.map(|entry| Problem { path: entry.path.clone(), trouble: Trouble::Unavailable }).collect();
    let present: HashSet<Hash> = tree.iter().filter_map(content).map(|(hash, _)| hash).collect();
    let versions =
        catalog.rounds.values().flat_map(|round| round.delta().iter()).filter_map(content).map(|(hash, _)| hash);
    let kept = versions.filter(|hash| !present.contains(hash) && index.has(*hash)).collect::<HashSet<_>>().len() as u64;
    let (packs, catalog): (BTreeSet<Name>, _) =
        (broken.iter().map(|spot| spot.pack.name).collect(), Mutex::new(catalog));
    let named = packs.into_iter().map(|pack| Problem { path: Path::root(), trouble: trouble(pack, &catalog) });
    let problems = named.chain(lost).chain(foreign(strangers(vault)?)).collect();
    Ok(Verified { rounds, files: tree.len() as u64, kept, problems })
}

fn strangers(vault: &Vault) -> Result<Vec<String>, Error> {
    let mut keys = vault.objects.top().wait().unwrap_or_default();
    keys.retain(|key| key != MARKER && Kind::ALL.iter().all(|kind| key != kind.dir()));
    for kind in Kind::ALL {
        let listed = vault.objects.list(kind.dir()).wait()?.into_iter();
        keys.extend(listed.map(|object| object.key).filter(|key| vault.own(key).is_none()));
    }
    Ok(keys)
}
