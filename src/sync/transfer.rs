//! Getting content to the replicas that need it: each is read once, checked, and written to all.

use std::{
    cell::Cell,
    collections::{HashMap, HashSet},
    io,
    sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use super::{
    Absence, Event, Observer,
    meeting::{Meeting, at_once},
};
use crate::{
    replica::{Piece, Replica, Request, Sink, Stream},
    tree::{Content, Delta, Hash, Path},
};

const PIECE: usize = 256 * 1024;
/// A file with many duplicates has as many sources. After this many, a search takes over.
const MAX_ATTEMPTS: usize = 8;

thread_local!(static BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) });

/// A replica's position, and the position of one of its steps.
type StepOf = (u32, u32);

/// One content, and everywhere that it is needed.
struct Parcel<'a> {
    targets: &'a [StepOf],
    delivered: AtomicBool,
}

struct Transfer<'a> {
    steps: &'a [Delta],
    parcels: Vec<Parcel<'a>>,
    observer: Observer<'a>,
    bytes: AtomicU64,
}

/// For each replica, the parcels that it is asked for, and where it has them.
type Orders = Vec<(Vec<usize>, Vec<Request>)>;

/// Stages the `wanted` steps of each replica. Returns the versions that nobody here holds.
pub fn run(
    meeting: &mut Meeting,
    steps: &[Delta],
    wanted: Vec<Vec<usize>>,
    observer: Observer<'_>,
) -> Vec<(Path, Content)> {
    let mut targets: Vec<StepOf> = (0..)
        .zip(wanted)
        .flat_map(|(member, steps)| steps.into_iter().map(move |step| (member, step as u32)))
        .collect();
    let content = |&(member, step): &StepOf| steps[member as usize][step as usize].after.regular();
    targets.retain(|&(member, step)| {
        steps[member as usize].get(step as usize).is_some_and(|step| step.after.regular().is_some())
    });
    if targets.is_empty() {
        return Vec::new();
    }
    observer(Event::Transferring(
        targets.iter().filter_map(content).map(|(_, size)| size).fold(0, u64::saturating_add),
    ));
    targets.sort_by_cached_key(|target| content(target).map(|(hash, _)| hash.0.first_chunk::<8>().copied()));
    let groups = targets.chunk_by(|a, b| content(a) == content(b));
    let mut parcels: Vec<Parcel<'_>> =
        groups.map(|targets| Parcel { targets, delivered: AtomicBool::new(false) }).collect();
    // In path order, each thread works through whole directories.
    parcels.sort_unstable_by_key(|parcel| parcel.targets[0]);
    let transfer = Transfer { steps, parcels, observer, bytes: AtomicU64::new(0) };

    let mut held = transfer.fetch_from_trees(meeting);
    held.extend(transfer.search(meeting));
    meeting.bytes += transfer.bytes.load(Relaxed);
    let lost = transfer
        .undelivered()
        .filter(|parcel| !held.contains(parcel))
        .flat_map(|parcel| transfer.parcels[parcel].targets);
    let lost: HashSet<(Path, Content)> = lost.filter_map(|target| transfer.version(target)).collect();
    lost.into_iter().collect()
}

