//! Downloading blobs in few requests. Blobs that lie close together in a pack are read as one
//! range, and the next batches are prefetched while one is being delivered.

use std::collections::{BTreeMap, VecDeque};
use std::sync::OnceLock;

use rayon::prelude::*;

use crate::replica::error::Error;
use crate::replica::store::backend::PendingRequest;
use crate::replica::store::index::{BlobLocation, PackOffset};
use crate::replica::store::objects::StoreObjects;

/// About how many bytes are read for one batch.
const BATCH_SIZE: u64 = 16 << 20;
/// How many batches are requested ahead of the one that is being used.
const BATCHES_AHEAD: usize = 2;
/// The longest gap between two blobs that costs less to read than another request does.
const MAX_GAP: u64 = 256 * 1024;

/// Blobs that must be delivered in this order, such as the chunks of one file. A `None` stands for
/// a chunk that the receiver has already: nothing is read, and an empty slice is delivered.
pub type BlobSequence = Vec<Option<BlobLocation>>;

/// One element of one of the sequences that are being downloaded.
#[derive(Clone, Copy)]
pub struct SequenceItem {
    /// The index of the sequence.
    pub sequence: usize,
    /// The index of the element within it.
    pub position: usize,
}

/// A function that takes the content of each item, once that has matched its hash. It is called on
/// several threads.
pub type Deliver<'a> = &'a (dyn Fn(SequenceItem, &[u8]) + Sync);

/// Whether a download ends when the sync is cancelled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WhenCancelled {
    /// It fails with [`Error::Cancelled`].
    Stop,
    /// It goes on, since it is part of a commit.
    Finish,
}

/// A batch whose requests have been started.
struct StartedBatch {
    items: Vec<SequenceItem>,
    /// The requests, by where the bytes that they ask for start.
    requests: BTreeMap<PackOffset, PendingRequest<Vec<u8>>>,
}

/// The bytes that a batch's requests returned, by where they start. If a pack is truncated or
/// missing, they are fewer than were asked for, or none.
type ArrivedRanges = BTreeMap<PackOffset, Vec<u8>>;

/// The state of one call to [`download`].
struct Downloader<'a> {
    objects: &'a StoreObjects,
    sequences: &'a [BlobSequence],
    deliver: Deliver<'a>,
    /// For each sequence, the damaged or missing blob at which it has stopped, if it has.
    failures: Vec<OnceLock<BlobLocation>>,
}

/// Reads `sequences`, and gives their content to `deliver`.
///
/// A sequence stops at a blob that is damaged or missing. The result has that blob, if any, for
/// each sequence.
pub fn download(
    objects: &StoreObjects,
    sequences: &[BlobSequence],
    when_cancelled: WhenCancelled,
    deliver: Deliver<'_>,
) -> Result<Vec<Option<BlobLocation>>, Error> {
    let downloader = Downloader {
        objects,
        sequences,
        deliver,
        failures: vec![OnceLock::new(); sequences.len()],
    };
    let mut unstarted = split_into_batches(sequences).into_iter();
    let mut started = VecDeque::new();
    loop {
        if when_cancelled == WhenCancelled::Stop && objects.env().is_cancelled() {
            return Err(Error::Cancelled);
        }
        while started.len() <= BATCHES_AHEAD
            && let Some(items) = unstarted.next()
        {
            started.push_back(downloader.start_batch(items));
        }
        match started.pop_front() {
            Some(batch) => downloader.finish_batch(batch)?,
            None => break,
        }
    }
    let failures = downloader.failures.into_iter();
    Ok(failures.map(OnceLock::into_inner).collect())
}

/// Orders the sequences by where they start, and cuts them into batches of about [`BATCH_SIZE`].
fn split_into_batches(sequences: &[BlobSequence]) -> Vec<Vec<SequenceItem>> {
    let mut order: Vec<usize> = (0..sequences.len()).collect();
    order.sort_by_cached_key(|&sequence| {
        let first_blob = sequences[sequence].iter().flatten().next();
        first_blob.map(BlobLocation::start)
    });
    let mut batches = Vec::new();
    let mut batch = Vec::new();
    let mut bytes_to_read = 0;
    let mut previous: Option<&BlobLocation> = None;
    for sequence in order {
        for (position, location) in sequences[sequence].iter().enumerate() {
            batch.push(SequenceItem { sequence, position });
            if let Some(location) = location {
                bytes_to_read += gap_before(location, previous) + location.stored_length();
                previous = Some(location);
            }
            if bytes_to_read >= BATCH_SIZE {
                batches.push(std::mem::take(&mut batch));
                bytes_to_read = 0;
            }
        }
    }
    if !batch.is_empty() {
        batches.push(batch);
    }
    batches
}

