//! Opening the replica at a location, with whichever back end it needs.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::sync::Arc;

use crate::config::settings::HookKind;
use crate::platform::Env;
use crate::replica::folder::{self, Notifier};
use crate::replica::remote::{self, Transport};
use crate::replica::store::{self, StoreOptions};
use crate::replica::{Access, Error, HookRun, Location, OnChange, Opened, RootPath, StoreAddress};
use crate::sync::announcement::{Announcement, Announcer};
use crate::sync::connect::cache::Cache;
use crate::sync::connect::hook_call::{HookCall, HookInput};
use crate::sync::connect::memory::LocationMemory;
use crate::sync::connect::remotes::{Attempt, ConnectRequest, Remotes};
use crate::sync::connect::stores::Stores;
use crate::sync::target::Target;

/// How to reach the replicas that are not local folders.
#[derive(Default)]
pub struct ConnectOptions {
    /// How to run ssh, and the agent behind it.
    pub transport: Transport,
    pub stores: Arc<StoreOptions>,
    /// How each location was reached before. The other options override that.
    pub memory: Arc<LocationMemory>,
    pub announcer: Announcer,
    /// How to tell a hook of a sync. Without it, no hook runs.
    pub hook_input: Option<HookInput>,
}

/// Opens replicas, and caches what is worth keeping from one sync to the next: ssh connections,
/// store clients with their keys, and a watcher's subscriptions to filesystem events.
pub struct Connector {
    remotes: Remotes,
    stores: Stores,
    announcer: Announcer,
    env: Env,
    /// The callback for when a replica may have changed. It is `None` except in a watcher.
    on_change: Option<OnChange>,
    /// The source of filesystem events for each local folder. Only a watcher has any.
    notifiers: Cache<Location, Arc<Notifier>>,
    /// The locations whose settings we have tried to remember.
    remembered: Cache<Location, ()>,
    hook_input: Option<HookInput>,
    /// The hooks that each folder had when it was last opened for a sync.
    hooks: Cache<Location, Vec<HookKind>>,
}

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
        let ConnectOptions {
            transport,
            stores,
            memory,
            announcer,
            hook_input,
        } = options;
        Self {
            remotes: Remotes::new(transport, &memory, &announcer, &env),
            stores: Stores::new(stores, &memory, &announcer, &env),
            announcer,
            env,
            on_change: None,
            notifiers: Cache::default(),
            remembered: Cache::default(),
            hook_input,
            hooks: Cache::default(),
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

    pub fn announce(&self, announcement: Announcement) {
        self.announcer.announce(announcement);
    }

    /// Opens the replica at `target`. With `repair`, damaged state counts as no state.
    pub fn open(&self, target: &Target, access: Access, repair: bool) -> Reached {
        let mut root_path = None;
        let mut hooks = Vec::new();
        let wants_hooks = access == Access::Write && self.hook_input.is_some();
        // A closure, so that `root_path` survives an early `?`: it is wanted even if opening fails.
        let mut find_and_open = || match &target.location {
            Location::Local(dir) => {
                let found = root_path.insert(RootPath::resolve(Path::new(dir))?).clone();
                if wants_hooks {
                    hooks = folder::hook_kinds(&found, &self.env);
                }
                folder::open(
                    found,
                    access,
                    repair,
                    self.notifier(&target.location),
                    &self.env,
                )
            }
            Location::Ssh { dir, .. } => {
                let connection = self.connection(target, access)?;
                let found = remote::open(connection, dir, access, repair)?;
                root_path = Some(found.root_path);
                hooks = found.hooks;
                found.opened
            }
            Location::Store(address) => {
                let store = self.stores.handle(target, address)?;
                root_path = store.root_path()?;
                let opened = store::open(store, access, repair);
                opened.map_err(|error| self.stores.add_reminder(target, error))
            }
        };
        let replica = find_and_open();
        if matches!(replica, Err(Error::PausedByUser)) {
            hooks.clear();
        }
        if wants_hooks {
            self.hooks.insert(target.location.clone(), hooks);
        }
        Reached {
            location: resolved_location(&target.location, root_path.as_ref()),
            root_path,
            replica,
        }
    }

    /// Whether `target` had a hook of this `kind` when it was last opened for a sync.
    pub fn has_hook(&self, target: &Target, kind: HookKind) -> bool {
        let kinds = self.hooks.get(&target.location);
        kinds.is_some_and(|kinds| kinds.contains(&kind))
    }

    /// Runs a hook of `target`, which must be closed, on its own machine. The error says how it failed.
    pub fn run_hook(&self, target: &Target, call: &HookCall<'_>) -> Result<(), String> {
        let Some(hook_input) = self.hook_input else {
            return Ok(());
        };
        let run = HookRun {
            kind: call.kind,
            input: hook_input(call),
            has_changed: call
                .result
                .is_ok_and(|report| !report.replicas[call.replica.position()].tally.is_empty()),
        };
        match &target.location {
            Location::Local(dir) => folder::run_hook(dir.as_ref(), &run, &self.env),
            Location::Ssh { dir, .. } => {
                let connection = self.connection(target, Access::Write);
                let connection = connection.map_err(|error| error.to_string())?;
                remote::run_hook(&connection, dir, &run)
            }
            Location::Store(_) => Ok(()),
        }
    }

    /// Makes a new connection for a remote folder, which is then to be opened with `access`.
    pub fn connect(&self, target: &Target, access: Access) -> Attempt {
        let Location::Ssh { host, .. } = &target.location else {
            return Err(Error::Unreachable("it is not on another machine".into()));
        };
        self.remotes.connect(&ConnectRequest {
            location: &target.location,
            host,
            on_change: self.on_change.clone(),
            is_for_preview: matches!(access, Access::Preview | Access::Read),
        })
    }

    /// Whether there is a connection for `target` that is still up.
    pub fn is_connected(&self, target: &Target) -> bool {
        let attempt = self.remotes.last_attempt(&target.location);
        matches!(attempt, Some(Ok(connection)) if !connection.is_down())
    }

    /// Lets the connection that was made for `from` serve `to`, which is on the same host.
    pub fn reuse_connection(&self, from: &Location, to: &Location) {
        self.remotes.reuse(from, to);
    }

    /// Remembers how `target` has been reached, for later commands. It was found at `location`.
    ///
    /// A failure is announced, and stops nothing.
    pub fn remember(&self, target: &Target, location: &Location, is_encrypted: bool) {
        if self.remembered.get(location).is_some() {
            return;
        }
        self.remembered.insert(location.clone(), ());
        let outcome = match location {
            Location::Local(_) => Ok(()),
            Location::Ssh { .. } => self.remotes.remember(&target.location, location),
            Location::Store(_) => self.stores.remember(target, location, is_encrypted),
        };
        if let Err(cause) = outcome {
            let label = target.label();
            let text = format!("{label}: how to reach it is not remembered: {cause}");
            self.announcer.announce(Announcement::Note(text));
        }
    }

    /// Returns the connection for `target`, and connects if there is none that is up. A watcher
    /// gets the outcome of the last attempt instead, even if that was a failure.
    fn connection(&self, target: &Target, access: Access) -> Attempt {
        let is_watching = self.on_change.is_some();
        if let Some(attempt) = self.remotes.last_attempt(&target.location)
            && (is_watching || self.is_connected(target))
        {
            return attempt;
        }
        self.connect(target, access)
    }

    /// Returns a watcher's source of events for a local folder, which is started the first time.
    fn notifier(&self, location: &Location) -> Option<Arc<Notifier>> {
        let on_change = self.on_change.clone()?;
        if let Some(notifier) = self.notifiers.get(location) {
            return Some(notifier);
        }
        let notifier = Notifier::start(&self.env, on_change);
        self.notifiers.insert(location.clone(), notifier.clone());
        Some(notifier)
    }
}

impl Drop for Connector {
    fn drop(&mut self) {
        for notifier in self.notifiers.take_all() {
            notifier.stop(&self.env);
        }
    }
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
