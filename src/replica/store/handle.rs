//! The handle for one store: connecting to it, reading its marker and heads, and creating it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::history::Round;
use crate::platform::Env;
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::location::StoreAddress;
use crate::replica::root_path::RootPath;
use crate::replica::store::backend::Backend;
use crate::replica::store::heads::HeadSet;
use crate::replica::store::marker::StoreMarker;
use crate::replica::store::name::{ObjectKind, ObjectName};
use crate::replica::store::objects::StoreObjects;
use crate::replica::store::passphrase::Passphrase;
use crate::replica::store::read_heads::DamagedHeads;
use crate::tree::names::STORE_MARKER;

/// After a failure to reach a store, it is not tried for this many times as long as the failed
/// attempt took.
const BACKOFF_FACTOR: u32 = 10;

/// How to reach stores. These options come from the command line and the environment, and never
/// from a synced file or another replica.
#[derive(Default)]
pub struct StoreOptions {
    pub passphrase: Passphrase,
    /// How long an S3 server may be silent before a request to it times out.
    pub timeout: Duration,
    /// The most bytes a second to and from S3, or 0 for no limit.
    pub rate: u64,
}

/// A handle for one store, which may not exist yet.
///
/// It outlives a sync, so that a watcher connects and derives its key only once.
pub struct Store {
    pub env: Env,
    address: StoreAddress,
    options: Arc<StoreOptions>,
    /// The client for S3, once it has been built. It stays `None` for a store in a directory.
    s3_backend: Mutex<Option<Backend>>,
    /// The keys and caches of the store that was last found at `address`.
    objects: Mutex<Option<Arc<StoreObjects>>>,
    outage: Mutex<Option<Outage>>,
}

/// A recent failure to reach the store. Until `retry_at`, [`Store::find`] returns the same error at
/// once, so that a watcher does not spend most of its time waiting for timeouts.
struct Outage {
    error: Error,
    /// When the store is next tried.
    retry_at: Instant,
}

/// A store that exists, and the heads that it had when it was opened.
pub struct FoundStore {
    pub objects: Arc<StoreObjects>,
    pub heads: HeadSet,
}

impl Store {
    /// Returns a handle for the store at `address`. Nothing is read yet.
    pub fn new(address: StoreAddress, options: Arc<StoreOptions>, env: Env) -> Self {
        Self {
            env,
            address,
            options,
            s3_backend: Mutex::default(),
            objects: Mutex::default(),
            outage: Mutex::default(),
        }
    }

    /// Returns where the store's directory is or would be, or `None` for a store in S3.
    pub fn root_path(&self) -> Result<Option<RootPath>, Error> {
        match &self.address {
            StoreAddress::Dir(dir) => RootPath::resolve(dir.as_ref()).map(Some),
            StoreAddress::S3 { .. } => Ok(None),
        }
    }

    pub(super) fn passphrase(&self) -> &Passphrase {
        &self.options.passphrase
    }

