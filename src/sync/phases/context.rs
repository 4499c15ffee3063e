//! What every phase is given.

use crate::sync::event::Observer;
use crate::sync::options::{SyncOptions, Undo};
use crate::sync::report::SyncReport;
use crate::sync::roster::Roster;
use crate::sync::session::StartingPoint;

/// The parts of a sync that outlive a phase.
pub struct Context<'a> {
    /// The named replicas, and which still take part. A phase skips those that fail in it.
    pub roster: &'a mut Roster,
    /// What has been done so far. A phase adds its own part.
    pub report: &'a mut SyncReport,
    /// What was found when the replicas were opened.
    pub start: &'a StartingPoint,
    pub options: &'a SyncOptions,
    pub observer: Observer<'a>,
}

impl<'a> Context<'a> {
    /// Returns the undo that this pass is to make. Passes after the first commit make none.
    pub fn pending_undo(&self) -> Option<&'a Undo> {
        if self.report.has_committed() {
            return None;
        }
        self.options.undo.as_ref()
    }
}
