//! A folder whose changes have been recorded, and the start of applying steps to it.

use crate::history::{Lineage, Round, RoundId};
use crate::replica::folder::apply::{ApplyPlan, free_bytes};
use crate::replica::folder::gc::drop_to_make_room;
use crate::replica::folder::lifecycle::dry_run::DryRunTransaction;
use crate::replica::folder::lifecycle::open_folder::{OpenFolder, not_open_for};
use crate::replica::folder::lifecycle::transaction::FolderTransaction;
use crate::replica::folder::merge_bases;
use crate::replica::folder::send::ContentSender;
use crate::replica::room::surely_fit;
use crate::replica::{
    AncestryQuestion, ApplyOptions, ApplyTransaction, CommitSource, ContentRequest, ContentSampler,
    ContentSource, Error, HistorySource, MadeRoom, PieceSink, Profile, RecordedReplica,
    WithheldKind,
};
use crate::tree::{Delta, Hash, Path};

/// A folder whose agreed tree is what it holds, so that steps can be planned against it.
pub struct RecordedFolder<'a> {
    pub folder: &'a mut OpenFolder,
    pub sender: ContentSender,
    /// The scan's changes to the agreed tree that make no round, if the scan was not saved. That
    /// happens in a folder that is only being read. In any other, this is empty.
    pub unsaved_changes: Delta,
}

impl RecordedFolder<'_> {
    /// Decides how to take `steps`, without writing anything. Returns `None` if there are none.
    fn plan(&self, steps: &Delta, options: &ApplyOptions) -> Result<Option<ApplyPlan>, Error> {
        if steps.is_empty() {
            return Ok(None);
        }
        // The other end of a connection may ask for anything.
        if self.folder.is_syncing() && !self.profile().takes_steps() {
            return Err(not_open_for("changes, as it only sends"));
        }

        let plan = ApplyPlan::new(
            self.folder.root.clone(),
            self.sender.context.clone(),
            &self.folder.state,
            steps,
            &self.folder.owed,
            options,
        )?;
        Ok(Some(plan))
    }
}

impl RecordedReplica for RecordedFolder<'_> {
    fn ignores(&self, paths: &[(Path, bool)]) -> Result<Vec<bool>, Error> {
        let rules = &self.sender.context.rules;
        let is_ignored = |(path, is_dir): &(Path, bool)| rules.rule(path, *is_dir).is_some();
        Ok(paths.iter().map(is_ignored).collect())
    }

    fn store_merged(&mut self, contents: &[Vec<u8>]) -> Result<(), Error> {
        // A dry run sends no content, so it needs none stored.
        if self.folder.lock().is_none() {
            return Ok(());
        }
        merge_bases::store_merged(self.folder.base_writer(), contents)
            .map_err(Error::io("store a merged file"))
    }

    fn kept_versions(&self, path: &Path) -> Result<Vec<Delta>, Error> {
        let deep = true;
        let mut by_run = Vec::new();
        for kept in self.folder.state.kept_runs()? {
            let versions = kept.versions.restricted(std::slice::from_ref(path), deep);
            if !versions.is_empty() {
                by_run.push(versions);
            }
        }
        Ok(by_run)
    }

    fn lacking_room(&self, steps: &Delta, options: &ApplyOptions) -> Result<u64, Error> {
        if steps.is_empty() || surely_fit(steps, free_bytes(&self.folder.root)) {
            return Ok(0);
        }
        let plan = self.plan(steps, options)?;
        Ok(plan.map_or(0, |plan| plan.lacking_room()))
    }

    fn make_room(&mut self, hashes: &[Hash], bytes: u64) -> Result<MadeRoom, Error> {
        if !self.folder.is_syncing() {
            return Err(not_open_for("garbage collection"));
        }
        self.folder.check_lock()?;
        drop_to_make_room(&self.folder.root, &self.folder.state, hashes, bytes)
    }

    fn begin_apply<'a>(
        self: Box<Self>,
        steps: &Delta,
        options: &ApplyOptions,
    ) -> Result<(Box<dyn ApplyTransaction + 'a>, Vec<usize>), Error>
    where
        Self: 'a,
    {
        let plan = self.plan(steps, options)?;
        if self.folder.lock().is_none() {
            let wanted = plan.as_ref().map(ApplyPlan::wanted).unwrap_or_default();
            let transaction = DryRunTransaction {
                folder: self.folder,
                sender: self.sender,
                plan,
            };
            return Ok((Box::new(transaction), wanted));
        }
        let mut transaction = FolderTransaction::new(self.folder, self.sender);
        let wanted = match plan {
            Some(plan) => transaction.begin_staging(plan, options)?,
            None => Vec::new(),
        };
        Ok((Box::new(transaction), wanted))
    }
}

impl HistorySource for RecordedFolder<'_> {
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
        self.folder
            .look_up_after(&self.unsaved_changes, paths, deep)
    }

    fn withheld(&self, kind: WithheldKind, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        self.folder.withheld(kind, paths, deep)
    }
}

impl ContentSource for RecordedFolder<'_> {
    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        self.sender
            .find(&self.folder.root, &self.folder.state, hashes)
    }

    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error> {
        self.sender
            .send(&self.folder.root, &self.folder.state, requests, sink)
    }
}

impl CommitSource for RecordedFolder<'_> {
    fn is_ancestor(&self, question: &AncestryQuestion) -> Result<Option<bool>, Error> {
        Ok(self.sender.is_ancestor(&self.folder.root, question))
    }
}

impl ContentSampler for RecordedFolder<'_> {
    fn read_starts(&self, requests: &[ContentRequest]) -> Result<Vec<Option<Vec<u8>>>, Error> {
        let unrecorded = Delta::default();
        self.sender
            .read_starts(&self.folder.root, &self.folder.state, &unrecorded, requests)
    }
}