    /// Returns the back end, or `None` if the store's directory does not exist.
    pub(super) fn backend(&self) -> Result<Option<Backend>, Error> {
        if let StoreAddress::S3 { bucket, prefix } = &self.address {
            let mut cached = self.s3_backend.lock();
            if cached.is_none() {
                let StoreOptions { timeout, rate, .. } = *self.options;
                *cached = Some(Backend::in_s3(bucket, prefix, timeout, rate, &self.env)?);
            }
            return Ok(cached.clone());
        }
        match self.root_path()? {
            // Only a directory that exists has permissions.
            Some(root) if root.permissions.is_some() => {
                Backend::in_directory(&root.path, &self.env).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Returns the store as it is now, or `None` if there is none yet.
    ///
    /// That usually takes three requests: for the marker, the listing of heads, and the one head.
    /// The last is saved if that head is cached.
    pub(super) fn find(&self, on_damage: DamagedHeads) -> Result<Option<FoundStore>, Error> {
        let start = self.env.clock.instant();
        if let Some(outage) = &*self.outage.lock()
            && start < outage.retry_at
        {
            return Err(outage.error.clone());
        }
        let result = self.read(on_damage);
        if let Err(error @ Error::Store(StoreErrorKind::Unavailable, _)) = &result {
            let now = self.env.clock.instant();
            *self.outage.lock() = Some(Outage {
                error: error.clone(),
                retry_at: now + now.saturating_duration_since(start) * BACKOFF_FACTOR,
            });
        }
        result
    }

    /// Reads the marker and the heads. The marker is read every time, so that a watcher notices
    /// when the store has been upgraded or replaced.
    fn read(&self, on_damage: DamagedHeads) -> Result<Option<FoundStore>, Error> {
        let Some(backend) = self.backend()? else {
            return Ok(None);
        };
        let listing_request = backend.list(ObjectKind::Head.dir());
        let marker_request = backend.get(STORE_MARKER.to_owned());
        let listing = listing_request.wait()?;
        let mut marker = marker_request.wait()?;

        // Without the marker we have no key to check that a name is ours, so its form has to do.
        let is_like_a_head = |key: &str| ObjectName::parse(key).is_some();
        let has_heads = listing.iter().any(|object| is_like_a_head(&object.key));
        if marker.is_none() && has_heads {
            // Another machine may have made the store between the two requests.
            marker = backend.get(STORE_MARKER.to_owned()).wait()?;
        }
        let marker = match marker {
            Some(stored) => StoreMarker::parse(&stored)?,
            None if has_heads => {
                let text = format!("it has heads, but its object {STORE_MARKER} is missing");
                return Err(Error::Store(StoreErrorKind::NotAStore, text));
            }
            None => return Ok(None),
        };
        let objects = self.objects_for(backend, marker)?;
        let heads = HeadSet::read(&objects, Some(listing), on_damage)?;
        Ok(Some(FoundStore { objects, heads }))
    }

    /// Returns the objects of the store that has `marker`. If the last call was for the same store,
    /// its keys and caches are reused, which saves deriving a key from the passphrase.
    fn objects_for(
        &self,
        backend: Backend,
        marker: StoreMarker,
    ) -> Result<Arc<StoreObjects>, Error> {
        let mut known = self.objects.lock();
        if let Some(objects) = &*known
            && objects.adopt_marker(&marker)
        {
            return Ok(objects.clone());
        }
        let identity = marker.open(self.passphrase())?;
        let objects = Arc::new(StoreObjects::new(backend, marker, identity));
        *known = Some(objects.clone());
        Ok(objects)
    }

    /// Creates the store at the round `origin`, and its directory, if that is missing, with
    /// `permissions`. If several machines do this at once, the first marker to be written stays,
    /// and each of them gets that store.
    pub(super) fn create(&self, origin: &Round, permissions: u16) -> Result<FoundStore, Error> {
        if let Some(root) = self.root_path()?
            && root.permissions.is_none()
        {
            root.create(permissions).map_err(Error::io("create it"))?;
        }
        let passphrase = self.passphrase().for_new_store()?;
        let marker = StoreMarker::generate(origin, passphrase.as_deref(), &self.env)?;
        let backend = self.backend()?.ok_or(Error::NoParent)?;
        backend.create(marker.to_object()).wait()?;

        // Only reading the marker back tells whose it is. If it has vanished, somebody else is at
        // work here, and `Busy` says to try again.
        let found = self.read(DamagedHeads::Refuse)?.ok_or(Error::Busy)?;
        if found.objects.codec.is_encrypted() != marker.is_encrypted() {
            // Another machine was first, and chose differently about encryption. This sync's guards
            // checked our choice, so going on could upload files unencrypted against our wishes.
            return Err(Error::Busy);
        }
        Ok(found)
    }

    /// Returns an empty store in memory, for a preview that must not create one.
    pub(super) fn create_in_memory(&self, origin: &Round) -> Result<FoundStore, Error> {
        let no_passphrase = None;
        let marker = StoreMarker::generate(origin, no_passphrase, &self.env)?;
        let identity = marker.open(self.passphrase())?;
        let backend = Backend::in_memory(&self.env);
        let objects = Arc::new(StoreObjects::new(backend, marker, identity));
        let heads = HeadSet::read_afresh(&objects)?;
        Ok(FoundStore { objects, heads })
    }
}
