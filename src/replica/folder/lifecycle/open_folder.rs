//! A folder whose state is open: the part that every phase of a sync works on.

use std::sync::Arc;

use crate::config::settings::Settings;
use crate::history::{Lineage, Round, RoundId};
use crate::platform::Root;
use crate::replica::folder::layout::salvage_dir;
use crate::replica::folder::merge_bases::{self, BaseWriter};
use crate::replica::folder::new_rounds::rounds_beyond;
use crate::replica::folder::notify::Notifier;
use crate::replica::folder::scan::chosen_name;
use crate::replica::folder::state::{Journal, Metadata, State, StateLocation, StateLock, Writes};
use crate::replica::{
    Error, HistorySource, Profile, ReplicaId, Role, RootPath, WithheldKind, host_name,
};
use crate::tree::{Delta, Path};

/// A folder with its state and, if it may be changed, its lock.
pub struct OpenFolder {
    pub root: Arc<Root>,
    /// The source of events for partial scans, if a watcher has opened the folder.
    pub notifier: Option<Arc<Notifier>>,
    /// The state that the sync works on. For a preview or an edit, it is a copy in memory.
    pub state: State,
    /// The metadata as last saved, plus changes that are not worth a transaction of their own and
    /// wait here for the next: the folder's location and name, and a clone's new id.
    pub metadata: Metadata,
    /// The steps that the state has as owed. They are read at the start of each scan.
    pub owed: Delta,
    /// This is the last field so that the lock is released after the state has been closed.
    pub mode: OpenMode,
}

/// What may be done to an open folder, together with what that takes.
pub enum OpenMode {
    /// Nothing is written, not even in memory.
    Read,
    /// Only the copy of the state in memory is written.
    Preview,
    /// Files are changed, but the agreed tree and history change only in memory. So the next sync
    /// takes the changes for a person's.
    Edit {
        /// The state on the disk. It learns only what recovery needs, and which versions were kept.
        disk_state: Box<State>,
        lock: StateLock,
    },
    /// Files and state are changed.
    Write { lock: StateLock },
}

impl OpenFolder {
    /// Returns the folder at `root_path`, whose `state` has been opened to suit `mode`.
    ///
    /// If the folder turns out to be a copy of a replica, it gets an id of its own.
    pub fn new(
        root: Arc<Root>,
        root_path: &RootPath,
        notifier: Option<Arc<Notifier>>,
        mode: OpenMode,
        state: State,
    ) -> Result<Self, Error> {
        let mut location = StateLocation::of(&root, root_path)?;
        let mut metadata = state.saved.clone();
        let previous = &state.saved.home;
        if location.is_copy_of(previous) {
            tracing::debug!("the folder is a copy of a replica");
            metadata.is_new_copy = true;
            // A copy at the very same path has taken the place of its original.
            if location.path != previous.path {
                let id = root.env().random().map_err(Error::io("get random bytes"))?;
                metadata.profile.id = ReplicaId(id);
            }
        }
        location.remember_other_ways(previous);
        metadata.home = location;
        metadata.profile.name = chosen_name(&root).unwrap_or_else(|| root_path.name());
        metadata.profile.host = host_name();
        metadata.profile.is_read_only = root.is_read_only;
        // A role that does not send stays, so that what the folder keeps to itself does not spread.
        if root.is_read_only && metadata.profile.role == Role::TwoWay {
            metadata.profile.role = Role::SendOnly;
        }
        Ok(Self {
            root,
            notifier,
            state,
            metadata,
            owed: Delta::default(),
            mode,
        })
    }

    /// Returns the lock, which is held if and only if files may be changed.
    pub fn lock(&self) -> Option<&StateLock> {
        match &self.mode {
            OpenMode::Edit { lock, .. } | OpenMode::Write { lock } => Some(lock),
            OpenMode::Read | OpenMode::Preview => None,
        }
    }

    /// Fails if the folder was locked, and another machine may have taken the lock over.
    pub fn check_lock(&self) -> Result<(), Error> {
        match self.lock() {
            Some(lock) => lock.check_still_held(),
            None => Ok(()),
        }
    }

    /// Whether it is open for a real sync, so that its history changes on the disk.
    pub fn is_syncing(&self) -> bool {
        matches!(self.mode, OpenMode::Write { .. })
    }

