//! The guards on who may take part in a meeting.

use crate::history::RoundId;
use crate::replica::{
    self, Encryption, Location, Machine, Peer, ReplicaKind, RootPath, StoreAddress, StoreErrorKind,
};
use crate::sync::connect::Reached;
use crate::sync::session::{Meeting, Member};
use crate::sync::{Error, SkipReason, Target};

impl Meeting {
    /// A store's owner could put a plain store in place of an encrypted one, and wait for our files.
    pub fn refuse_exposed_stores(&mut self, join: bool) {
        for position in 0..self.members.len() {
            let member = &self.members[position];
            let Some(store) = member
                .replica
                .as_ref()
                .ok()
                .filter(|replica| replica.distance() == ReplicaKind::Store)
            else {
                continue;
            };
            let (id, known) = (
                store.profile().map(|profile| profile.id),
                self.members
                    .iter()
                    .filter_map(Member::profile)
                    .flat_map(|profile| &profile.peers),
            );
            let known: Vec<&Peer> = known
                .filter(|known| leads_to(&known.location, &member.location) || Some(known.id) == id)
                .collect();
            let cause = match store.secrecy() {
                Encryption::Encrypted => continue,
                // Its disk may only be unplugged, and nothing is made there.
                _ if id.is_none() && !join && self.was_replica(member) => continue,
                _ if known.iter().any(|known| known.encrypted) => {
                    "it was encrypted when we last met, and now is not"
                }
                Encryption::PlainDespitePassphrase
                    if known.iter().all(|known| Some(known.id) != id) =>
                {
                    "it is not encrypted, although a passphrase was given"
                }
                _ => continue,
            };
            self.members[position].replica = Err(SkipReason::Failed(replica::Error::Store(
                StoreErrorKind::Unencrypted,
                cause.into(),
            )));
        }
    }

    /// What the others remember at a member's location.
    pub fn known_at(&self, member: &Member) -> impl Iterator<Item = &Peer> {
        let known = self
            .members
            .iter()
            .filter_map(Member::profile)
            .flat_map(|profile| &profile.peers);
        known
            .filter(|known| known.location == member.location && known.seen_from == Machine::here())
    }

    fn was_replica(&self, member: &Member) -> bool {
        self.known_at(member).next().is_some()
    }

    /// A replica that is merely out of reach does not stop the others. Anything else needs a person.
    pub fn refuse_bad_input(&self) -> Result<(), Error> {
        for member in &self.members {
            match &member.replica {
                Ok(_)
                | Err(
                    SkipReason::Stateless
                    | SkipReason::Unrelated
                    | SkipReason::Paused(_)
                    | SkipReason::Away(_),
                ) => {}
                Err(SkipReason::Failed(error)) if error.lets_others_continue() => {}
                // The disk that it is on has been unplugged.
                Err(SkipReason::Failed(replica::Error::NoParent)) if self.was_replica(member) => {}
                Err(SkipReason::Failed(error)) => return Err(member.error(error.clone())),
            }
        }
        Ok(())
    }

    pub fn leave_out_strangers(&mut self) -> Result<(), Error> {
        let family = self.largest_family();
        for position in 0..self.members.len() {
            let member = &self.members[position];
            self.members[position].replica = Err(match member.profile() {
                None if member.replica.is_ok() && self.was_replica(member) => SkipReason::Stateless,
                Some(_)
                    if !family
                        .as_ref()
                        .is_some_and(|family| family.contains(&position)) =>
                {
                    SkipReason::Unrelated
                }
                _ => continue,
            });
        }
        let guarded = self
            .members
            .iter()
            .rev()
            .find_map(|member| match &member.replica {
                Err(skipped @ (SkipReason::Stateless | SkipReason::Unrelated)) => {
                    Some((member.target.label(), skipped.clone()))
                }
                _ => None,
            });
        match guarded {
            Some((label, skipped)) if family.is_none() || self.present().count() < 2 => {
                Err(Error::Guard { label, skipped })
            }
            _ => Ok(()),
        }
    }

    /// The largest group of replicas with related histories; `None` if there is a tie.
    fn largest_family(&self) -> Option<Vec<usize>> {
        let mut families: Vec<(Vec<RoundId>, Vec<usize>)> = Vec::new();
        for (position, member) in self.members.iter().enumerate() {
            let Some(profile) = member.profile() else {
                continue;
            };
            let mut joined = (profile.origins.clone(), vec![position]);
            for (origins, members) in families.extract_if(.., |(origins, _)| {
                origins.iter().any(|o| profile.origins.contains(o))
            }) {
                joined.0.extend(origins);
                joined.1.extend(members);
            }
            families.push(joined);
        }
        families.sort_by_key(|(_, members)| members.len());
        let largest = families.pop().unwrap_or_default().1;
        families
            .last()
            .is_none_or(|(_, next)| next.len() < largest.len())
            .then_some(largest)
    }
}

/// A symlink may have been put in the place of a directory, or of one above it.
fn leads_to(known: &Location, location: &Location) -> bool {
    match (known, location) {
        (Location::Store(StoreAddress::Dir(known)), Location::Store(StoreAddress::Dir(dir))) => {
            RootPath::guess(known.as_ref()) == *dir
        }
        _ => known == location,
    }
}

pub fn check_overlaps(invitees: &[Target], reached: &[Reached]) -> Result<(), Error> {
    let sites: Vec<(&Target, &RootPath)> = invitees
        .iter()
        .zip(reached)
        .filter_map(|(invitee, reached)| Some((invitee, reached.site.as_ref()?)))
        .collect();
    for (position, (one, outer)) in sites.iter().enumerate() {
        let others = sites
            .iter()
            .enumerate()
            .filter(|(other, _)| *other != position);
        if let Some((_, (other, inner))) = others
            .into_iter()
            .find(|(_, (_, inner))| outer.contains(inner))
        {
            return Err(match inner.contains(outer) {
                true => Error::Twice(one.label(), other.label()),
                false => Error::Nested {
                    outer: one.label(),
                    inner: other.label(),
                },
            });
        }
    }
    Ok(())
}
