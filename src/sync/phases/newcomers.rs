//! Giving state to the *newcomers*: the replicas that have none.

use crate::history::{Note, Round};
use crate::replica::{self, HistorySource, ReplicaKind, ScannedReplica};
use crate::sync::error::{Error, SkipReason};
use crate::sync::guards::admission::refuse_serious_failures;
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::phases::context::Context;
use crate::sync::replicas::{Newcomers, profiles};
use crate::sync::roster::Roster;

/// Gives each newcomer an empty agreed tree, at the origin of the `existing` replicas or at a new
/// one. Whatever a newcomer holds then counts as created, so its first merge deletes nothing.
pub fn create_state(
    context: &mut Context<'_>,
    existing: &PerReplica<Box<dyn ScannedReplica + '_>>,
    newcomers: &mut Newcomers,
) -> Result<(), Error> {
    let roster = &mut *context.roster;
    let is_newcomer = |index: &ReplicaIndex| {
        newcomers.untouched.contains_key(index) || newcomers.locked.contains_key(index)
    };
    let Some(first) = roster.present().into_iter().find(is_newcomer) else {
        return Ok(());
    };
    if context.options.undo.is_some() {
        return Err(Error::NotAReplica(roster.label(first)));
    }
    let mut origin = match find_origin(roster, existing)? {
        Some(origin) => origin,
        None => new_origin(roster, first)?,
    };

    // Every newcomer is locked before any gets state. Otherwise two concurrent syncs could each
    // give state to some of them, and start two unrelated histories.
    let permissions = context.start.root_permissions;
    let untouched = std::mem::take(&mut newcomers.untouched);
    let mut locked = roster.run(untouched, |_, replica| replica.create_and_lock(permissions));
    newcomers.locked.append(&mut locked);
    refuse_serious_failures(roster, &profiles(existing))?;

    // Stores come before folders, since creating one can still change the origin.
    let others_have_history = !existing.is_empty();
    create_stores(roster, newcomers, &mut origin, others_have_history)?;
    refuse_serious_failures(roster, &profiles(existing))?;

    let folders = std::mem::take(&mut newcomers.locked);
    let mut created = roster.run(folders, |_, folder| {
        tracing::debug!(origin = %origin.id(), "creating state");
        folder.init_state(&origin)
    });
    newcomers.created.append(&mut created);
    Ok(())
}

/// Gives state to the new stores, one after another.
///
/// A store has no lock, so another machine may create it first, with an origin of its own. If
/// nobody here has a history yet, that one takes the place of `origin`.
fn create_stores(
    roster: &mut Roster,
    newcomers: &mut Newcomers,
    origin: &mut Round,
    others_have_history: bool,
) -> Result<(), Error> {
    for index in roster.present() {
        if roster.kind(index) != ReplicaKind::Store {
            continue;
        }
        let Some(locked) = newcomers.locked.remove(&index) else {
            continue;
        };
        let store = match locked.init_state(origin) {
            Ok(store) => store,
            Err(error) => {
                roster.skip(index, SkipReason::Failed(error));
                continue;
            }
        };
        let has_our_origin = store.profile().origins.contains(&origin.id());
        let is_origin_in_use = others_have_history || !newcomers.created.is_empty();
        // Another machine won the race to create the store, and it is too late to adopt its origin.
        if !has_our_origin && is_origin_in_use {
            roster.skip(index, SkipReason::Failed(replica::Error::Busy));
            continue;
        }
        newcomers.created.insert(index, store);
        if !has_our_origin && let Some(theirs) = find_origin(roster, &newcomers.created)? {
            *origin = theirs;
        }
    }
    Ok(())
}

/// Returns the first origin of the nearest of `replicas` that has one.
fn find_origin<R: HistorySource + ?Sized>(
    roster: &Roster,
    replicas: &PerReplica<Box<R>>,
) -> Result<Option<Round>, Error> {
    for (index, replica) in roster.nearest_first(replicas) {
        let Some(&id) = replica.profile().origins.first() else {
            continue;
        };
        let rounds = replica
            .rounds(&[id])
            .map_err(|error| roster.error(index, error))?;
        if let Some(origin) = rounds.into_iter().next() {
            return Ok(Some(origin));
        }
    }
    Ok(None)
}

/// Returns the origin of a new history. A failure is reported as that of `newcomer`.
fn new_origin(roster: &Roster, newcomer: ReplicaIndex) -> Result<Round, Error> {
    let env = roster.env();
    let salt = env.random().map_err(replica::Error::io("get random bytes"));
    let salt = salt.map_err(|error| roster.error(newcomer, error))?;
    Ok(Round::origin(salt, Note::at(env.now())))
}
