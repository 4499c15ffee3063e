//! The handle for one store: reading its marker and heads, and creating it.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

use crate::config::locations::LocationSettings;
use crate::history::Round;
use crate::platform::{Env, host};
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::location::StoreAddress;
use crate::replica::root_path::RootPath;
use crate::replica::store::backend::Backend;
use crate::replica::store::create::create_store;
use crate::replica::store::heads::HeadSet;
use crate::replica::store::marker::{COPY_ADVICE, StoreIdentity, StoreMarker};
use crate::replica::store::marker_copies::refuse_other_stores;
use crate::replica::store::name::{ObjectKind, ObjectName};
use crate::replica::store::objects::StoreObjects;
use crate::replica::store::options::{Remembered, StoreOptions};
use crate::replica::store::passphrase::{Passphrase, passphrase_error};
use crate::replica::store::read_heads::DamagedHeads;
use crate::replica::store::route::Route;
use crate::tree::names::{STORE_MARKER, printable};

/// After a failure to reach a store, it is not tried for this many times as long as the failed
/// attempt took.
const BACKOFF_FACTOR: u32 = 10;

/// A handle for one store, which may not exist yet.
///
/// It outlives a sync, so that a watcher connects and derives its key only once.
pub struct Store {
    pub env: Env,
    route: Route,
    options: Arc<StoreOptions>,
    /// The file from which the passphrase was read in an earlier command.
    remembered_passphrase_file: Option<String>,
    /// The keys and caches of the store that was last found.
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
    pub fn new(
        address: StoreAddress,
        options: Arc<StoreOptions>,
        remembered: Remembered,
        env: Env,
    ) -> Self {
        Self {
            remembered_passphrase_file: remembered.settings.passphrase_file.clone(),
            route: Route::new(address, &options, remembered, &env),
            env,
            options,
            objects: Mutex::default(),
            outage: Mutex::default(),
        }
    }

    /// Returns where the store's directory is or would be, or `None` for a store on the network.
    pub fn root_path(&self) -> Result<Option<RootPath>, Error> {
        self.route.root_path()
    }

    /// Returns how the store has been reached, for a later command to do the same.
    pub fn settings_to_remember(&self, is_encrypted: bool) -> LocationSettings {
        let mut settings = self.route.settings_in_use();
        if is_encrypted {
            let remembered = || self.remembered_passphrase_file.clone();
            settings.passphrase_file = self.passphrase().lasting_file().or_else(remembered);
        }
        settings
    }

    /// Whether the environment names another endpoint than the one at which the store was found.
    pub fn disregards_environment(&self) -> bool {
        self.route.disregards_environment()
    }

    pub(super) fn passphrase(&self) -> &Passphrase {
        &self.options.passphrase
    }

    /// Whether a passphrase has been given or is remembered, or the person has asked for encryption.
    pub(super) fn wants_encryption(&self) -> bool {
        self.passphrase().wants_encryption || self.remembered_passphrase_file.is_some()
    }

    /// Returns the passphrase for a new store, or `None` if that is to be plain. The remembered file
    /// is used if this command says nothing about encryption.
    pub(super) fn passphrase_for_new_store(&self) -> Result<Option<String>, Error> {
        let given = self.passphrase();
        match &self.remembered_passphrase_file {
            Some(file) if !given.wants_encryption => read_remembered(file)?.for_new_store(),
            _ => given.for_new_store(),
        }
    }

    /// Returns the back end of a store that has been looked for, or `None` if its directory does not
    /// exist.
    pub(super) fn backend(&self) -> Result<Option<Backend>, Error> {
        self.route.backend()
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
        let result = self.route.look_up(|backend| self.read(backend, on_damage));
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
    fn read(&self, backend: Backend, on_damage: DamagedHeads) -> Result<Option<FoundStore>, Error> {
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
                let text = format!(
                    "it has heads, but its object {STORE_MARKER} is missing; {COPY_ADVICE}"
                );
                return Err(Error::Store(StoreErrorKind::NotAStore, text));
            }
            None => return Ok(None),
        };
        let opened = self.objects_for(backend.clone(), marker.clone());
        if let Err(Error::Store(StoreErrorKind::Passphrase, _)) = &opened {
            refuse_other_stores(&backend, &marker)?;
        }
        let objects = opened?;
        let is_of_another_store =
            |key: &str| is_like_a_head(key) && objects.codec.own_name(key).is_none();
        if listing.iter().any(|head| is_of_another_store(&head.key)) {
            refuse_other_stores(&backend, &marker)?;
        }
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
        let identity = self.open_marker(&marker)?;
        let objects = Arc::new(StoreObjects::new(backend, marker, identity));
        *known = Some(objects.clone());
        Ok(objects)
    }

    /// Returns the identity in `marker`. The passphrase is that of `--passphrase-file`, or else that
    /// in the remembered file, or else whatever the environment or the person gives.
    fn open_marker(&self, marker: &StoreMarker) -> Result<StoreIdentity, Error> {
        let given = self.passphrase();
        let Some(file) = &self.remembered_passphrase_file else {
            return marker.open(given);
        };
        if given.is_from_file() || !marker.is_encrypted() {
            return marker.open(given);
        }
        let opened = read_remembered(file).and_then(|remembered| match marker.open(&remembered) {
            Err(Error::Store(StoreErrorKind::Passphrase, cause)) => Err(unusable_file(file, cause)),
            opened => opened,
        });
        match opened {
            Err(error @ Error::Store(StoreErrorKind::Passphrase, _)) if given.has_source() => {
                tracing::debug!(%error, "trying another passphrase");
                marker.open(given)
            }
            opened => opened,
        }
    }

    /// Creates the store at the round `origin`, and its directory, if that is missing, with
    /// `permissions`. If several machines do this at once, they agree on one marker, and each of
    /// them gets that store.
    pub(super) fn create(&self, origin: &Round, permissions: u16) -> Result<FoundStore, Error> {
        if let Some(root) = self.root_path()?
            && root.permissions.is_none()
        {
            root.create(permissions).map_err(Error::io("create it"))?;
        }
        let passphrase = self.passphrase_for_new_store()?;
        let marker = StoreMarker::generate(origin, passphrase.as_deref(), &self.env)?;
        let backend = self.backend()?.ok_or(Error::NoParent)?;
        create_store(&backend, marker.to_object().bytes)?;

        // Only reading the marker back tells whose it is. If it has vanished, somebody else is at
        // work here, and `Busy` says to try again.
        let found = self
            .read(backend, DamagedHeads::Refuse)?
            .ok_or(Error::Busy)?;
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

/// Returns the passphrase in a remembered `file`.
fn read_remembered(file: &str) -> Result<Passphrase, Error> {
    let path = host::expand_tilde(file.as_ref());
    Passphrase::from_file(&path).map_err(|cause| unusable_file(file, cause))
}

/// Returns the error for a remembered passphrase `file` that is of no use, for this `cause`.
fn unusable_file(file: &str, cause: impl Display) -> Error {
    let file = printable(file.as_bytes());
    passphrase_error(&format!(
        "its remembered passphrase file is {file}: {cause}"
    ))
}
