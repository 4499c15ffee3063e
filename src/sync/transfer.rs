//! Getting content to the replicas that need it: each is read once, from the nearest holder, and goes to all.

use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::replica::legacy::LegacyReplica;
use crate::replica::{
    ContentReader, ContentRequest, LARGE_FILE_SIZE, Piece, ReplicaKind, Signature,
};
use crate::sync::session::{Meeting, at_once};
use crate::sync::{Event, Observer, SkipReason};
use crate::tree::{Change, Content, Delta, Hash, Path};

/// A file with many duplicates has as many sources. After this many, a search takes over.
const MAX_ATTEMPTS: usize = 8;

/// A replica's position, and the position of one of its steps.
type Destination = (u32, u32);

/// One content, and everywhere that it is needed over one basis.
struct Parcel<'a> {
    targets: &'a [Destination],
    delivered: AtomicBool,
}

struct Transfer<'a> {
    steps: &'a [Delta],
    parcels: Vec<Parcel<'a>>,
    bases: HashMap<Destination, Arc<Signature>>,
    /// Only count, and find out what nobody holds.
    dry_run: bool,
    observer: Observer<'a>,
    bytes: AtomicU64,
}

/// For each replica, the parcels that it is asked for, and the requests for them.
type Orders = Vec<(Vec<usize>, Vec<ContentRequest>)>;

/// Stages the `wanted` steps of each replica. Returns the versions that nobody here holds.
pub fn run(
    meeting: &mut Meeting,
    steps: &[Delta],
    wanted: Vec<Vec<usize>>,
    dry_run: bool,
    observer: Observer<'_>,
) -> Vec<(Path, Content)> {
    let content =
        |&(member, step): &Destination| steps[member as usize].get(step as usize)?.after.regular();
    let mut targets: Vec<Destination> = (0..)
        .zip(wanted)
        .flat_map(|(member, steps)| steps.into_iter().map(move |step| (member, step as u32)))
        .collect();
    targets.retain(|target| content(target).is_some());
    if targets.is_empty() {
        return Vec::new();
    }
    let total = targets
        .iter()
        .filter_map(content)
        .map(|(_, size)| size)
        .fold(0, u64::saturating_add);
    observer(Event::Transferring(total));
    let bases = if dry_run {
        HashMap::new()
    } else {
        signatures(meeting, steps, &targets)
    };
    let basis = |target: &Destination| bases.get(target).map(Arc::as_ptr);
    targets.sort_by_cached_key(|target| {
        (
            content(target).map(|(hash, _)| hash.0.first_chunk::<8>().copied()),
            basis(target),
        )
    });
    let groups = targets.chunk_by(|a, b| content(a) == content(b) && basis(a) == basis(b));
    let mut parcels: Vec<Parcel<'_>> = groups
        .map(|targets| Parcel {
            targets,
            delivered: AtomicBool::new(false),
        })
        .collect();
    // In path order, each thread works through whole directories.
    parcels.sort_unstable_by_key(|parcel| parcel.targets[0]);
    let transfer = Transfer {
        steps,
        parcels,
        bases,
        dry_run,
        observer,
        bytes: AtomicU64::new(0),
    };

    let mut held = transfer.fetch_from_trees(meeting);
    held.extend(transfer.search(meeting));
    meeting.bytes += if dry_run {
        total
    } else {
        transfer.bytes.load(Relaxed)
    };
    let lost = transfer
        .undelivered()
        .filter(|parcel| !held.contains(parcel))
        .flat_map(|parcel| transfer.parcels[parcel].targets);
    let lost: HashSet<(Path, Content)> = lost
        .map(|target| transfer.step(target))
        .filter_map(|step| Some((step.path.clone(), step.after.content()?.clone())))
        .collect();
    lost.into_iter().collect()
}

