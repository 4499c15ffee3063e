//! Looking up where something may have been moved from.

use std::collections::hash_map::{self, HashMap};
use std::hash::Hash;

/// The possible sources `S` of moves: things that have left their paths. They are looked up by a
/// key `K` that the thing at the new path would share, such as its content. Each key has a
/// first-in, first-out queue.
///
/// [`MoveFinder`](super::MoveFinder) is built on it. A scan, which has no delta yet, uses it
/// directly.
pub struct SourceIndex<K, S> {
    /// The standard hasher would take a twentieth of a sync that renames a large directory.
    queues: HashMap<K, Queue, foldhash::fast::RandomState>,
    /// The sources of all keys, as linked lists. Most keys have one source, and a list of its own
    /// for each would cost an allocation.
    nodes: Vec<QueueNode<S>>,
}

/// The two ends of the list of one key, as positions in [`SourceIndex::nodes`].
struct Queue {
    /// `None` once all have been taken.
    first: Option<usize>,
    last: usize,
}

/// A source, and the position of the next one with the same key.
struct QueueNode<S> {
    source: S,
    next: Option<usize>,
}

impl<K, S> Default for SourceIndex<K, S> {
    fn default() -> Self {
        Self {
            queues: HashMap::default(),
            nodes: Vec::new(),
        }
    }
}

impl<K: Eq + Hash, S: Clone> SourceIndex<K, S> {
    /// Adds a source after those that have the same key.
    pub fn add(&mut self, key: K, source: S) {
        let position = self.nodes.len();
        self.nodes.push(QueueNode { source, next: None });
        match self.queues.entry(key) {
            hash_map::Entry::Vacant(slot) => {
                slot.insert(Queue {
                    first: Some(position),
                    last: position,
                });
            }
            hash_map::Entry::Occupied(slot) => {
                let queue = slot.into_mut();
                self.nodes[queue.last].next = Some(position);
                // If every earlier source has been taken, the new one is the first too.
                queue.first.get_or_insert(position);
                queue.last = position;
            }
        }
    }

    /// Returns the source that was added last with this key, unless it has been taken.
    pub fn last(&self, key: &K) -> Option<&S> {
        let queue = self.queues.get(key)?;
        match queue.first {
            Some(_) => Some(&self.nodes[queue.last].source),
            None => None,
        }
    }

    /// Removes and returns the source that was added first with this key.
    pub(super) fn take_first(&mut self, key: &K) -> Option<S> {
        let queue = self.queues.get_mut(key)?;
        let node = &self.nodes[queue.first?];
        queue.first = node.next;
        Some(node.source.clone())
    }

    /// Whether nothing has been added.
    pub(super) fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }
}
