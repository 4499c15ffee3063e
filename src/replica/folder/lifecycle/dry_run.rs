//! Going through the steps of a sync without changing anything.

use crate::replica::folder::apply::ApplyPlan;
use crate::replica::folder::lifecycle::open_folder::OpenFolder;
use crate::replica::folder::send::ContentSender;
use crate::replica::{
    ApplyResult, ApplyTransaction, Commit, ContentRequest, ContentSource, Error, Piece, PieceSink,
    Signature,
};
use crate::tree::Hash;

/// The transaction of a folder that is not locked. It stages nothing, and its commit only reports
/// what would come of the steps.
pub struct DryRunTransaction<'a> {
    pub folder: &'a OpenFolder,
    pub sender: ContentSender,
    /// How the steps would be taken. It is `None` if there are none.
    pub plan: Option<ApplyPlan>,
}

impl ApplyTransaction for DryRunTransaction<'_> {
    fn signatures(&mut self, steps: &[usize]) -> Result<Vec<Option<Signature>>, Error> {
        Ok(steps.iter().map(|_| None).collect())
    }

    fn receive(&self, _steps: &[usize], _piece: &Piece<'_>) {}

    fn commit(self: Box<Self>, _commit: Commit) -> Result<ApplyResult, Error> {
        // With no steps, nothing stays owed and there are no problems.
        Ok(self.plan.map(ApplyPlan::dry_run).unwrap_or_default())
    }
}

impl ContentSource for DryRunTransaction<'_> {
    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        self.sender
            .find(&self.folder.root, &self.folder.state, hashes)
    }

    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error> {
        self.sender
            .send(&self.folder.root, &self.folder.state, requests, sink)
    }
}
