//! Grouping the steps that want content, so that each content is sent once.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::replica::{ContentRequest, Signature};
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::tree::{Change, Delta, Hash, Path};

/// One step of one replica, which needs the content of a regular file.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Destination {
    pub replica: ReplicaIndex,
    /// The position of the step among those of the replica.
    pub step: u32,
}

/// What each destination has already, so that only the difference need be sent. Equal signatures
/// are one shared value.
pub type Signatures = HashMap<Destination, Arc<Signature>>;

/// The unit of a transfer: one content, with all the destinations that can be sent the same bytes
/// for it, because they have the same signature or all have none.
pub struct Blob<'a> {
    /// The destinations, with those of one replica together. There is at least one.
    pub destinations: &'a [Destination],
    /// The step of one of the destinations, which gives the content.
    step: &'a Change,
    signature: Option<&'a Arc<Signature>>,
    is_delivered: AtomicBool,
}

impl Destination {
    /// Returns the step itself.
    pub fn step_in(self, steps: &PerReplica<Delta>) -> &Change {
        &steps[&self.replica][self.step as usize]
    }
}

/// Returns the `wanted` steps of all replicas. A position that names no regular file is left out:
/// it may come from an agent, and cannot be trusted.
pub fn destinations(steps: &PerReplica<Delta>, wanted: PerReplica<Vec<usize>>) -> Vec<Destination> {
    let mut destinations = Vec::new();
    for (replica, positions) in wanted {
        let own_steps = &steps[&replica];
        for position in positions {
            if own_steps
                .get(position)
                .is_some_and(|step| step.after.regular().is_some())
            {
                destinations.push(Destination {
                    replica,
                    step: position as u32,
                });
            }
        }
    }
    destinations
}

/// Reorders `destinations`, and groups them into blobs.
pub fn group<'a>(
    destinations: &'a mut [Destination],
    steps: &'a PerReplica<Delta>,
    signatures: &'a Signatures,
) -> Vec<Blob<'a>> {
    let content = |destination: &Destination| destination.step_in(steps).after.regular();
    // Equal signatures share one `Arc`, so comparing pointers compares them.
    let signature = |destination: &Destination| signatures.get(destination).map(Arc::as_ptr);
    // The start of the hash is enough to bring equal contents together, and takes less memory.
    destinations.sort_by_cached_key(|destination| {
        let hash_start = content(destination).map(|(hash, _)| hash.0.first_chunk::<8>().copied());
        (hash_start, signature(destination))
    });
    let is_same_blob = |first: &Destination, second: &Destination| {
        content(first) == content(second) && signature(first) == signature(second)
    };
    let mut blobs = Vec::new();
    for same_blob in destinations.chunk_by(is_same_blob) {
        blobs.push(Blob {
            destinations: same_blob,
            step: most_telling_step(same_blob, steps),
            signature: signatures.get(&same_blob[0]),
            is_delivered: AtomicBool::new(false),
        });
    }
    // In path order, each thread of a sender works through whole directories.
    blobs.sort_unstable_by_key(|blob| blob.destinations[0]);
    blobs
}

/// Returns the step of one of `destinations`: one whose result is inline, if there is any.
fn most_telling_step<'a>(destinations: &[Destination], steps: &'a PerReplica<Delta>) -> &'a Change {
    let mut all = destinations
        .iter()
        .map(|destination| destination.step_in(steps));
    let inline = all.find(|step| step.after.inline_bytes().is_some());
    inline.unwrap_or_else(|| destinations[0].step_in(steps))
}

impl Blob<'_> {
    pub fn hash(&self) -> Hash {
        self.hash_and_size().0
    }

    pub fn size(&self) -> u64 {
        self.hash_and_size().1
    }

    /// Returns the content, if it is empty or inline.
    pub fn known_bytes(&self) -> Option<&[u8]> {
        if self.size() == 0 {
            return Some(&[]);
        }
        self.step.after.inline_bytes()
    }

    /// Returns a request for this blob: at `path` in the sender's agreed tree, or by its hash alone.
    pub fn request(&self, path: Option<Path>) -> ContentRequest {
        let (hash, size) = self.hash_and_size();
        ContentRequest {
            hash,
            size,
            path,
            basis: self.signature.cloned(),
        }
    }

    /// Whether its last piece has been passed on.
    pub fn is_delivered(&self) -> bool {
        self.is_delivered.load(Ordering::Relaxed)
    }

    pub fn mark_delivered(&self) {
        self.is_delivered.store(true, Ordering::Relaxed);
    }

    fn hash_and_size(&self) -> (Hash, u64) {
        self.step
            .after
            .regular()
            .expect("`destinations` lists only regular files")
    }
}
