//! Reading the heads as one state, and replacing them by a new one.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::config::rules::RuleFile;
use crate::replica::store::backend::blocking::Listed;
use crate::replica::store::codec::{Vault, damaged};
use crate::replica::store::format::{Head, Kind, Name, Reference, SET_ASIDE};
use crate::replica::store::lock;
use crate::replica::{Error, StoreErrorKind};

/// After this many listings, the heads that could be read will do: each is a whole state.
const ENOUGH_LISTINGS: usize = 6;
const MAX_LISTINGS: usize = 40;
/// Seconds for which what was read is trusted. `gc` waits for at least twice as long before it deletes.
const FRESH: i64 = 1800;

/// The store as one machine has seen it.
#[derive(Clone)]
pub struct Heads {
    /// All of them in one.
    pub head: Head,
    /// Those of every head, since a merge may bring any of them.
    pub rules: Vec<RuleFile>,
    /// What the next head replaces.
    pub names: Vec<Name>,
    /// Those of them that a repair has passed over.
    pub unusable: Vec<Name>,
    /// Whether one of them did not know of another's sentences, and so may owe more than it says.
    pub have_crossed: bool,
    /// Whether every head of the last listing was read.
    pub is_complete: bool,
    read_at: i64,
}

impl Heads {
    /// `listed` spares the first listing. With `repair`, a head that cannot be used is passed over, and
    /// replaced like the rest: the machines that published it have its rounds still.
    pub fn read(
        vault: &Vault,
        mut listed: Option<Vec<Listed>>,
        repair: bool,
    ) -> Result<Self, Error> {
        let (read_at, mut read) = (
            vault.objects.env().now(),
            BTreeMap::<Name, Option<Arc<Head>>>::new(),
        );
        for listing in 1..=MAX_LISTINGS {
            let objects = listed
                .take()
                .map_or_else(|| vault.objects.list(Kind::Head.dir()).wait(), Ok)?;
            let names: BTreeSet<Name> = objects
                .iter()
                .filter_map(|object| vault.own(&object.key))
                .collect();
            read.extend(
                names
                    .iter()
                    .filter_map(|name| Some((*name, Some(lock(&vault.heads).get(name)?.clone())))),
            );
            let unread = names.iter().filter(|name| !read.contains_key(name));
            for (name, pending) in unread
                .map(|&name| (name, vault.objects.get(name.to_string(), None)))
                .collect::<Vec<_>>()
            {
                // One that has gone since the listing has been replaced by a newer one.
                match pending.wait()?.map(|stored| vault.unseal(name, &stored)) {
                    Some(Err(error)) if !repair => return Err(error),
                    Some(head) => drop(read.insert(name, head.ok())),
                    None => {}
                }
            }
            // On a share, one listing can miss both a head and the one that replaces it.
            let is_complete = names.iter().all(|name| read.contains_key(name))
                && (!names.is_empty() || listing > 1);
            if is_complete && !names.is_empty() {
                read.retain(|name, _| names.contains(name));
            }
            if is_complete || (listing >= ENOUGH_LISTINGS && !read.is_empty()) {
                return Self::of(vault, read, repair).map(|heads| Self {
                    is_complete,
                    read_at,
                    ..heads
                });
            }
        }
        Err(Error::Store(
            StoreErrorKind::Unavailable,
            "its heads were replaced faster than they could be read".into(),
        ))
    }

