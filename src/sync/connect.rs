//! Opening the replica at a location, with whichever back end it needs.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::platform::Env;
use crate::replica::folder::{self, Notifier};
use crate::replica::remote::{self, Connection, Transport};
use crate::replica::store::{self, Store, StoreOptions};
use crate::replica::{Access, Error, Location, OnChange, Opened, RootPath, StoreAddress};
use crate::sync::event::{Event, Observer};
use crate::sync::target::Target;

/// How to reach the replicas that are not local folders.
#[derive(Default)]
pub struct ConnectOptions {
    /// How to run ssh, and the agent behind it.
    pub transport: Transport,
    pub stores: Arc<StoreOptions>,
}

/// Opens replicas, and caches what is worth keeping from one sync to the next: ssh connections,
/// store clients with their keys, and a watcher's subscriptions to filesystem events.
pub struct Connector {
    options: ConnectOptions,
    env: Env,
    /// The callback for when a replica may have changed. It is `None` except in a watcher.
    on_change: Option<OnChange>,
    stores: Mutex<Vec<(StoreAddress, Arc<Store>)>>,
    /// The outcome of the last attempt to connect to each location.
    connections: Mutex<Vec<(Location, Attempt)>>,
    /// The source of filesystem events for each local folder. Only a watcher has any.
    notifiers: Mutex<Vec<(Location, Arc<Notifier>)>>,
    /// Held while ssh may be asking the person something, so that prompts come one at a time.
    terminal: Mutex<()>,
}

/// The outcome of an attempt to connect.
type Attempt = Result<Arc<Connection>, Error>;

/// What came of trying to open a location.
pub struct Reached {
    /// The location with its path resolved, as peers remember it.
    pub location: Location,
    /// Its root directory. A bucket has none, and nor has a location that could not be found.
    pub root_path: Option<RootPath>,
    pub replica: Result<Opened, Error>,
}

impl Connector {
    pub fn new(options: ConnectOptions, env: Env) -> Self {
        Self {
            options,
            env,
            on_change: None,
            stores: Mutex::default(),
            connections: Mutex::default(),
            notifiers: Mutex::default(),
            terminal: Mutex::default(),
        }
    }

    /// Returns a connector for a watcher. It calls `on_change` whenever a replica may have changed.
    ///
    /// Its [`Connector::open`] does not reconnect, so that a dead host never holds up a sync.
    /// `watch::redial` does that in the background.
    pub fn watching(options: ConnectOptions, env: Env, on_change: OnChange) -> Self {
        let mut connector = Self::new(options, env);
        connector.on_change = Some(on_change);
        connector
    }

    pub fn env(&self) -> &Env {
        &self.env
    }

    /// Opens the replica at `target`. With `repair`, damaged state counts as no state.
    pub fn open(
        &self,
        target: &Target,
        access: Access,
        repair: bool,
        observer: Observer<'_>,
    ) -> Reached {
        let mut root_path = None;
        // A closure, so that `root_path` survives an early `?`: it is wanted even if opening fails.
        let mut find_and_open = || match &target.location {
            Location::Local(dir) => {
                let found = root_path.insert(RootPath::resolve(Path::new(dir))?).clone();
                folder::open(
                    found,
                    access,
                    repair,
                    self.notifier(&target.location),
                    &self.env,
                )
            }
            Location::Ssh { dir, .. } => {
                let connection = self.connection(target, observer)?;
                let (found, opened) = remote::open(connection, dir, access, repair)?;
                root_path = Some(found);
                opened
            }
            Location::Store(address) => {
                let store = self.store(address);
                root_path = store.root_path()?;
                store::open(store, access, repair)
            }
        };
        let replica = find_and_open();
        Reached {
            location: resolved_location(&target.location, root_path.as_ref()),
            root_path,
            replica,
        }
    }

