//! Passing pieces from the replicas that send them to the replicas that want them.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::replica::{ContentReader, ContentRequest, Piece};
use crate::sync::event::{Event, Observer};
use crate::sync::index::PerReplica;
use crate::sync::roster::Roster;
use crate::sync::transfer::blobs::Blob;
use crate::sync::transfer::endpoints::Endpoints;
use crate::tree::Path;

/// Passes each piece of a [`Blob`] from the replica that sends it to all those that want it.
pub struct Relay<'a> {
    pub blobs: &'a [Blob<'a>],
    /// Whether to only pretend: whatever a replica is asked for then counts as delivered.
    pub dry_run: bool,
    pub observer: Observer<'a>,
    /// The bytes passed on so far, counted once for each destination.
    pub bytes: AtomicU64,
}

/// The blobs that one replica is asked for.
#[derive(Default)]
pub struct Requests {
    /// The positions of the blobs in [`Relay::blobs`].
    pub blobs: Vec<usize>,
    /// The request for each of them, in the same order.
    pub requests: Vec<ContentRequest>,
}

impl Relay<'_> {
    /// Adds to `requests` one for the blob at `position`. `path` is where the sender has it, or
    /// `None` if the sender has found it by a search.
    pub fn add_request(&self, requests: &mut Requests, position: usize, path: Option<Path>) {
        requests.blobs.push(position);
        requests.requests.push(self.blobs[position].request(path));
    }

    /// Returns the positions of the blobs that have not been delivered.
    pub fn undelivered(&self) -> impl Iterator<Item = usize> {
        (0..self.blobs.len()).filter(|&position| !self.blobs[position].is_delivered())
    }

    /// Delivers the files that need no sender: empty ones, and those whose bytes are in their entries.
    pub fn deliver_known_contents(&self, endpoints: &Endpoints<'_>) {
        for blob in self.blobs {
            if let Some(mut bytes) = blob.known_bytes() {
                let no_path = None;
                let request = blob.request(no_path);
                ContentReader::of_bytes(&mut bytes)
                    .stream(&request, &mut |piece| self.pass_on(endpoints, blob, piece));
            }
        }
    }

    /// Has all replicas send what they are asked for, at once. One that fails drops out.
    pub fn deliver(
        &self,
        roster: &mut Roster,
        endpoints: &mut Endpoints<'_>,
        requests: &PerReplica<Requests>,
    ) {
        if self.dry_run {
            for &position in requests.values().flat_map(|own| &own.blobs) {
                self.blobs[position].mark_delivered();
            }
            return;
        }
        let by_sender = requests.iter().map(|(&index, own)| (index, own));
        roster.run(by_sender, |index, own| {
            let Some(sender) = endpoints.source(index) else {
                return Ok(());
            };
            tracing::debug!(files = own.requests.len(), "sending");
            sender.send(&own.requests, &|request_index, piece| {
                // The index of the request may come from an agent, so it is checked.
                if let Some(&position) = own.blobs.get(request_index) {
                    self.pass_on(endpoints, &self.blobs[position], piece);
                }
            })
        });
        endpoints.drop_skipped(roster);
    }

    /// Gives a piece of `blob` to each replica that wants it.
    fn pass_on(&self, endpoints: &Endpoints<'_>, blob: &Blob<'_>, piece: &Piece<'_>) {
        if !self.dry_run {
            for same_replica in blob.destinations.chunk_by(|a, b| a.replica == b.replica) {
                if let Some(receiver) = endpoints.receivers.get(&same_replica[0].replica) {
                    let steps: Vec<usize> = same_replica
                        .iter()
                        .map(|destination| destination.step as usize)
                        .collect();
                    receiver.receive(&steps, piece);
                }
            }
        }
        let length = piece.data.length().min(blob.size());
        let written = length.saturating_mul(blob.destinations.len() as u64);
        self.bytes.fetch_add(written, Ordering::Relaxed);
        (self.observer)(Event::Transferred(written));
        if piece.last {
            blob.mark_delivered();
        }
    }
}
