//! Reaching a location, whatever its kind. Connections outlive a meeting.

use std::ffi::OsStr;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::platform::Env;
use crate::replica::folder::{self, Notifier};
use crate::replica::legacy::LegacyReplica;
use crate::replica::remote::{Connection, Remote, Transport};
use crate::replica::store::{self, Store};
use crate::replica::{Access, Error, Location, OnChange, RootPath, StoreAddress};
use crate::sync::session::at_once;
use crate::sync::{Event, Observer, Target};

/// How to reach what is not a local folder.
#[derive(Default)]
pub struct ConnectOptions {
    pub transport: Transport,
    pub stores: Arc<store::StoreOptions>,
}

pub struct Connector {
    env: Env,
    ways: ConnectOptions,
    stores: Mutex<Vec<(StoreAddress, Arc<Store>)>>,
    /// The outcome of the last attempt at each location.
    connections: Mutex<Vec<(Location, Connected)>>,
    /// Held while ssh may be asking a person something.
    terminal: Mutex<()>,
    /// Set for a watcher, whose rounds use only the connections that are up.
    on_change: Option<OnChange>,
    notifiers: Mutex<Vec<(Location, Arc<Notifier>)>>,
}

type Connected = Result<Arc<Connection>, Error>;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Reached {
    /// Resolved, as it is remembered.
    pub location: Location,
    pub site: Option<RootPath>,
    pub replica: Result<Box<dyn LegacyReplica>, Error>,
}

impl Connector {
    pub fn env(&self) -> &Env {
        &self.env
    }

    pub fn new(ways: ConnectOptions, env: Env) -> Self {
        Self {
            env,
            ways,
            stores: Default::default(),
            connections: Default::default(),
            terminal: Default::default(),
            on_change: None,
            notifiers: Default::default(),
        }
    }

    /// `stir` is called whenever a replica has been touched.
    pub fn watching(ways: ConnectOptions, env: Env, on_change: OnChange) -> Self {
        let mut connector = Self::new(ways, env);
        connector.on_change = Some(on_change);
        connector
    }

    fn store(&self, address: &StoreAddress) -> Arc<Store> {
        let mut stores = lock(&self.stores);
        let known = stores
            .iter()
            .find(|(known, _)| known == address)
            .map(|(_, store)| store.clone());
        known.unwrap_or_else(|| {
            let store = Arc::new(Store::new(
                address.clone(),
                self.ways.stores.clone(),
                self.env.clone(),
            ));
            stores.push((address.clone(), store.clone()));
            store
        })
    }

    fn notifier(&self, location: &Location) -> Option<Arc<Notifier>> {
        let (on_change, mut notifiers) = (self.on_change.clone()?, lock(&self.notifiers));
        if notifiers.iter().all(|(known, _)| known != location) {
            notifiers.push((location.clone(), Notifier::start(&self.env, on_change)));
        }
        notifiers
            .iter()
            .find(|(known, _)| known == location)
            .map(|(_, notifier)| notifier.clone())
    }

    pub fn open(
        &self,
        invitee: &Target,
        access: Access,
        repair: bool,
        observer: Observer<'_>,
    ) -> Reached {
        let opened = match &invitee.location {
            Location::Local(dir) => RootPath::resolve(Path::new(dir)).map(|site| {
                (
                    Some(site.clone()),
                    folder::open_legacy(
                        site,
                        access,
                        repair,
                        self.notifier(&invitee.location),
                        &self.env,
                    ),
                )
            }),
            Location::Ssh { dir, .. } => self
                .last_attempt(invitee)
                .filter(|_| self.on_change.is_some() || self.is_connected(invitee))
                .unwrap_or_else(|| self.connect(invitee, observer))
                .and_then(|connection| Remote::open(connection, dir, access, repair))
                .map(|(site, remote)| (Some(site), remote.map(|remote| Box::new(remote) as _))),
            Location::Store(address) => {
                let store = self.store(address);
                store
                    .root_path()
                    .map(|site| (site, store::open_legacy(store, access, repair)))
            }
        };
        let (site, replica) = opened.unwrap_or_else(|error| (None, Err(error)));
        let resolved = |dir: &OsStr| {
            site.as_ref()
                .map_or_else(|| RootPath::guess(Path::new(dir)), |site| site.path.clone())
                .into()
        };
        let location = match (&invitee.location, &site) {
            (Location::Local(dir), _) => Location::Local(resolved(dir)),
            (Location::Store(StoreAddress::Dir(dir)), _) => {
                Location::Store(StoreAddress::Dir(resolved(dir)))
            }
            (Location::Ssh { host, dir }, Some(_)) => Location::Ssh {
                host: host.clone(),
                dir: resolved(dir),
            },
            (unresolved, _) => unresolved.clone(),
        };
        Reached {
            location,
            site,
            replica,
        }
    }

    /// Lets the connection for one location serve another on the same host.
    pub fn redirect(&self, from: &Location, to: &Location) {
        lock(&self.connections)
            .iter_mut()
            .filter(|(location, _)| location == from)
            .for_each(|(location, _)| location.clone_from(to));
    }

    fn last_attempt(&self, invitee: &Target) -> Option<Connected> {
        lock(&self.connections)
            .iter()
            .find(|(location, _)| *location == invitee.location)
            .map(|(_, connected)| connected.clone())
    }

    pub fn is_connected(&self, invitee: &Target) -> bool {
        matches!(self.last_attempt(invitee), Some(Ok(connection)) if !connection.is_down())
    }

    /// Makes a new connection for a remote location. Each serves one replica at a time.
    pub fn connect(&self, invitee: &Target, observer: Observer<'_>) -> Connected {
        let Location::Ssh { host, .. } = &invitee.location else {
            return Err(Error::Unreachable("it is not on another machine".into()));
        };
        let turn = self.ways.transport.prompts.then(|| self.terminal.lock());
        let connected = Connection::open(
            host,
            &self.ways.transport,
            self.on_change.clone(),
            &self.env,
        )
        .map(Arc::new);
        drop(turn);
        connected
            .iter()
            .flat_map(|connection| &connection.installed)
            .for_each(|path| {
                observer(Event::Installed {
                    host: &host.destination,
                    path,
                })
            });
        let mut connections = lock(&self.connections);
        connections.retain(|(location, _)| *location != invitee.location);
        connections.push((invitee.location.clone(), connected.clone()));
        connected
    }
}

impl Drop for Connector {
    fn drop(&mut self) {
        at_once(
            self.connections
                .get_mut()
                .unwrap_or_else(PoisonError::into_inner)
                .drain(..),
            drop,
        );
    }
}