/// What each target has already of a large file that must cross a link. Equal signatures are one value.
fn signatures(
    meeting: &mut Meeting,
    steps: &[Delta],
    targets: &[Destination],
) -> HashMap<Destination, Arc<Signature>> {
    let near: Vec<usize> = meeting
        .present()
        .filter(|(_, replica)| replica.distance() == ReplicaKind::LocalFolder)
        .map(|(member, _)| member)
        .collect();
    let mut asked: Vec<Vec<usize>> = vec![Vec::new(); steps.len()];
    for (member, step) in targets
        .iter()
        .filter(|_| meeting.has_links())
        .map(|&(member, step)| (member as usize, step as usize))
    {
        let Change { path, after, .. } = &steps[member][step];
        let stays_near = || {
            near.contains(&member) && near.iter().any(|&holder| steps[holder].at(path).is_none())
        };
        asked[member].extend(
            after
                .regular()
                .is_some_and(|(_, size)| size >= LARGE_FILE_SIZE && !stays_near())
                .then_some(step),
        );
    }
    if asked.iter().all(Vec::is_empty) {
        return HashMap::new();
    }
    let signed = meeting.each(|member, replica| {
        if asked[member].is_empty() {
            Ok(Vec::new())
        } else {
            replica.signatures(&asked[member])
        }
    });
    let (mut distinct, mut bases) = (HashSet::<Arc<Signature>>::new(), HashMap::new());
    for ((member, steps), signatures) in (0..).zip(asked).zip(signed) {
        for (step, signature) in steps
            .into_iter()
            .zip(signatures)
            .filter_map(|(step, signature)| Some((step, Arc::new(signature?))))
        {
            distinct.insert(signature.clone());
            bases.extend(
                distinct
                    .get(&signature)
                    .map(|shared| ((member, step as u32), shared.clone())),
            );
        }
    }
    bases
}

