//! A folder that has state, between the passes of a sync.

use crate::history::{Lineage, Round, RoundId};
use crate::replica::folder::lifecycle::collect::{collect_thoroughly, free_full_disk};
use crate::replica::folder::lifecycle::detect::{Detected, detect};
use crate::replica::folder::lifecycle::inspect::inspect;
use crate::replica::folder::lifecycle::leave::leave;
use crate::replica::folder::lifecycle::open_folder::{OpenFolder, not_open_for};
use crate::replica::folder::lifecycle::scanned::ScannedFolder;
use crate::replica::folder::state::Writes;
use crate::replica::folder::survey::survey;
use crate::replica::folder::verify::verify;
use crate::replica::{
    Error, GcOptions, GcResult, HistorySource, Inspection, Profile, Replica, ReplicaId,
    ScanOptions, ScanResult, ScannedReplica, SurveyedPath, VerifyResult, WithheldKind,
};
use crate::tree::{Delta, Hash, Path};

/// A folder that is open, and in which no pass is under way.
pub struct IdleFolder {
    folder: OpenFolder,
    /// A scan with the default options that was made ahead of time, and has not been used yet.
    scanned_ahead: Option<Detected>,
}

impl IdleFolder {
    pub fn new(folder: OpenFolder) -> Self {
        Self {
            folder,
            scanned_ahead: None,
        }
    }

    /// Returns the scan that was made ahead of time if it fits `options`, or else a new one.
    fn take_scan(&mut self, options: &ScanOptions) -> Result<Detected, Error> {
        if let Some(detected) = self.scanned_ahead.take()
            && *options == ScanOptions::default()
        {
            return Ok(detected);
        }
        detect(&mut self.folder, options)
    }

    fn scan_and_collect(&mut self, options: GcOptions) -> Result<GcResult, Error> {
        // The scan finishes what an interrupted sync has left, and reads the settings.
        let context = self.take_scan(&ScanOptions::default())?.context;
        let metadata = self.folder.metadata.clone();
        self.folder.save(metadata, Writes::default())?;
        collect_thoroughly(&mut self.folder, &context.settings, options.retention_days)
    }
}

impl Replica for IdleFolder {
    fn scan(
        &mut self,
        options: &ScanOptions,
    ) -> Result<(Box<dyn ScannedReplica + '_>, ScanResult), Error> {
        let detected = self.take_scan(options)?;
        let scanned = ScannedFolder::new(&mut self.folder, detected.context, detected.unsaved);
        Ok((Box::new(scanned), detected.result))
    }

    fn scan_ahead(&mut self) {
        match self.take_scan(&ScanOptions::default()) {
            Ok(detected) => self.scanned_ahead = Some(detected),
            Err(error) => tracing::debug!(%error, "cannot scan ahead of time"),
        }
    }

    fn inspect(&mut self, asked: &Path, is_dir: bool) -> Result<Inspection, Error> {
        inspect(&mut self.folder, asked, is_dir)
    }

    fn verify(&self) -> Result<VerifyResult, Error> {
        verify(&self.folder.root, &self.folder.state)
    }

    fn gc(&mut self, options: GcOptions) -> Result<GcResult, Error> {
        if !self.folder.is_syncing() {
            return Err(not_open_for("garbage collection"));
        }
        let error = match self.scan_and_collect(options) {
            Err(error) if error.is_disk_full() => error,
            result => return result,
        };
        let Some(retention_days) = options.retention_days else {
            return Err(error);
        };
        let freed = free_full_disk(&self.folder, retention_days)?;
        let mut result = self.scan_and_collect(options)?;
        result.versions += freed.versions;
        result.bytes = result.bytes.saturating_add(freed.bytes);
        Ok(result)
    }

    fn forget(&mut self, peer: ReplicaId) -> Result<(), Error> {
        let mut metadata = self.folder.metadata.clone();
        metadata.profile.peers.retain(|other| other.id != peer);
        self.folder.save(metadata, Writes::default())
    }

    fn survey(&self, limit: usize) -> Result<Vec<SurveyedPath>, Error> {
        survey(&self.folder.root, limit)
    }

    fn leave(self: Box<Self>, held_elsewhere: &[Hash]) -> Result<bool, Error> {
        leave(self.folder, held_elsewhere)
    }
}

impl HistorySource for IdleFolder {
    fn profile(&self) -> &Profile {
        self.folder.profile()
    }

    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error> {
        self.folder.lineage(have)
    }

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        self.folder.rounds(ids)
    }

    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        self.folder.look_up(paths, deep)
    }

    fn withheld(&self, kind: WithheldKind, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        self.folder.withheld(kind, paths, deep)
    }
}
