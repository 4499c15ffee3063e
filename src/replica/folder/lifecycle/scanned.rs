//! A folder that has been scanned, and the recording of its changes.

use std::sync::Arc;

use crate::config::rules::RuleFile;
use crate::history::{Lineage, Round, RoundId};
use crate::platform::{Flush, Root};
use crate::replica::folder::lifecycle::confirm::{confirm, identify};
use crate::replica::folder::lifecycle::detect::{UnsavedScan, detect};
use crate::replica::folder::lifecycle::open_folder::OpenFolder;
use crate::replica::folder::lifecycle::recorded::RecordedFolder;
use crate::replica::folder::scan::ScanContext;
use crate::replica::folder::send::ContentSender;
use crate::replica::folder::state::Writes;
use crate::replica::{
    AncestryQuestion, CommitSource, ContentRequest, ContentSampler, ContentSource, Error,
    FileIdentity, HistorySource, Pause, PieceSink, Profile, RecordedReplica, Recording,
    ScanOptions, ScanResult, ScannedReplica, WithheldKind,
};
use crate::tree::{Delta, Hash, Path};

/// A folder whose changes have been found, and are not yet part of its history.
pub struct ScannedFolder<'a> {
    folder: &'a mut OpenFolder,
    sender: ContentSender,
    /// What the scan has found and the state does not have yet, if anything.
    unsaved: Option<UnsavedScan>,
}

impl<'a> ScannedFolder<'a> {
    pub fn new(
        folder: &'a mut OpenFolder,
        context: Arc<ScanContext>,
        unsaved: Option<UnsavedScan>,
    ) -> Self {
        Self {
            folder,
            sender: ContentSender::new(context),
            unsaved,
        }
    }

    /// Flushes the changes of `scan`, and then saves them together with the round that holds them.
    fn save_recording(&mut self, scan: UnsavedScan, recording: Recording) -> Result<(), Error> {
        let context = &self.sender.context;
        if self.folder.is_syncing() && !self.folder.root.is_read_only {
            // After a power cut, history must not hold a version that this disk has lost or torn.
            flush_for(&self.folder.root, &scan.changes)
                .run(&self.folder.root, context.mounts())
                .map_err(Error::io("flush it"))?;
        }
        self.folder
            .stash_merge_bases(&context.settings, &scan.changes);

        let mut metadata = self.folder.metadata.clone();
        metadata.in_doubt = scan.still_in_doubt;
        metadata.is_new_copy = false;
        if let Some(round) = &recording.round {
            metadata.profile.at = round.id();
        }
        let writes = Writes {
            agreed: Some(&mut scan.updates.into_iter()),
            owed: Some(&recording.owed),
            rounds: recording.round.as_slice(),
            role_update: recording.role_update.as_ref(),
            ..Writes::default()
        };
        self.folder.save(metadata, writes)?;
        if let Some(notifier) = &self.folder.notifier {
            notifier.finish_scan(scan.reusable_context);
        }
        Ok(())
    }

    /// Saves what a new role or selection brings about in a folder that has no changes on its disk.
    fn save_role_update(&mut self, recording: &Recording) -> Result<(), Error> {
        if recording.role_update.is_none() {
            let message = "it was asked to record changes, and has found none";
            return Err(Error::Protocol(message.into()));
        }

        let mut metadata = self.folder.metadata.clone();
        if let Some(round) = &recording.round {
            metadata.profile.at = round.id();
        }
        let writes = Writes {
            owed: Some(&recording.owed),
            rounds: recording.round.as_slice(),
            role_update: recording.role_update.as_ref(),
            ..Writes::default()
        };
        self.folder.save(metadata, writes)
    }
}

/// Returns a flush of the files and directories that `changes` have left, and of the directories in
/// which they have changed a name.
fn flush_for(root: &Root, changes: &Delta) -> Flush {
    let mut flush = Flush::new(root);
    for change in changes.iter() {
        if change.after.is_dir() || change.after.regular().is_some() {
            flush.add(&change.path);
        }
        flush.add_parent(&change.path);
    }
    flush
}

impl ScannedReplica for ScannedFolder<'_> {
    fn rescan(&mut self, options: &ScanOptions) -> Result<ScanResult, Error> {
        // The earlier scan must never be recorded once another has begun, even if that one fails.
        self.unsaved = None;
        let detected = detect(self.folder, options)?;
        self.sender.context = detected.context;
        self.unsaved = detected.unsaved;
        Ok(detected.result)
    }

    fn rule_files(&self) -> Result<Vec<RuleFile>, Error> {
        Ok(self.sender.context.rule_files.clone())
    }

    fn confirm(&mut self, files: &Delta) -> Result<Vec<bool>, Error> {
        confirm(self.folder, &self.sender.context, files)
    }

    fn identify(&mut self, paths: &[Path]) -> Result<Vec<FileIdentity>, Error> {
        let (root, context) = (&self.folder.root, &self.sender.context);
        Ok(paths
            .iter()
            .map(|path| identify(root, context, path))
            .collect())
    }

    fn pause(self: Box<Self>, pause: Pause) -> Result<(), Error> {
        let mut metadata = self.folder.metadata.clone();
        metadata.profile.paused = Some(pause);
        self.folder.save(metadata, Writes::default())
    }

    fn record<'a>(
        mut self: Box<Self>,
        recording: Option<Recording>,
    ) -> Result<Box<dyn RecordedReplica + 'a>, Error>
    where
        Self: 'a,
    {
        let mut unsaved_changes = Delta::default();
        match (self.unsaved.take(), recording) {
            (Some(scan), Some(recording)) => self.save_recording(scan, recording)?,
            (Some(scan), None) => unsaved_changes = scan.silent_changes,
            (None, None) => {}
            (None, Some(recording)) => self.save_role_update(&recording)?,
        }
        Ok(Box::new(RecordedFolder {
            folder: self.folder,
            sender: self.sender,
            unsaved_changes,
        }))
    }
}

impl HistorySource for ScannedFolder<'_> {
    fn profile(&self) -> &Profile {
        self.folder.profile()
    }

    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error> {
        self.folder.lineage(have)
    }

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        self.folder.rounds(ids)
    }

    /// Reads the tree from which both the changes and the owed steps of the scan's result start.
    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        match &self.unsaved {
            Some(scan) => self.folder.look_up_after(&scan.silent_changes, paths, deep),
            None => self.folder.look_up(paths, deep),
        }
    }

    fn withheld(&self, kind: WithheldKind, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        self.folder.withheld(kind, paths, deep)
    }
}

impl ContentSource for ScannedFolder<'_> {
    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        self.sender
            .find(&self.folder.root, &self.folder.state, hashes)
    }

    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error> {
        self.sender
            .send(&self.folder.root, &self.folder.state, requests, sink)
    }
}

impl CommitSource for ScannedFolder<'_> {
    fn is_ancestor(&self, question: &AncestryQuestion) -> Result<Option<bool>, Error> {
        Ok(self.sender.is_ancestor(&self.folder.root, question))
    }
}

impl ContentSampler for ScannedFolder<'_> {
    fn read_starts(&self, requests: &[ContentRequest]) -> Result<Vec<Option<Vec<u8>>>, Error> {
        let no_changes = Delta::default();
        let unrecorded = self
            .unsaved
            .as_ref()
            .map_or(&no_changes, |scan| &scan.changes);
        self.sender
            .read_starts(&self.folder.root, &self.folder.state, unrecorded, requests)
    }
}