/// Returns about how many unwanted bytes are read on the way from `previous` to `location`.
fn gap_before(location: &BlobLocation, previous: Option<&BlobLocation>) -> u64 {
    match previous {
        Some(previous) if previous.pack.name == location.pack.name => {
            let distance = previous.range().end.abs_diff(location.range().start);
            distance.min(MAX_GAP)
        }
        _ => 0,
    }
}

/// Whether one request should read both `first` and the later `second`.
fn are_neighbours(first: &BlobLocation, second: &BlobLocation) -> bool {
    first.pack.name == second.pack.name && second.range().start <= first.range().end + MAX_GAP
}

impl Downloader<'_> {
    fn location(&self, item: SequenceItem) -> Option<&BlobLocation> {
        self.sequences[item.sequence][item.position].as_ref()
    }

    /// Starts one request for each group of neighbours among `items`.
    fn start_batch(&self, items: Vec<SequenceItem>) -> StartedBatch {
        let mut locations: Vec<&BlobLocation> = items
            .iter()
            .filter_map(|&item| self.location(item))
            .filter(|location| location.pack.inline.is_none() && location.stored_length() > 0)
            .collect();
        locations.sort_by_key(|location| location.start());
        let mut requests = BTreeMap::new();
        for group in locations.chunk_by(|first, second| are_neighbours(first, second)) {
            let first = group[0];
            let last = group[group.len() - 1];
            let range = first.range().start..last.range().end;
            let request = self.objects.backend.get_range(first.pack.name.key(), range);
            requests.insert(first.start(), request);
        }
        StartedBatch { items, requests }
    }

    /// Waits for a batch and delivers it: each sequence in order, and different ones in parallel.
    fn finish_batch(&self, batch: StartedBatch) -> Result<(), Error> {
        let mut arrived = ArrivedRanges::new();
        for (start, request) in batch.requests {
            arrived.insert(start, request.wait()?);
        }
        let items = &batch.items;
        let by_sequence = items.par_chunk_by(|first, second| first.sequence == second.sequence);
        self.objects.env().in_pool(|| {
            by_sequence.for_each(|items| self.deliver_in_order(items, &arrived));
        });
        Ok(())
    }

    /// Delivers `items`, which are of one sequence, up to the first that cannot be read.
    fn deliver_in_order(&self, items: &[SequenceItem], arrived: &ArrivedRanges) {
        for &item in items {
            let failure = &self.failures[item.sequence];
            if failure.get().is_some() {
                return;
            }
            let Some(location) = self.location(item) else {
                (self.deliver)(item, &[]);
                continue;
            };
            if let Some(content) = self.decode(location, arrived) {
                (self.deliver)(item, &content);
            } else {
                let PackOffset { pack, offset } = location.start();
                tracing::debug!(%pack, offset, "a blob is damaged or missing");
                failure.get_or_init(|| location.clone());
            }
        }
    }

    /// Returns the content of a blob, unless it has not arrived or does not match its hash.
    fn decode(&self, location: &BlobLocation, arrived: &ArrivedRanges) -> Option<Vec<u8>> {
        let stored = stored_bytes(location, arrived)?;
        self.objects.codec.decode_blob(location.hash(), stored)
    }
}

/// Returns the bytes at `location`, from its inline pack or from the range that has them.
fn stored_bytes<'a>(location: &'a BlobLocation, arrived: &'a ArrivedRanges) -> Option<&'a [u8]> {
    let wanted = location.range();
    if let Some(bytes) = &location.pack.inline {
        return bytes.get(wanted.start as usize..wanted.end as usize);
    }
    // Only the last range that starts at or before the blob can contain it.
    let (start, bytes) = arrived.range(..=location.start()).next_back()?;
    if start.pack != location.pack.name {
        return None;
    }
    bytes.get((wanted.start - start.offset) as usize..(wanted.end - start.offset) as usize)
}
