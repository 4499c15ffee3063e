//! Reading and writing a store's objects by name, in their decoded form.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::history::Round;
use crate::platform::Env;
use crate::replica::error::Error;
use crate::replica::id::ReplicaId;
use crate::replica::store::backend::{
    Backend, ListedObject, ListingDelay, NewObject, PendingRequest,
};
use crate::replica::store::cipher::random_bytes;
use crate::replica::store::codec::{Codec, DecodedHead, damaged_object};
use crate::replica::store::head::Head;
use crate::replica::store::marker::{StoreIdentity, StoreMarker};
use crate::replica::store::name::{ObjectKind, ObjectName};
use crate::replica::store::segment::Segment;
use crate::replica::store::upgrade::upgrade_marker;

/// The objects of one store that exists, and whose keys we have.
///
/// Heads and segments never change, so they are cached, and a watcher reads none of them twice.
pub struct StoreObjects {
    pub backend: Backend,
    pub codec: Codec,
    id: ReplicaId,
    origin: Round,
    /// The marker as it was last read or written.
    marker: Mutex<StoreMarker>,
    cached_heads: Mutex<HashMap<ObjectName, DecodedHead>>,
    cached_segments: Mutex<HashMap<ObjectName, Arc<Segment>>>,
}

/// A segment that has been asked for.
enum SegmentRead {
    Cached(Arc<Segment>),
    Requested(PendingRequest<Option<Vec<u8>>>),
}

impl StoreObjects {
    /// Returns the objects in `backend`. `identity` is what its `marker` holds.
    pub fn new(backend: Backend, marker: StoreMarker, identity: StoreIdentity) -> Self {
        Self {
            codec: Codec::new(&identity.secret, marker.is_encrypted(), backend.env()),
            backend,
            id: identity.id,
            origin: identity.origin,
            marker: Mutex::new(marker),
            cached_heads: Mutex::default(),
            cached_segments: Mutex::default(),
        }
    }

    pub fn env(&self) -> &Env {
        self.backend.env()
    }

    /// Returns the store's id as a replica.
    pub fn id(&self) -> ReplicaId {
        self.id
    }

    /// Returns the round that the store was made at.
    pub fn origin(&self) -> &Round {
        &self.origin
    }

    /// Returns whether `marker`, which has just been read, is this store's. If so, it replaces the
    /// remembered one, since another machine may have upgraded the format.
    pub fn adopt_marker(&self, marker: &StoreMarker) -> bool {
        let mut known = self.marker.lock();
        if !known.is_of_same_store(marker) {
            return false;
        }
        *known = marker.clone();
        true
    }

    /// Whether the marker has the format that we write.
    #[cfg(test)]
    pub fn has_current_format(&self) -> bool {
        self.marker.lock().has_current_format()
    }

    /// Upgrades the marker if it has an older format.
    fn upgrade(&self) -> Result<(), Error> {
        // The lock is held meanwhile, so that no other thread writes before the marker is durable.
        let mut marker = self.marker.lock();
        if !marker.has_current_format() {
            *marker = upgrade_marker(&self.backend, &marker)?;
        }
        Ok(())
    }

    /// Returns a name that has never been used.
    pub fn new_name(&self, kind: ObjectKind) -> Result<ObjectName, Error> {
        Ok(self.codec.name(kind, random_bytes(self.env())?))
    }

    /// Lists the store's own objects of one kind.
    pub fn list(&self, kind: ObjectKind) -> Result<BTreeMap<ObjectName, ListedObject>, Error> {
        let mut own = BTreeMap::new();
        for object in self.backend.list(kind.dir()).wait()? {
            if let Some(name) = self.codec.own_name(&object.key) {
                own.insert(name, object);
            }
        }
        Ok(own)
    }

    /// Encodes a segment or a receipt, which the caller is about to write.
    ///
    /// If the store has an older format, this first upgrades its marker. Otherwise an older
    /// refluent would take the new object for a damaged one.
    pub fn prepare_segment(&self, name: ObjectName, segment: &Segment) -> Result<NewObject, Error> {
        let object = self.codec.encode_segment(name, segment)?;
        self.upgrade()?;
        Ok(object)
    }

    /// Durably writes a segment, and returns the length of its object.
    pub fn write_segment(&self, name: ObjectName, segment: Segment) -> Result<u64, Error> {
        let object = self.prepare_segment(name, &segment)?;
        let size = object.bytes.len() as u64;
        self.backend.put(vec![object]).wait()?;
        self.cached_segments.lock().insert(name, Arc::new(segment));
        Ok(size)
    }

    /// Durably writes a head, after upgrading the store, and returns its name.
    pub fn write_head(&self, head: &Head) -> Result<ObjectName, Error> {
        let name = self.new_name(ObjectKind::Head)?;
        let object = self.codec.encode_head(name, head)?;
        self.upgrade()?;
        self.backend.put(vec![object]).wait()?;
        let decoded = DecodedHead {
            head: Arc::new(head.clone()),
            is_version_1: false,
        };
        self.cached_heads.lock().insert(name, decoded);
        Ok(name)
    }

    /// Returns the segments with these names. Those that are not cached are read concurrently.
    pub fn read_segments(&self, names: &[ObjectName]) -> Result<Vec<Arc<Segment>>, Error> {
        let mut reads = Vec::new();
        for name in names {
            let cached = self.cached_segments.lock().get(name).cloned();
            reads.push(match cached {
                Some(segment) => SegmentRead::Cached(segment),
                None => SegmentRead::Requested(self.backend.get(name.key())),
            });
        }
        let mut segments = Vec::new();
        // Any other error takes precedence over damage. A repair sets a head aside if one of its
        // segments is damaged, and must not do that if another is too new.
        let mut first_damage = None;
        for (&name, read) in names.iter().zip(reads) {
            match self.finish_read(name, read) {
                Ok(segment) => segments.push(segment),
                Err(damage @ Error::Damaged(_)) => first_damage = first_damage.or(Some(damage)),
                Err(error) => return Err(error),
            }
        }
        match first_damage {
            Some(damage) => Err(damage),
            None => Ok(segments),
        }
    }

    fn finish_read(&self, name: ObjectName, read: SegmentRead) -> Result<Arc<Segment>, Error> {
        let request = match read {
            SegmentRead::Cached(segment) => return Ok(segment),
            SegmentRead::Requested(request) => request,
        };
        let Some(stored) = request.wait()? else {
            let state = match self.backend.listing_delay() {
                ListingDelay::Never => "missing",
                _ => "missing, or the service does not show it yet, so first try again later",
            };
            return Err(damaged_object(name, state));
        };
        let segment = Arc::new(self.codec.decode_segment(name, &stored)?);
        self.cached_segments.lock().insert(name, segment.clone());
        Ok(segment)
    }

    /// Returns a head that has been read or written before.
    pub fn cached_head(&self, name: ObjectName) -> Option<DecodedHead> {
        self.cached_heads.lock().get(&name).cloned()
    }

    /// Replaces the cached heads by `heads`, and evicts the segments that `combined` does not name,
    /// so that a watcher's caches do not grow for ever.
    pub fn reset_caches(&self, heads: &BTreeMap<ObjectName, DecodedHead>, combined: &Head) {
        *self.cached_heads.lock() = heads.clone().into_iter().collect();
        let mut segments = self.cached_segments.lock();
        segments.retain(|cached, _| combined.segment_names().any(|name| name == *cached));
    }
}
