//! The way to one store. It outlives a meeting, so that a watcher derives its key once.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::history::Round;
use crate::replica::store::backend::blocking::Objects;
use crate::replica::store::codec::{MARKER, Vault};
use crate::replica::store::format::{Kind, Name};
use crate::replica::store::heads::Heads;
use crate::replica::store::{Passphrase, lock};
use crate::replica::{Error, Problem, ProblemKind, RootPath, StoreAddress, StoreErrorKind};
use crate::tree::Path;
use crate::tree::names::{STATE_DIR, printable};

/// A watcher leaves a store that has failed alone for this many times as long as the failure took.
const REST: u32 = 10;
/// How many of somebody else's objects are named.
const MAX_NAMED: usize = 10;

/// How to reach stores. It comes from the command line and the environment, never from a folder or a peer.
#[derive(Default)]
pub struct StoreOptions {
    pub passphrase: Passphrase,
    pub timeout: Duration,
    /// Bytes a second; 0 for no limit.
    pub rate: u64,
}

pub struct Store {
    pub env: crate::platform::Env,
    address: StoreAddress,
    pub(super) terms: Arc<StoreOptions>,
    client: Mutex<Option<Objects>>,
    vault: Mutex<Option<Arc<Vault>>>,
    /// Until when it is not tried again.
    failure: Mutex<Option<(Instant, Error)>>,
}

impl Store {
    pub fn new(address: StoreAddress, terms: Arc<StoreOptions>, env: crate::platform::Env) -> Self {
        Self {
            env,
            address,
            terms,
            client: Mutex::default(),
            vault: Mutex::default(),
            failure: Mutex::default(),
        }
    }

    /// `None` for S3.
    pub fn root_path(&self) -> Result<Option<RootPath>, Error> {
        match &self.address {
            StoreAddress::Dir(dir) => RootPath::resolve(dir.as_ref()).map(Some),
            StoreAddress::S3 { .. } => Ok(None),
        }
    }

    /// `None` if its directory does not exist.
    fn objects(&self) -> Result<Option<Objects>, Error> {
        let mut client = lock(&self.client);
        match (&self.address, self.root_path()?) {
            (_, Some(site)) => site
                .permissions
                .map(|_| Objects::in_dir(&site.path, &self.env))
                .transpose(),
            (StoreAddress::S3 { bucket, prefix }, _) if client.is_none() => {
                *client = Some(Objects::in_s3(
                    bucket,
                    prefix,
                    self.terms.timeout,
                    self.terms.rate,
                    &self.env,
                )?);
                Ok(client.clone())
            }
            _ => Ok(client.clone()),
        }
    }

    /// `None` if there is no store here yet. Three requests, or two if the head has been read before.
    pub(super) fn open(&self, repair: bool) -> Result<Option<(Arc<Vault>, Heads)>, Error> {
        if let Some((_, error)) = lock(&self.failure)
            .clone()
            .filter(|(until, _)| self.env.clock.instant() < *until)
        {
            return Err(error);
        }
        let start = self.env.clock.instant();
        self.read(repair).inspect_err(|error| {
            let is_away = matches!(error, Error::Store(StoreErrorKind::Unavailable, _));
            *lock(&self.failure) = is_away.then(|| {
                (
                    self.env.clock.instant() + (self.env.clock.instant() - start) * REST,
                    error.clone(),
                )
            });
        })
    }

    fn read(&self, repair: bool) -> Result<Option<(Arc<Vault>, Heads)>, Error> {
        let Some(objects) = self.objects()? else {
            return Ok(None);
        };
        let (listed, marker) = (
            objects.list(Kind::Head.dir()),
            objects.get(MARKER.into(), None),
        );
        let (listed, marker) = (listed.wait()?, marker.wait()?);
        let has_heads = listed
            .iter()
            .any(|object| Name::parse(&object.key).is_some());
        // Another machine may have made the store between the two requests.
        let marker = if marker.is_none() && has_heads {
            objects.get(MARKER.into(), None).wait()?
        } else {
            marker
        };
        let Some(marker) = marker else {
            let lost = || {
                Error::Store(
                    StoreErrorKind::NotAStore,
                    format!("it has heads, but its object {MARKER} is missing"),
                )
            };
            return if has_heads { Err(lost()) } else { Ok(None) };
        };
        let known = lock(&self.vault)
            .clone()
            .filter(|vault| vault.marker == marker);
        let vault = known.map_or_else(
            || Vault::open(objects, marker, &self.terms.passphrase).map(Arc::new),
            Ok,
        )?;
        *lock(&self.vault) = Some(vault.clone());
        Heads::read(&vault, Some(listed), repair).map(|heads| Some((vault, heads)))
    }

    /// Refuses a place that cannot become a store, and returns a note about what else is in it.
    pub(super) fn survey(&self) -> Result<Vec<Problem>, Error> {
        // Even a name that cannot be listed is only somebody else's.
        let top = self
            .objects()?
            .and_then(|objects| objects.top().wait().ok())
            .unwrap_or_default();
        match top.iter().any(|name| name == STATE_DIR) {
            true => Err(Error::Store(
                StoreErrorKind::NotAStore,
                "it is a folder that is synced as it is, not a store".into(),
            )),
            false => Ok(foreign(
                top.into_iter()
                    .filter(|name| !name.starts_with(MARKER))
                    .collect(),
            )),
        }
    }

    /// Of machines that do this at once, one wins, and all get its store.
    pub(super) fn create(
        &self,
        origin: &Round,
        permissions: u16,
    ) -> Result<(Arc<Vault>, Heads), Error> {
        if let Some(site) = self.root_path()?.filter(|site| site.permissions.is_none()) {
            site.create(permissions).map_err(Error::io("create it"))?;
        }
        let passphrase = &self.terms.passphrase;
        let marker = Vault::mint(
            origin,
            passphrase
                .is_wanted
                .then(|| passphrase.get(true))
                .transpose()?
                .as_deref(),
            &self.env,
        )?;
        self.objects()?
            .ok_or(Error::NoParent)?
            .create(MARKER, marker)
            .wait()?;
        let (vault, heads) = self.read(false)?.ok_or(Error::Busy)?;
        if vault.is_encrypted() == passphrase.is_wanted {
            Ok((vault, heads))
        } else {
            Err(Error::Busy)
        }
    }
}

/// A note that names these objects, unless there are none.
pub(super) fn foreign(mut keys: Vec<String>) -> Vec<Problem> {
    keys.sort();
    let mut named: Vec<String> = keys
        .iter()
        .take(MAX_NAMED)
        .map(|key| printable(key.as_bytes()))
        .collect();
    named.extend((keys.len() > MAX_NAMED).then(|| format!("and {} more", keys.len() - MAX_NAMED)));
    Vec::from_iter((!keys.is_empty()).then(|| Problem {
        path: Path::root(),
        trouble: ProblemKind::Foreign(named.join(", ")),
    }))
}

/// An empty store in memory, for a preview that must not create one.
pub(super) fn imagine(
    origin: &Round,
    env: &crate::platform::Env,
) -> Result<(Arc<Vault>, Heads), Error> {
    let vault = Vault::open(
        Objects::in_memory(env),
        Vault::mint(origin, None, env)?,
        &Passphrase::default(),
    )?;
    Heads::read(&vault, None, false).map(|heads| (Arc::new(vault), heads))
}
