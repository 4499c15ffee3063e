//! What every phase is given.

use crate::sync::event::Observer;
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::options::{SyncOptions, Undo};
use crate::sync::report::SyncReport;
use crate::sync::roster::Roster;
use crate::sync::session::StartingPoint;
use crate::sync::withheld::Request;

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
    /// Returns what this pass is to do about one replica's role and selection. Passes after the first
    /// commit do nothing more.
    pub fn request(&self, index: ReplicaIndex) -> Request {
        match self.start.requests.get(&index) {
            Some(request) if !self.report.has_committed() => request.clone(),
            _ => Request::default(),
        }
    }

    /// Returns that for each replica.
    pub fn requests(&self) -> PerReplica<Request> {
        let members = self.roster.members();
        members
            .map(|(index, _)| (index, self.request(index)))
            .collect()
    }

    /// Returns the undo that this pass is to make. Passes after the first commit make none.
    pub fn pending_undo(&self) -> Option<&'a Undo> {
        if self.report.has_committed() {
            return None;
        }
        self.options.undo.as_ref()
    }
}
