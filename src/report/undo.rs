//! The view of what an undo did.

use serde::Serialize;

use super::error::ExplainedError;
use super::strings;
use super::sync::SyncView;
use crate::ops::Undone;
use crate::sync::{SyncReport, Target};
use crate::tree::Path;

/// What an undo did: all that is told of a sync, and some more.
#[derive(Debug, Serialize)]
pub struct UndoView {
    #[serde(flatten)]
    pub sync: SyncView,
    /// The paths that stay as they are, although they were to go back.
    pub skipped: Vec<String>,
    /// The conflict copies that hold versions which the sync had discarded.
    pub brought_back: Vec<String>,
    /// The locations of the replicas that had joined in that sync, and are strangers again.
    pub parted: Vec<String>,
}

impl UndoView {
    /// Returns the view of an undo on `targets`. Its parts are told as one sync.
    pub fn new(undone: &Undone, targets: &[Target]) -> Self {
        let mut sync = SyncView {
            in_sync: undone.is_complete(),
            error: undone.stopped_by.clone().map(ExplainedError::from),
            ..SyncView::default()
        };
        for report in &undone.reports {
            let with_steps = true;
            let part = SyncView::new(report, with_steps);
            sync.dry_run = part.dry_run;
            sync.round = part.round;
            sync.bytes = sync.bytes.saturating_add(part.bytes);
            sync.replicas.extend(part.replicas);
            sync.conflicts.extend(part.conflicts);
            sync.moves.extend(part.moves);
            sync.put_back.extend(part.put_back);
            sync.error = sync.error.or(part.error);
        }
        let location = |target: &Target| strings::from_bytes(&target.spelling);
        let as_named: Vec<String> = targets.iter().map(location).collect();
        sync.replicas
            .sort_by_key(|replica| as_named.iter().position(|it| *it == replica.location));

        let findings = || {
            undone
                .reports
                .iter()
                .map(|report: &SyncReport| &report.undo)
        };
        let shared = findings().flat_map(|found| &found.shared);
        let skipped: Vec<&Path> = undone.skipped.iter().chain(shared).collect();
        let brought_back = findings().flat_map(|found| &found.brought_back);
        Self {
            sync,
            skipped: skipped.into_iter().map(strings::from_path).collect(),
            brought_back: brought_back
                .map(|it| strings::from_path(&it.copy))
                .collect(),
            parted: undone.parted.iter().map(|(it, _)| location(it)).collect(),
        }
    }
}
