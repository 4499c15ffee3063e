//! The preview of a sync with a folder that does not exist yet, and that a preview must not create.

use crate::config::rules::RuleFile;
use crate::history::{Lineage, Round, RoundId};
use crate::platform::Env;
use crate::replica::folder::lifecycle::open_folder::not_open_for;
use crate::replica::{
    ApplyOptions, ApplyResult, ApplyTransaction, Commit, CommitSource, ContentRequest,
    ContentSampler, ContentSource, Error, GcOptions, GcResult, HistorySource, Inspection,
    LockedNewReplica, NewReplica, Pause, Piece, PieceSink, Profile, RecordedReplica, Recording,
    Replica, ReplicaId, ScanOptions, ScanResult, ScannedReplica, Signature, VerifyResult,
};
use crate::tree::{Delta, Hash, Path};

/// A folder that does not exist. There is nothing to lock, so it is its own locked form.
pub struct MissingFolder {
    /// The name that the replica would have.
    pub name: String,
    pub env: Env,
}

/// The replica that a missing folder would become: it is empty, and at the origin of history.
///
/// Its files never change, so this one type implements the traits of all the later phases.
#[derive(Clone)]
struct EmptyReplica {
    profile: Profile,
    origin: Round,
    /// The steps that the preview leaves out.
    left_out: Delta,
}

impl NewReplica for MissingFolder {
    fn create_and_lock(
        self: Box<Self>,
        _permissions: u16,
    ) -> Result<Box<dyn LockedNewReplica>, Error> {
        Ok(self)
    }
}

impl LockedNewReplica for MissingFolder {
    fn init_state(self: Box<Self>, origin: &Round) -> Result<Box<dyn Replica>, Error> {
        Ok(Box::new(EmptyReplica {
            profile: Profile::new(self.name, origin.id(), &self.env)?,
            origin: origin.clone(),
            left_out: Delta::default(),
        }))
    }
}

impl HistorySource for EmptyReplica {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn lineage(&self, _have: &[RoundId]) -> Result<Lineage, Error> {
        Ok(vec![(self.origin.id(), Vec::new())])
    }

    fn rounds(&self, _ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        Ok(vec![self.origin.clone()])
    }

    fn look_up(&self, _paths: &[Path], _deep: bool) -> Result<Delta, Error> {
        Ok(Delta::default())
    }
}

impl ContentSource for EmptyReplica {
    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        Ok(vec![false; hashes.len()])
    }

    fn send(&self, _requests: &[ContentRequest], _sink: PieceSink<'_>) -> Result<(), Error> {
        Ok(())
    }
}

impl CommitSource for EmptyReplica {}

impl ContentSampler for EmptyReplica {
    fn read_starts(&self, requests: &[ContentRequest]) -> Result<Vec<Option<Vec<u8>>>, Error> {
        Ok(vec![None; requests.len()])
    }
}

impl Replica for EmptyReplica {
    fn scan(
        &mut self,
        _options: &ScanOptions,
    ) -> Result<(Box<dyn ScannedReplica + '_>, ScanResult), Error> {
        Ok((Box::new(self.clone()), ScanResult::default()))
    }

    fn inspect(&mut self, _asked: &Path, _is_dir: bool) -> Result<Inspection, Error> {
        Err(not_open_for("inspection"))
    }

    fn verify(&self) -> Result<VerifyResult, Error> {
        Err(not_open_for("verification"))
    }

    fn gc(&mut self, _options: GcOptions) -> Result<GcResult, Error> {
        Err(not_open_for("garbage collection"))
    }

    fn forget(&mut self, _peer: ReplicaId) -> Result<(), Error> {
        Err(not_open_for("changes"))
    }
}

impl ScannedReplica for EmptyReplica {
    fn rescan(&mut self, _options: &ScanOptions) -> Result<ScanResult, Error> {
        Ok(ScanResult::default())
    }

    fn rule_files(&self) -> Result<Vec<RuleFile>, Error> {
        Ok(Vec::new())
    }

    fn confirm(&mut self, files: &Delta) -> Result<Vec<bool>, Error> {
        Ok(vec![false; files.len()])
    }

    fn pause(self: Box<Self>, _pause: Pause) -> Result<(), Error> {
        Err(not_open_for("changes"))
    }

    fn record<'a>(
        mut self: Box<Self>,
        recording: Option<Recording>,
    ) -> Result<Box<dyn RecordedReplica + 'a>, Error>
    where
        Self: 'a,
    {
        // It has no files, so all that there can be to record is a role and a selection.
        if let Some(update) = recording.and_then(|recording| recording.role_update) {
            self.profile.role = update.role;
            self.profile.selection = update.selection;
        }
        Ok(self)
    }
}

impl RecordedReplica for EmptyReplica {
    fn store_merged(&mut self, _contents: &[Vec<u8>]) -> Result<(), Error> {
        Ok(())
    }

    /// Wants the content of every regular file, so that the preview counts all the bytes.
    fn begin_apply<'a>(
        mut self: Box<Self>,
        steps: &Delta,
        options: &ApplyOptions,
    ) -> Result<(Box<dyn ApplyTransaction + 'a>, Vec<usize>), Error>
    where
        Self: 'a,
    {
        self.left_out = steps.filter(|step| options.leaves_out(&step.path));
        let mut wanted = Vec::new();
        for (position, step) in steps.iter().enumerate() {
            if step.after.regular().is_some() && !options.leaves_out(&step.path) {
                wanted.push(position);
            }
        }
        Ok((self, wanted))
    }
}

impl ApplyTransaction for EmptyReplica {
    fn signatures(&mut self, steps: &[usize]) -> Result<Vec<Option<Signature>>, Error> {
        Ok(steps.iter().map(|_| None).collect())
    }

    fn receive(&self, _steps: &[usize], _piece: &Piece<'_>) {}

    /// Reports that every step that is not left out would succeed.
    fn commit(self: Box<Self>, _commit: Commit) -> Result<ApplyResult, Error> {
        Ok(ApplyResult {
            owed: self.left_out,
            ..ApplyResult::default()
        })
    }
}