impl Transfer<'_> {
    fn version(&self, &(member, step): &StepOf) -> Option<(Path, Content)> {
        let step = &self.steps[member as usize][step as usize];
        Some((step.path.clone(), step.after.content()?.clone()))
    }

    fn content(&self, parcel: usize) -> (Hash, u64) {
        let (member, step) = self.parcels[parcel].targets[0];
        self.steps[member as usize][step as usize].after.regular().expect("only regular files are targets")
    }

    fn undelivered(&self) -> impl Iterator<Item = usize> {
        (0..self.parcels.len()).filter(|&parcel| !self.parcels[parcel].delivered.load(Relaxed))
    }

    /// The steps alone tell where most content is: at a path that is about to change, or at its own
    /// path on a replica that has no step there. Returns the undelivered parcels that had a source.
    fn fetch_from_trees(&self, meeting: &mut Meeting) -> HashSet<usize> {
        for parcel in self.undelivered().filter(|&parcel| self.content(parcel).1 == 0) {
            let replicas = replicas(meeting);
            Courier { transfer: self, replicas: &replicas, parcels: &[parcel] }
                .take(0, Stream { reader: &mut io::empty(), sparse: false, file: None });
        }
        let mut outgoing: HashMap<Hash, Vec<(usize, &Path)>> = HashMap::new();
        for (member, steps) in self.steps.iter().enumerate() {
            for (step, (hash, _)) in steps.iter().filter_map(|step| Some((step, step.before.regular()?))) {
                outgoing.entry(hash).or_default().push((member, &step.path));
            }
        }
        let mut tried: HashSet<(usize, usize, Path)> = HashSet::new();
        for _ in 0..MAX_ATTEMPTS {
            let present: Vec<usize> = meeting.present().map(|(position, _)| position).collect();
            let mut orders: Orders = vec![Default::default(); self.steps.len()];
            for parcel in self.undelivered() {
                let (hash, size) = self.content(parcel);
                let paths = self.parcels[parcel]
                    .targets
                    .iter()
                    .map(|&(member, step)| &self.steps[member as usize][step as usize].path);
                let in_place = paths.flat_map(|path| present.iter().map(move |&member| (member, path)));
                let in_place = in_place.filter(|&(member, path)| self.steps[member].at(path).is_none());
                let mut sources = outgoing.get(&hash).into_iter().flatten().copied().chain(in_place);
                let untried = |&(member, path): &(usize, &Path)| {
                    present.contains(&member) && !tried.contains(&(parcel, member, path.clone()))
                };
                if let Some((member, path)) = sources.find(untried) {
                    orders[member].0.push(parcel);
                    orders[member].1.push(Request { hash, size, path: Some(path.clone()) });
                }
            }
            if !self.place(meeting, &orders) {
                break;
            }
            for (member, (parcels, requests)) in orders.into_iter().enumerate() {
                let failed = parcels
                    .into_iter()
                    .zip(requests)
                    .filter(|(parcel, _)| !self.parcels[*parcel].delivered.load(Relaxed));
                tried.extend(failed.filter_map(|(parcel, request)| Some((parcel, member, request.path?))));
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
        let hashes: Vec<Hash> = missing.iter().map(|&parcel| self.content(parcel).0).collect();
        let mut held = Vec::new();
        for (member, found) in meeting.each(|_, replica| replica.find(&hashes)).into_iter().enumerate() {
            let mut orders: Orders = vec![Default::default(); self.steps.len()];
            for (&parcel, _) in missing
                .iter()
                .zip(found)
                .filter(|&(&parcel, found)| found && !self.parcels[parcel].delivered.load(Relaxed))
            {
                let (hash, size) = self.content(parcel);
                orders[member].0.push(parcel);
                orders[member].1.push(Request { hash, size, path: None });
                held.push(parcel);
            }
            self.place(meeting, &orders);
        }
        held
    }

    /// Has every replica send what it is asked for. Returns whether any was asked.
    fn place(&self, meeting: &mut Meeting, orders: &Orders) -> bool {
        let replicas = replicas(meeting);
        let senders = orders.iter().enumerate().filter(|(_, (parcels, _))| !parcels.is_empty());
        let results = at_once(senders, |(member, (parcels, requests))| {
            let courier = Courier { transfer: self, replicas: &replicas, parcels };
            (member, replicas[member].map_or(Ok(()), |replica| replica.send(requests, &courier)))
        });
        let asked = !results.is_empty();
        for (member, error) in results.into_iter().filter_map(|(member, result)| Some((member, result.err()?))) {
            meeting.members[member].replica = Err(Absence::Failed(error));
        }
        asked
    }
}

fn replicas(meeting: &Meeting) -> Vec<Option<&dyn Replica>> {
    meeting.members.iter().map(|member| member.replica.as_deref().ok()).collect()
}

/// Takes what one replica sends to all that need it.
struct Courier<'a> {
    transfer: &'a Transfer<'a>,
    replicas: &'a [Option<&'a dyn Replica>],
    parcels: &'a [usize],
}

impl Sink for Courier<'_> {
    fn take(&self, request: usize, stream: Stream<'_>) {
        let Some(&position) = self.parcels.get(request) else { return };
        let (parcel, (hash, size)) = (&self.transfer.parcels[position], self.transfer.content(position));
        let (mut buffer, mut hasher) = (BUFFER.take(), blake3::Hasher::new());
        buffer.resize(PIECE, 0);
        while !parcel.delivered.load(Relaxed) {
            let offset = hasher.count();
            let bytes = &mut buffer[..(size - offset).min(PIECE as u64) as usize];
            if stream.reader.read_exact(bytes).is_err() {
                break;
            }
            let last = hasher.update(bytes).count() == size;
            if last && Hash::from(hasher.finalize()) != hash {
                break;
            }
            let piece = Piece { offset, bytes, last, sparse: stream.sparse, file: stream.file };
            for &(member, step) in parcel.targets {
                self.replicas[member as usize].inspect(|replica| replica.receive(step as usize, &piece));
            }
            let written = (piece.bytes.len() * parcel.targets.len()) as u64;
            self.transfer.bytes.fetch_add(written, Relaxed);
            (self.transfer.observer)(Event::Transferred(written));
            parcel.delivered.store(last, Relaxed);
        }
        BUFFER.set(buffer);
    }
}
