//! Where each listed folder stands, at a glance. Nothing is scanned.

use std::path::PathBuf;

use serde::Serialize;

use super::folder_list::{FolderList, ListedFolder};
use super::trouble::Trouble;
use crate::ops::LocalFolder;
use crate::platform::Env;
use crate::replica::folder::UserPause;
use crate::report::error::ExplainedError;
use crate::report::wording::text;
use crate::sync::{Error, SkipReason};

/// The one thing to know about a folder. Those that most need a person come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum FolderState {
    /// The guard against mass deletion has stopped its last sync.
    Guard,
    /// Its last sync was refused or left something out of step, or its state cannot be read.
    Problem,
    /// A person has paused it.
    Paused,
    /// Some replica was away in its last sync, and all else went well.
    Waiting,
    /// It is not there, or has no state. Its disk may be unplugged.
    Missing,
    /// The service or `refluent watch` keeps it in step.
    Watching,
    /// Its last sync went well.
    Synced,
}

/// Where one listed folder stands.
pub struct FolderSummary {
    pub root: PathBuf,
    pub state: FolderState,
    /// Whether the service is to keep it in step.
    pub is_enabled: bool,
    pub pause: Option<UserPause>,
    /// How many paths have conflict copies. It is `None` if the folder cannot be read.
    pub conflicts: Option<usize>,
    /// When it last met another replica, in seconds since 1970.
    pub last_synced: Option<i64>,
    /// The names of the replicas that it knows.
    pub peers: Vec<String>,
    pub troubles: Vec<Trouble>,
}

/// Returns the summaries of all folders on the list, in its order.
pub fn summarize_all(list: &FolderList, env: &Env) -> Vec<FolderSummary> {
    /// The most folders that are read at once.
    const BATCH_SIZE: usize = 32;

    let batches = list.folders.chunks(BATCH_SIZE);
    batches
        .flat_map(|batch| env.parallel_map(batch, |listed| FolderSummary::of(listed, env)))
        .collect()
}

impl FolderSummary {
    pub fn of(listed: &ListedFolder, env: &Env) -> Self {
        let mut summary = Self {
            root: listed.root.clone(),
            state: FolderState::Missing,
            is_enabled: listed.is_enabled,
            pause: None,
            conflicts: None,
            last_synced: listed.last_synced,
            peers: Vec::new(),
            troubles: Vec::new(),
        };
        if let Err(error) = summary.read_folder(listed, env) {
            summary.state = FolderState::Problem;
            summary.troubles = vec![ExplainedError::from(error).into()];
        }
        summary
    }

    fn read_folder(&mut self, listed: &ListedFolder, env: &Env) -> Result<(), Error> {
        let Some(folder) = LocalFolder::open(&listed.root, env)? else {
            return Ok(());
        };
        self.pause = folder.user_pause()?;
        self.conflicts = Some(folder.conflicts()?.len());
        self.last_synced = self.last_synced.max(folder.last_synced());
        self.peers = folder.names().all()[1..]
            .iter()
            .map(|named| named.name.clone())
            .collect();
        self.troubles.clone_from(&listed.troubles);
        // A watcher on another machine may have tripped the guard.
        if let Some(pause) = folder.profile().paused
            && !self.troubles.iter().any(Trouble::is_guard)
        {
            let error = Error::Guard {
                label: text::local_path(&self.root),
                skipped: SkipReason::Paused(pause),
            };
            self.troubles.push(ExplainedError::from(error).into());
        }

        self.state = if self.troubles.iter().any(Trouble::is_guard) {
            FolderState::Guard
        } else if self.pause.is_some() {
            FolderState::Paused
        } else if !self.troubles.iter().all(Trouble::is_away) {
            FolderState::Problem
        } else if !self.troubles.is_empty() {
            FolderState::Waiting
        } else if folder.is_watched() {
            FolderState::Watching
        } else {
            FolderState::Synced
        };
        Ok(())
    }

    /// Returns the state in a few words.
    pub fn describe_state(&self) -> String {
        match (self.state, self.pause) {
            (FolderState::Guard, _) => "stopped by a guard".to_owned(),
            (FolderState::Problem, _) => "out of step".to_owned(),
            (FolderState::Paused, Some(UserPause::Until(end))) => {
                format!("paused until {}", text::date_and_time(end))
            }
            (FolderState::Paused, _) => "paused".to_owned(),
            (FolderState::Waiting, _) => "a replica is away".to_owned(),
            (FolderState::Missing, _) => "not there".to_owned(),
            (FolderState::Watching, _) => "watching".to_owned(),
            (FolderState::Synced, _) => "synced".to_owned(),
        }
    }
}
