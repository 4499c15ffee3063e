//! What an undo did.

use crate::sync::{Error, SyncReport, Target};
use crate::tree::Path;

/// What an undo did, or would do.
#[derive(Default)]
pub struct Undone {
    /// A report for each part that has run.
    pub reports: Vec<SyncReport>,
    /// The paths that stay as they are, since their earlier content is no longer kept.
    pub skipped: Vec<Path>,
    /// The replicas that an undo of a join has parted from the others.
    pub parted: Vec<(Target, Parted)>,
    /// What the replicas that are plain folders again have lost, and no other folder has.
    pub only_copies: Vec<OnlyCopies>,
    /// What ended the undo after one of its parts had run.
    pub stopped_by: Option<Error>,
}

/// Files that an undo has moved to a folder's kept versions, and that no other folder has.
pub struct OnlyCopies {
    pub folder: Target,
    pub paths: Vec<Path>,
}

/// What has become of a replica that had joined others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parted {
    /// It is a plain folder again. Its state directory may stay, for what is of value in it.
    PlainFolder { has_leftovers: bool },
    /// It has the history again that it had before.
    OwnHistory,
    /// It is a store that the join had made. It is forgotten, and keeps what it was sent, since
    /// another machine may have begun to use it.
    ForgottenStore,
}

impl Undone {
    /// Whether every part has run, and has left its replicas with all that they should have.
    pub fn is_complete(&self) -> bool {
        self.stopped_by.is_none() && self.reports.iter().all(SyncReport::is_in_sync)
    }
}