    /// Makes a new connection for a remote folder. Each connection serves one replica at a time.
    pub fn connect(&self, target: &Target, observer: Observer<'_>) -> Attempt {
        let Location::Ssh { host, .. } = &target.location else {
            return Err(Error::Unreachable("it is not on another machine".into()));
        };
        let transport = &self.options.transport;
        let mut turn_at_terminal = None;
        if transport.prompts {
            turn_at_terminal = Some(self.terminal.lock());
        }
        let attempt =
            Connection::open(host, transport, self.on_change.clone(), &self.env).map(Arc::new);
        drop(turn_at_terminal);

        if let Ok(connection) = &attempt
            && let Some(path) = &connection.installed
        {
            observer(Event::Installed {
                host: &host.destination,
                path,
            });
        }
        let mut connections = self.connections.lock();
        connections.retain(|(location, _)| *location != target.location);
        connections.push((target.location.clone(), attempt.clone()));
        attempt
    }

    /// Whether there is a connection for `target` that is still up.
    pub fn is_connected(&self, target: &Target) -> bool {
        matches!(self.last_attempt(target), Some(Ok(connection)) if !connection.is_down())
    }

    /// Lets the connection that was made for `from` serve `to`, which is on the same host.
    pub fn reuse_connection(&self, from: &Location, to: &Location) {
        for (location, _) in self.connections.lock().iter_mut() {
            if location == from {
                location.clone_from(to);
            }
        }
    }

    /// Returns the connection for `target`, and connects if there is none that is up. A watcher
    /// gets the outcome of the last attempt instead, even if that was a failure.
    fn connection(&self, target: &Target, observer: Observer<'_>) -> Attempt {
        let is_watching = self.on_change.is_some();
        if let Some(attempt) = self.last_attempt(target)
            && (is_watching || self.is_connected(target))
        {
            return attempt;
        }
        self.connect(target, observer)
    }

    fn last_attempt(&self, target: &Target) -> Option<Attempt> {
        look_up(&self.connections.lock(), &target.location)
    }

    /// Returns the client for the store at `address`, which is made the first time.
    fn store(&self, address: &StoreAddress) -> Arc<Store> {
        let mut stores = self.stores.lock();
        if let Some(store) = look_up(&stores, address) {
            return store;
        }
        let options = self.options.stores.clone();
        let store = Arc::new(Store::new(address.clone(), options, self.env.clone()));
        stores.push((address.clone(), store.clone()));
        store
    }

    /// Returns a watcher's source of events for a local folder, which is started the first time.
    fn notifier(&self, location: &Location) -> Option<Arc<Notifier>> {
        let on_change = self.on_change.clone()?;
        let mut notifiers = self.notifiers.lock();
        if let Some(notifier) = look_up(&notifiers, location) {
            return Some(notifier);
        }
        let notifier = Notifier::start(&self.env, on_change);
        notifiers.push((location.clone(), notifier.clone()));
        Some(notifier)
    }
}

impl Drop for Connector {
    /// Closes the connections in parallel, since each blocks until its ssh process has exited.
    fn drop(&mut self) {
        let connections = std::mem::take(self.connections.get_mut());
        self.env.parallel_map(connections, drop);
    }
}

fn look_up<K: PartialEq, V: Clone>(entries: &[(K, V)], wanted: &K) -> Option<V> {
    let (_, value) = entries.iter().find(|(key, _)| key == wanted)?;
    Some(value.clone())
}

/// Returns `typed` with an absolute path that has no symlink in it, as far as that can be known.
fn resolved_location(typed: &Location, root_path: Option<&RootPath>) -> Location {
    let resolve = |dir: &OsStr| -> OsString {
        match root_path {
            Some(root_path) => root_path.path.clone().into(),
            None => RootPath::guess(Path::new(dir)).into(),
        }
    };
    match typed {
        Location::Local(dir) => Location::Local(resolve(dir)),
        Location::Store(StoreAddress::Dir(dir)) => Location::Store(StoreAddress::Dir(resolve(dir))),
        // A path on another machine cannot be guessed from here.
        Location::Ssh { host, dir } if root_path.is_some() => Location::Ssh {
            host: host.clone(),
            dir: resolve(dir),
        },
        _ => typed.clone(),
    }
}
