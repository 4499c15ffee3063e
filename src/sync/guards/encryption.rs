//! The guard against sending files to a plain store that the person takes to be encrypted.
//!
//! Whoever hosts a store could replace an encrypted one with a plain one, and the next sync would
//! upload every file in the clear. The store's own word cannot be trusted, so this guard relies on
//! what the other replicas remember of it.

use crate::replica::{
    self, Encryption, Location, Opened, Peer, Profile, ReplicaKind, RootPath, StoreAddress,
    StoreErrorKind,
};
use crate::sync::error::SkipReason;
use crate::sync::guards::admission::was_replica;
use crate::sync::index::PerReplica;
use crate::sync::replicas::opened_profiles;
use crate::sync::roster::Roster;

/// Marks as failed each store that should be encrypted and is not, and closes it.
pub fn exclude_exposed_stores(roster: &mut Roster, opened: &mut PerReplica<Opened>, join: bool) {
    let profiles = opened_profiles(opened);
    for (&index, store) in opened.iter() {
        if roster.kind(index) != ReplicaKind::Store {
            continue;
        }
        if let Some(cause) = why_exposed(store, &roster[index].location, &profiles, join) {
            let error = replica::Error::Store(StoreErrorKind::Unencrypted, cause.into());
            roster.skip(index, SkipReason::Failed(error));
        }
    }
    roster.drop_skipped(opened);
}

/// Returns why the store was expected to be encrypted, if it was and is not.
fn why_exposed(
    store: &Opened,
    location: &Location,
    profiles: &PerReplica<&Profile>,
    join: bool,
) -> Option<&'static str> {
    let encryption = store.encryption();
    let id = match store {
        Opened::Existing(store) => Some(store.profile().id),
        Opened::New(_) => None,
    };
    if encryption == Encryption::Encrypted {
        return None;
    }
    // The store has vanished, perhaps with its disk. Without `--join`, `admission::admit` leaves it
    // out as stateless, so no plain store is created in its place.
    if id.is_none() && !join && was_replica(location, profiles) {
        return None;
    }
    let is_this_store = |peer: &Peer| Some(peer.id) == id;
    let peers: Vec<&Peer> = profiles
        .values()
        .flat_map(|profile| &profile.peers)
        .collect();
    for peer in &peers {
        if peer.encrypted && (is_this_store(peer) || leads_to(&peer.location, location)) {
            return Some("it was encrypted when we last met, and now is not");
        }
    }
    // A plain store that we have synced with before is fine: the passphrase may be for another.
    let is_known = peers.into_iter().any(is_this_store);
    if encryption == Encryption::PlainDespitePassphrase && !is_known {
        return Some("it is not encrypted, although a passphrase was given or is remembered");
    }
    None
}

/// Whether a `remembered` location now leads to `location`. A symlink may have been put in the
/// place of a store's directory, or of one above it.
fn leads_to(remembered: &Location, location: &Location) -> bool {
    match (remembered, location) {
        (
            Location::Store(StoreAddress::Dir(remembered_dir)),
            Location::Store(StoreAddress::Dir(dir)),
        ) => RootPath::guess(remembered_dir.as_ref()) == *dir,
        _ => remembered == location,
    }
}
