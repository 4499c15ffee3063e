//! Where a local folder stands, as far as its state tells. Nothing is scanned, so it is quick.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::history::Graph;
use crate::platform::Env;
use crate::replica::folder::{self, BrowsedFolder, UserPause};
use crate::replica::{self, Location, Profile, RootPath};
use crate::sync::names::ReplicaNames;
use crate::sync::{self, Error, Target};
use crate::tree::{Path, names};

/// A local folder that is open for looking at its state.
pub struct LocalFolder {
    /// Its root, with no symlink in the path.
    pub root: PathBuf,
    pub(super) state: BrowsedFolder,
}

impl LocalFolder {
    /// Opens the folder whose root is `dir`. Returns `None` if it is missing, or has no state.
    pub fn open(dir: &std::path::Path, env: &Env) -> Result<Option<Self>, Error> {
        let failed = |error| Error::of_only_replica(&Target::local(dir), error);
        let root_path = match RootPath::resolve(dir) {
            Err(replica::Error::NoParent | replica::Error::NotADirectory) => return Ok(None),
            resolved => resolved.map_err(failed)?,
        };
        let state = BrowsedFolder::open(&root_path, env).map_err(failed)?;
        Ok(state.map(|state| Self {
            root: root_path.path,
            state,
        }))
    }

    /// Does the same, but fails if there is no such folder.
    pub fn open_existing(dir: &std::path::Path, env: &Env) -> Result<Self, Error> {
        Self::open(dir, env)?.ok_or_else(|| {
            let message = format!(
                "{} is not there, or is no longer a replica",
                Target::local(dir).label()
            );
            Error::Usage(
                message,
                "plug in and mount its disk, or take it off the list with `refluent list --remove`",
            )
        })
    }

    pub fn profile(&self) -> &Profile {
        self.state.profile()
    }

    /// Whether a watcher, or the service, runs on it.
    pub fn is_watched(&self) -> bool {
        self.state.is_watched()
    }

    pub fn user_pause(&self) -> Result<Option<UserPause>, Error> {
        self.state.user_pause().map_err(|error| self.error(error))
    }

    /// Returns the folder, and then the replicas that `refluent sync` in it would meet.
    pub fn with_peers(&self) -> Result<Vec<Target>, Error> {
        sync::with_known_peers(Target::local(&self.root), &self.root, self.profile())
    }

    /// Returns the folder, and then its peers in the order of [`Profile::distinct_peers`].
    pub fn names(&self) -> ReplicaNames {
        ReplicaNames::known_to(self.profile(), &Location::Local(self.root.clone().into()))
    }

    /// Returns when it last met another replica, in seconds since 1970.
    pub fn last_synced(&self) -> Option<i64> {
        self.profile().peers.iter().map(|peer| peer.met).max()
    }

    /// Returns the sorted paths of the conflict copies that the last sync saw, and that are still there.
    pub fn conflict_copies(&self) -> Result<Vec<Path>, Error> {
        self.state
            .conflict_copies()
            .map_err(|error| self.error(error))
    }

    /// Returns those copies by the path that their names spell.
    pub fn conflicts(&self) -> Result<BTreeMap<Path, Vec<Path>>, Error> {
        let mut copies_by_original: BTreeMap<Path, Vec<Path>> = BTreeMap::new();
        for copy in self.conflict_copies()? {
            copies_by_original
                .entry(names::original_path(&copy))
                .or_default()
                .push(copy);
        }
        Ok(copies_by_original)
    }

    /// Returns the graph of all its rounds.
    pub fn graph(&self) -> Result<Graph, Error> {
        let mut graph = Graph::default();
        graph.extend(self.state.lineage().map_err(|error| self.error(error))?)?;
        if !graph.contains(self.profile().at) {
            return Err(self.error(replica::Error::Damaged("its last round is missing".into())));
        }
        Ok(graph)
    }

    pub(super) fn error(&self, error: replica::Error) -> Error {
        Error::of_only_replica(&Target::local(&self.root), error)
    }
}

/// Gives the replica at `root` this `pause`, or ends its pause. Returns the one that it had.
pub fn set_pause(
    root: &std::path::Path,
    pause: Option<UserPause>,
    env: &Env,
) -> Result<Option<UserPause>, Error> {
    drop(LocalFolder::open_existing(root, env)?);
    let failed = |error| Error::of_only_replica(&Target::local(root), error);
    let root_path = RootPath::resolve(root).map_err(failed)?;
    folder::set_user_pause(&root_path, pause, env).map_err(failed)
}
