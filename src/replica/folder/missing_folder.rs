//! A folder that does not exist yet, for a preview that must not create it.

use crate::config::rules::RuleFile;
use crate::history::{Lineage, Round, RoundId};
use crate::replica::legacy::{Chores, LegacyReplica};
use crate::replica::{
    ApplyOptions, ApplyResult, Commit, ContentRequest, Error, GcResult, Piece, PieceSink, Profile,
    Recording, ReplicaKind, ScanOptions, ScanResult, Signature, VerifyResult,
};
use crate::tree::{Delta, Hash, Path};

pub struct Unborn {
    pub env: crate::platform::Env,
    pub site: crate::replica::RootPath,
    pub enrolled: Option<(Profile, Round)>,
}

impl LegacyReplica for Unborn {
    fn distance(&self) -> ReplicaKind {
        ReplicaKind::LocalFolder
    }

    fn profile(&self) -> Option<&Profile> {
        self.enrolled.as_ref().map(|(profile, _)| profile)
    }

    fn claim(&mut self, _: u16) -> Result<(), Error> {
        Ok(())
    }

    fn enroll(&mut self, origin: &Round) -> Result<(), Error> {
        self.enrolled = Some((
            Profile::new(self.site.name(), origin.id(), &self.env)?,
            origin.clone(),
        ));
        Ok(())
    }

    fn detect(&mut self, _: &ScanOptions) -> Result<ScanResult, Error> {
        Ok(ScanResult::default())
    }

    fn rule_files(&self) -> Result<Vec<RuleFile>, Error> {
        Ok(Vec::new())
    }

    fn lineage(&self, _: &[RoundId]) -> Result<Lineage, Error> {
        Ok(self
            .enrolled
            .iter()
            .map(|(_, origin)| (origin.id(), Vec::new()))
            .collect())
    }

    fn rounds(&self, _: &[RoundId]) -> Result<Vec<Round>, Error> {
        Ok(self
            .enrolled
            .iter()
            .map(|(_, origin)| origin.clone())
            .collect())
    }

    fn look_up(&self, _: &[Path], _: bool) -> Result<Delta, Error> {
        Ok(Delta::default())
    }

    fn record(&mut self, _: Recording) -> Result<(), Error> {
        Err(Error::out_of_turn())
    }

    fn hold(&mut self, _: &[Vec<u8>]) -> Result<(), Error> {
        Ok(())
    }

    fn prepare(&mut self, steps: &Delta, _: ApplyOptions) -> Result<Vec<usize>, Error> {
        Ok((0..steps.len())
            .filter(|&step| steps[step].after.regular().is_some())
            .collect())
    }

    fn signatures(&mut self, steps: &[usize]) -> Result<Vec<Option<Signature>>, Error> {
        Ok(steps.iter().map(|_| None).collect())
    }

    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        Ok(vec![false; hashes.len()])
    }

    fn send(&self, _: &[ContentRequest], _: PieceSink<'_>) -> Result<(), Error> {
        Ok(())
    }

    fn receive(&self, _: &[usize], _: &Piece<'_>) {}

    fn commit(&mut self, _: Commit) -> Result<ApplyResult, Error> {
        Ok(ApplyResult::default())
    }

    fn verify(&self) -> Result<VerifyResult, Error> {
        Err(Error::out_of_turn())
    }

    fn collect(&mut self, _: Chores) -> Result<GcResult, Error> {
        Err(Error::out_of_turn())
    }
}