    fn of(
        vault: &Vault,
        read: BTreeMap<Name, Option<Arc<Head>>>,
        repair: bool,
    ) -> Result<Self, Error> {
        let (names, mut heads) = (Vec::from_iter(read.keys().copied()), Vec::new());
        for (name, head) in read
            .into_iter()
            .filter_map(|(name, head)| Some((name, head?)))
        {
            let segments: Vec<Name> = head.segments.iter().map(|segment| segment.name).collect();
            if segments.iter().any(|segment| segment.kind != Kind::Segment)
                || head.owed.iter().any(|step| !step.before.is_empty())
            {
                return Err(damaged(name, "not a head"));
            }
            match repair.then(|| vault.segments(&segments)) {
                Some(Err(Error::Damaged(_))) => {}
                Some(Err(error)) => return Err(error),
                _ => heads.push((name, head)),
            }
        }
        *lock(&vault.heads) = heads.iter().cloned().collect();
        let mut rules: Vec<RuleFile> = heads
            .iter()
            .flat_map(|(_, head)| head.rules.clone())
            .collect();
        tidy(&mut rules);
        let unusable = names
            .iter()
            .copied()
            .filter(|name| heads.iter().all(|(usable, _)| usable != name))
            .collect();
        let fewest_verdicts = heads
            .iter()
            .map(|(_, head)| head.verdicts().count())
            .min()
            .unwrap_or(0);
        let head = unite(heads.into_iter().map(|(_, head)| head).collect())
            .unwrap_or(Head::at_origin(vault.origin.id()));
        lock(&vault.segments)
            .retain(|name, _| head.segments.iter().any(|segment| segment.name == *name));
        let have_crossed = fewest_verdicts < head.verdicts().count();
        Ok(Self {
            head,
            rules,
            names,
            unusable,
            have_crossed,
            is_complete: true,
            read_at: vault.objects.env().now(),
        })
    }

    /// All that `head` names must be durable. `litter` is deleted along with the old heads.
    pub fn publish(&mut self, vault: &Vault, head: Head, litter: &[Name]) -> Result<(), Error> {
        if vault.objects.env().now().abs_diff(self.read_at) > FRESH as u64 {
            let (present, known): (_, BTreeSet<Name>) = (
                Self::read(vault, None, false)?,
                self.head.verdicts().collect(),
            );
            if present
                .head
                .verdicts()
                .any(|verdict| !known.contains(&verdict))
            {
                let cause = "it was collected during this long sync; the next sync goes on from what was uploaded";
                return Err(Error::Store(StoreErrorKind::Unavailable, cause.into()));
            }
        }
        // A missing segment may yet turn up, and then a person can put its head back.
        for name in std::mem::take(&mut self.unusable) {
            let stored = vault.objects.get(name.to_string(), None).wait()?;
            vault
                .objects
                .put(Vec::from_iter(
                    stored.map(|bytes| (format!("{SET_ASIDE}/{name}"), bytes)),
                ))
                .wait()?;
        }
        let name = vault.new_name(Kind::Head)?;
        vault.objects.put(vec![vault.seal(name, &head)?]).wait()?;
        lock(&vault.heads).insert(name, Arc::new(head.clone()));
        let old: Vec<String> = self
            .names
            .iter()
            .chain(litter)
            .map(Name::to_string)
            .collect();
        // A head that stays is merged again by the next sync, which changes nothing.
        (!old.is_empty()).then(|| vault.objects.delete(old).wait().ok());
        (self.rules, self.head, self.names) = (head.rules.clone(), head, vec![name]);
        Ok(())
    }
}

/// The newest head, with the rounds and the segments of the others.
fn unite(mut heads: Vec<Arc<Head>>) -> Option<Head> {
    heads.sort_by_key(|head| (head.serial, head.at));
    let mut united = Head::clone(heads.last()?);
    let verdicts: BTreeSet<Name> = heads.iter().flat_map(|head| head.verdicts()).collect();
    let mut segments: BTreeMap<Name, Reference> = BTreeMap::new();
    for head in &heads {
        united.others.extend(head.tips());
        united.origins.extend(&head.origins);
        united.checkpoints.extend(head.checkpoints.iter().cloned());
        united.pardoned.extend(&head.pardoned);
        segments.extend(
            head.segments
                .iter()
                .map(|segment| (segment.name, segment.clone())),
        );
        if head.verdicts().count() < verdicts.len() {
            united
                .pardoned
                .extend(head.segments.iter().map(|segment| segment.name));
        }
    }
    let replaced: BTreeSet<Name> = segments
        .values()
        .flat_map(|segment| segment.replaces.clone())
        .collect();
    united.segments = segments
        .into_values()
        .filter(|segment| !replaced.contains(&segment.name))
        .collect();
    united.segments.sort_by_key(|segment| segment.serial);
    united.others.retain(|&other| other != united.at);
    tidy(&mut united.others);
    tidy(&mut united.origins);
    tidy(&mut united.checkpoints);
    tidy(&mut united.pardoned);
    Some(united)
}

pub fn tidy<T: Ord>(items: &mut Vec<T>) {
    items.sort();
    items.dedup();
}
