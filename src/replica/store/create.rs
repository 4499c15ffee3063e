//! Making a store: trying out its service, and writing the marker that all who make it agree on.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::backend::{Backend, NewObject};
use crate::replica::store::cipher::random_bytes;
use crate::replica::store::claim::{CLAIM_PREFIX, Claim, Step};
use crate::replica::store::marker_copies::copy_of_marker;
use crate::replica::store::name::ObjectKind;
use crate::tree::names::STORE_MARKER;

/// How the key of the object that tries out a service starts.
const TRIAL_PREFIX: &str = "uploads/trial-";
/// The length of that object.
const TRIAL_SIZE: usize = 4096;
/// The part of it that is read as a range.
const TRIAL_RANGE: Range<usize> = 1000..3000;
/// After this many listings, we give up on agreeing. Two or three are usual.
const MAX_LISTINGS: usize = 100;
/// How often we look for an object of our own, on a service that may show it late.
const MAX_LOOKS: usize = 20;

/// Whether `key` is that of a claim or a trial. Only a machine that was stopped leaves one behind.
pub fn is_left_by_creation(key: &str) -> bool {
    let is_hex = |digits: &str| digits.len() == 32 && u128::from_str_radix(digits, 16).is_ok();
    Claim::parse(key).is_some() || key.strip_prefix(TRIAL_PREFIX).is_some_and(is_hex)
}

/// Makes sure that the store has a marker: `ours`, unless another machine is making the store too.
pub fn create_store(backend: &Backend, ours: Vec<u8>) -> Result<(), Error> {
    try_out(backend)?;
    let mut known_claims = BTreeSet::new();
    if let Some(marker) = agree_on_marker(backend, ours, &mut known_claims)? {
        backend.create(copy_of_marker(&marker)).wait()?;
        create(backend, STORE_MARKER.to_owned(), &marker)?;
    }
    // Until others can see the marker, only the claims keep them from making another.
    if look_until(backend, || has_marker(backend))? {
        delete(backend, known_claims.into_iter().map(Claim::key).collect());
    }
    Ok(())
}

/// Returns the marker that is to be written, or `None` if another machine has written it. Every
/// claim that it writes or sees is added to `known_claims`.
fn agree_on_marker(
    backend: &Backend,
    mut marker: Vec<u8>,
    known_claims: &mut BTreeSet<Claim>,
) -> Result<Option<Vec<u8>>, Error> {
    let mut own = Claim::first(&marker);
    create(backend, own.key(), &marker)?;
    for _ in 0..MAX_LISTINGS {
        let claims = list_claims(backend, own)?;
        known_claims.insert(own);
        known_claims.extend(&claims);
        // Claims are deleted once the marker is there, so a listing counts only if it still is not.
        if has_marker(backend)? {
            return Ok(None);
        }
        match own.next_step(&claims) {
            Step::Follow(leader) => {
                let stored = backend.get(leader.key()).wait()?;
                if let Some(leading_marker) = stored.filter(|bytes| leader.is_for(bytes)) {
                    own = leader;
                    marker = leading_marker;
                }
            }
            Step::Raise(raised) => {
                own = raised;
                create(backend, own.key(), &marker)?;
            }
            Step::Win => return Ok(Some(marker)),
        }
    }
    let text =
        format!("no agreement on its marker was reached; delete the objects {CLAIM_PREFIX}*");
    Err(Error::Store(StoreErrorKind::NotAStore, text))
}

/// Fails unless the service gives back an object as it was written, both whole and in part.
fn try_out(backend: &Backend) -> Result<(), Error> {
    let seed: [u8; 16] = random_bytes(backend.env())?;
    let key = format!("{TRIAL_PREFIX}{:032x}", u128::from_be_bytes(seed));
    let mut bytes = vec![0; TRIAL_SIZE];
    let mut noise = blake3::Hasher::new().update(&seed).finalize_xof();
    noise.fill(&mut bytes);
    let object = NewObject { key, bytes };
    backend.put(vec![object.clone()]).wait()?;
    let outcome = read_back(backend, &object);
    delete(backend, vec![object.key]);
    outcome
}

fn read_back(backend: &Backend, object: &NewObject) -> Result<(), Error> {
    let unfit = |what: &str| {
        let text = format!("it cannot hold a store, as it does not give back {what}");
        Err(Error::Store(StoreErrorKind::Unfit, text))
    };
    let is_intact = || Ok(backend.get(object.key.clone()).wait()?.as_ref() == Some(&object.bytes));
    if !look_until(backend, is_intact)? {
        return unfit("an object as that was written");
    }
    let range = TRIAL_RANGE.start as u64..TRIAL_RANGE.end as u64;
    match backend.get_range(object.key.clone(), range).wait() {
        Ok(part) if part == object.bytes[TRIAL_RANGE] => Ok(()),
        Ok(_) => unfit("the part of an object that is asked for"),
        Err(Error::Store(_, cause)) => unfit(&format!("a part of an object: {cause}")),
        Err(error) => Err(error),
    }
}

/// Returns the claims in the store. A listing that lacks our `own` may lack others too, so it is
/// used only if no better one comes.
fn list_claims(backend: &Backend, own: Claim) -> Result<Vec<Claim>, Error> {
    let mut claims = Vec::new();
    look_until(backend, || {
        let listing = backend.list(ObjectKind::Receipt.dir()).wait()?;
        claims = listing
            .iter()
            .filter_map(|object| Claim::parse(&object.key))
            .collect();
        Ok(claims.contains(&own) || has_marker(backend)?)
    })?;
    Ok(claims)
}

fn has_marker(backend: &Backend) -> Result<bool, Error> {
    Ok(backend.get(STORE_MARKER.to_owned()).wait()?.is_some())
}

/// Returns whether something `is_there`. If the service may show it late, we wait a while for that.
fn look_until(
    backend: &Backend,
    mut is_there: impl FnMut() -> Result<bool, Error>,
) -> Result<bool, Error> {
    for _ in 0..MAX_LOOKS {
        if is_there()? {
            return Ok(true);
        }
        if !backend.may_list_late() {
            break;
        }
        backend.pause_for_late_listing();
    }
    Ok(false)
}

fn create(backend: &Backend, key: String, marker: &[u8]) -> Result<(), Error> {
    let bytes = marker.to_vec();
    backend.create(NewObject { key, bytes }).wait()
}

/// Deletes what is no longer needed. A failure is only logged, as `gc` tries again.
fn delete(backend: &Backend, keys: Vec<String>) {
    if let Err(error) = backend.delete(keys).wait() {
        tracing::warn!(%error, "cannot delete the objects with which the store was made");
    }
}