    /// Durably saves `metadata` and `writes` in one transaction, unless that would change nothing.
    /// After a failure, the folder is as it was before the call.
    pub fn save(&mut self, metadata: Metadata, mut writes: Writes<'_>) -> Result<(), Error> {
        if !writes.rounds.is_empty() {
            writes.rounds_stored_at = metadata.clock(self.root.env()).now();
        }
        let owed = writes.owed.unwrap_or(&self.owed).clone();
        let changes_nothing = writes.agreed.is_none()
            && writes.rounds.is_empty()
            && writes.role_update.is_none()
            && writes.owed.is_none_or(|owed| *owed == self.owed)
            && metadata == self.state.saved;
        if !changes_nothing {
            self.check_lock()?;
            match &mut self.mode {
                OpenMode::Read => return Err(not_open_for("changes")),
                OpenMode::Edit { disk_state, .. } => {
                    save_for_recovery(disk_state, &metadata, &owed, &writes)?;
                }
                OpenMode::Preview | OpenMode::Write { .. } => {}
            }
            self.state.save(metadata, writes)?;
        }
        self.metadata.clone_from(&self.state.saved);
        self.owed = owed;
        Ok(())
    }

    /// Returns what the agreed tree has at `paths` (and below them, if `deep`) once the `unsaved`
    /// changes have been made to it, as creations.
    pub fn look_up_after(
        &self,
        unsaved: &Delta,
        paths: &[Path],
        deep: bool,
    ) -> Result<Delta, Error> {
        let saved = self.look_up(paths, deep)?;
        Ok(saved.then(&unsaved.restricted(paths, deep))?)
    }

    /// Stores merge bases for the files that `changes` have left on the disk.
    pub fn stash_merge_bases(&self, settings: &Settings, changes: &Delta) {
        if !self.is_syncing() || settings.merge.is_empty() {
            return;
        }
        let writer = self.base_writer();
        for change in changes.iter() {
            merge_bases::stash(writer, &settings.merge, change);
        }
    }

    /// Returns what it takes to store merge bases now.
    pub fn base_writer(&self) -> BaseWriter<'_> {
        BaseWriter {
            root: &self.root,
            tag: self.metadata.tag,
            now: self.metadata.clock(self.root.env()).now(),
        }
    }

    /// Removes the partial content that broken transfers have left. It only takes up room, so after
    /// a failure it can wait for the next pass.
    pub fn discard_salvage(&self) {
        if let Err(error) = self.root.discard(&salvage_dir()) {
            tracing::debug!(%error, "cannot remove salvaged content");
        }
    }
}

impl HistorySource for OpenFolder {
    fn profile(&self) -> &Profile {
        &self.metadata.profile
    }

    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error> {
        if have.is_empty() {
            return self.state.lineage();
        }
        let tip = self.metadata.profile.at;
        self.state
            .transaction(|| rounds_beyond(&self.state, tip, have))
    }

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        let read_all = || ids.iter().map(|&id| self.state.round(id)).collect();
        self.state.transaction(read_all)
    }

    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        self.state.agreed().creations(paths, deep)
    }

    fn withheld(&self, kind: WithheldKind, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        self.state.withheld(kind, paths, deep)
    }
}

/// Returns the error for a call that the way in which the folder was opened does not allow.
pub fn not_open_for(purpose: &str) -> Error {
    Error::Protocol(format!("it was not opened for {purpose}"))
}

/// Saves on the disk the part of a transaction in [`OpenMode::Edit`] that has to outlive a crash.
fn save_for_recovery(
    disk_state: &mut State,
    metadata: &Metadata,
    owed: &Delta,
    writes: &Writes<'_>,
) -> Result<(), Error> {
    // The state on the disk does not have the edit's steps as owed, so the journal lists them.
    let journal = metadata.journal.clone().map(|journal| Journal {
        steps: journal.steps.or_else(|| Some(owed.clone())),
        ..journal
    });
    let disk_metadata = Metadata {
        journal,
        unlocked: metadata.unlocked.clone(),
        stopped_runs: metadata.stopped_runs.clone(),
        collected: metadata.collected,
        kept_run_count: metadata.kept_run_count,
        ..disk_state.saved.clone()
    };
    let disk_writes = Writes {
        kept: writes.kept.clone(),
        flushed: writes.flushed,
        ..Writes::default()
    };
    disk_state.save(disk_metadata, disk_writes)
}