impl Transfer<'_> {
    fn step(&self, &(member, step): &Destination) -> &Change {
        &self.steps[member as usize][step as usize]
    }

    fn content(&self, parcel: usize) -> (Hash, u64) {
        self.step(&self.parcels[parcel].targets[0])
            .after
            .regular()
            .expect("only regular files are targets")
    }

    fn request(&self, parcel: usize, path: Path) -> ContentRequest {
        let (hash, size) = self.content(parcel);
        ContentRequest {
            hash,
            size,
            path: Some(path).filter(|path| !path.is_root()),
            basis: self.bases.get(&self.parcels[parcel].targets[0]).cloned(),
        }
    }

    fn is_delivered(&self, parcel: usize) -> bool {
        self.parcels[parcel].delivered.load(Relaxed)
    }

    fn undelivered(&self) -> impl Iterator<Item = usize> {
        (0..self.parcels.len()).filter(|&parcel| !self.is_delivered(parcel))
    }

    /// The steps alone tell where most content is: at a path that is about to change, or at its own
    /// path on a replica that has no step there. Returns the undelivered parcels that had a source.
    fn fetch_from_trees(&self, meeting: &mut Meeting) -> HashSet<usize> {
        let everyone = replicas(meeting);
        for parcel in self
            .undelivered()
            .filter(|&parcel| self.content(parcel).1 == 0)
        {
            let nothing = ContentReader {
                reader: &mut io::empty(),
                sparse: false,
                file: None,
            };
            nothing.stream(&self.request(parcel, Path::root()), &mut |piece| {
                self.relay(&everyone, parcel, piece)
            });
        }
        let mut outgoing: HashMap<Hash, Vec<(usize, &Path)>> = HashMap::new();
        for (member, steps) in self.steps.iter().enumerate() {
            for (step, (hash, _)) in steps
                .iter()
                .filter_map(|step| Some((step, step.before.regular()?)))
            {
                outgoing.entry(hash).or_default().push((member, &step.path));
            }
        }
        let mut tried: HashSet<(usize, usize, Path)> = HashSet::new();
        for _ in 0..MAX_ATTEMPTS {
            let nearest_first: Vec<usize> =
                meeting.present().map(|(position, _)| position).collect();
            let mut orders: Orders = vec![Default::default(); self.steps.len()];
            for parcel in self.undelivered() {
                let leaving = outgoing
                    .get(&self.content(parcel).0)
                    .map_or(&[][..], Vec::as_slice);
                let paths_on = |member: usize| {
                    let in_place = self.parcels[parcel]
                        .targets
                        .iter()
                        .take(MAX_ATTEMPTS)
                        .map(|target| &self.step(target).path);
                    let leaving = leaving
                        .iter()
                        .filter(move |(holder, _)| *holder == member)
                        .map(|(_, path)| *path);
                    leaving
                        .chain(in_place.filter(move |path| self.steps[member].at(path).is_none()))
                        .map(move |path| (member, path))
                };
                let untried = |&(member, path): &(usize, &Path)| {
                    tried.is_empty() || !tried.contains(&(parcel, member, path.clone()))
                };
                if let Some((member, path)) = nearest_first
                    .iter()
                    .copied()
                    .flat_map(paths_on)
                    .find(untried)
                {
                    orders[member].0.push(parcel);
                    orders[member].1.push(self.request(parcel, path.clone()));
                }
            }
            if !self.place(meeting, &orders) {
                break;
            }
            for (member, (parcels, requests)) in orders.into_iter().enumerate() {
                let failed = parcels
                    .into_iter()
                    .zip(requests)
                    .filter(|(parcel, _)| !self.is_delivered(*parcel));
                tried.extend(
                    failed.map(|(parcel, request)| {
                        (parcel, member, request.path.unwrap_or_default())
                    }),
                );
            }
        }
        tried.into_iter().map(|(parcel, ..)| parcel).collect()
    }

    /// Asks each replica to look everywhere for what is still missing. Returns what was found.
    fn search(&self, meeting: &mut Meeting) -> Vec<usize> {
        let missing: Vec<usize> = self.undelivered().collect();
        if missing.is_empty() {
            return missing;
        }
        let hashes: Vec<Hash> = missing
            .iter()
            .map(|&parcel| self.content(parcel).0)
            .collect();
        let (found, mut held) = (meeting.each(|_, replica| replica.find(&hashes)), Vec::new());
        for member in meeting
            .present()
            .map(|(position, _)| position)
            .collect::<Vec<_>>()
        {
            let mut orders: Orders = vec![Default::default(); self.steps.len()];
            let offered = missing
                .iter()
                .zip(&found[member])
                .filter(|&(&parcel, &found)| found && !self.is_delivered(parcel));
            orders[member] = offered
                .map(|(&parcel, _)| (parcel, self.request(parcel, Path::root())))
                .unzip();
            held.extend(&orders[member].0);
            self.place(meeting, &orders);
        }
        held
    }

    /// Has every replica send what it is asked for. Returns whether any was asked.
    fn place(&self, meeting: &mut Meeting, orders: &Orders) -> bool {
        if self.dry_run {
            orders
                .iter()
                .flat_map(|(parcels, _)| parcels)
                .for_each(|&parcel| self.parcels[parcel].delivered.store(true, Relaxed));
            return false;
        }
        let everyone = replicas(meeting);
        let senders = orders
            .iter()
            .enumerate()
            .filter(|(_, (parcels, _))| !parcels.is_empty());
        let results = at_once(senders, |(member, (parcels, requests))| {
            let sink = |request: usize, piece: &Piece<'_>| {
                parcels
                    .get(request)
                    .into_iter()
                    .for_each(|&parcel| self.relay(&everyone, parcel, piece))
            };
            (
                member,
                everyone[member].map_or(Ok(()), |replica| replica.send(requests, &sink)),
            )
        });
        let asked = !results.is_empty();
        for (member, error) in results
            .into_iter()
            .filter_map(|(member, result)| Some((member, result.err()?)))
        {
            meeting.members[member].replica = Err(SkipReason::Failed(error));
        }
        asked
    }

    fn relay(&self, everyone: &[Option<&dyn LegacyReplica>], parcel: usize, piece: &Piece<'_>) {
        let (Parcel { targets, delivered }, length) = (
            &self.parcels[parcel],
            piece.data.length().min(self.content(parcel).1),
        );
        for own in targets
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|_| !self.dry_run)
        {
            let steps: Vec<usize> = own.iter().map(|&(_, step)| step as usize).collect();
            everyone[own[0].0 as usize].inspect(|replica| replica.receive(&steps, piece));
        }
        let written = length.saturating_mul(targets.len() as u64);
        self.bytes.fetch_add(written, Relaxed);
        (self.observer)(Event::Transferred(written));
        delivered.fetch_or(piece.last, Relaxed);
    }
}

fn replicas(meeting: &Meeting) -> Vec<Option<&dyn LegacyReplica>> {
    meeting
        .members
        .iter()
        .map(|member| member.replica.as_deref().ok())
        .collect()
}
