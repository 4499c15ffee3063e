//! The near end: each call of the replica interface is one round trip at most.

use std::ffi::OsStr;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::config::rules::RuleFile;
use crate::history::{Lineage, Round, RoundId};
use crate::replica::legacy::{Chores, LegacyReplica};
use crate::replica::remote::Connection;
use crate::replica::remote::message::{Call, Opened};
use crate::replica::{
    Access, ApplyOptions, ApplyResult, Commit, ContentRequest, Error, GcResult, Peer, Piece,
    PieceSink, Profile, Recording, ReplicaKind, RootPath, ScanOptions, ScanResult, Signature,
    VerifyResult,
};
use crate::tree::names::WirePath;
use crate::tree::{Delta, Hash, Path};

pub struct Remote {
    connection: Arc<Connection>,
    profile: Option<Profile>,
    /// Whether it owes anything, or has been given steps.
    has_work: bool,
}

impl Remote {
    /// The outer error means that the folder could not be found.
    pub fn open(
        connection: Arc<Connection>,
        dir: &OsStr,
        access: Access,
        repair: bool,
    ) -> Result<(RootPath, Result<Self, Error>), Error> {
        let (site, opened): Opened = connection.call(&Call::Open {
            dir: dir.into(),
            access,
            repair,
            watch: connection.watches,
        })?;
        Ok((
            site,
            opened.map(|profile| Self {
                connection,
                profile,
                has_work: false,
            }),
        ))
    }

    fn change<T: DeserializeOwned>(&mut self, call: &Call<'_>) -> Result<T, Error> {
        let (value, profile) = self.connection.call(call)?;
        self.profile = profile;
        Ok(value)
    }
}

fn one_each<T>(answers: Vec<T>, questions: usize) -> Result<Vec<T>, Error> {
    if answers.len() == questions {
        Ok(answers)
    } else {
        Err(Error::Unreachable(
            "it gave the wrong number of answers".into(),
        ))
    }
}

impl LegacyReplica for Remote {
    fn distance(&self) -> ReplicaKind {
        ReplicaKind::RemoteFolder
    }

    fn profile(&self) -> Option<&Profile> {
        self.profile.as_ref()
    }

    fn claim(&mut self, permissions: u16) -> Result<(), Error> {
        self.change(&Call::Claim(permissions))
    }

    fn enroll(&mut self, origin: &Round) -> Result<(), Error> {
        self.change(&Call::Enroll(origin.clone()))
    }

    fn detect(&mut self, scan: &ScanOptions) -> Result<ScanResult, Error> {
        let mut detected: ScanResult = self.change(&Call::Detect(scan.clone()))?;
        detected.changes.commands().and(detected.owed.commands())?;
        // Nothing that a peer says may run a program here.
        detected.settings.disarm();
        self.has_work = !detected.owed.is_empty() || detected.is_gc_due;
        Ok(detected)
    }

    fn rule_files(&self) -> Result<Vec<RuleFile>, Error> {
        let mut files: Vec<RuleFile> = self.connection.call(&Call::RuleFiles)?;
        files.retain(|file| crate::config::rules::is_rule_file(&file.path));
        Ok(files)
    }

    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error> {
        self.connection.call(&Call::Lineage(have.into()))
    }

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        let rounds: Vec<Round> = self.connection.call(&Call::Rounds(ids.into()))?;
        let asked_for = rounds.iter().map(Round::id).eq(ids.iter().copied());
        if asked_for {
            Ok(rounds)
        } else {
            Err(Error::Unreachable(
                "it sent rounds that do not match their ids".into(),
            ))
        }
    }

    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        let found: Delta = self.connection.call(&Call::LookUp(
            paths.iter().cloned().map(WirePath).collect(),
            deep,
        ))?;
        Ok(found.restricted(paths, deep))
    }

    fn hold(&mut self, contents: &[Vec<u8>]) -> Result<(), Error> {
        contents
            .chunks(32)
            .try_for_each(|batch| self.change(&Call::Hold(batch.into())))
    }

    fn collect(&mut self, chores: Chores) -> Result<GcResult, Error> {
        self.change(&Call::Collect(chores))
    }

    fn record(&mut self, recording: Recording) -> Result<(), Error> {
        self.change(&Call::Record(recording))
    }

    fn prepare(&mut self, steps: &Delta, manner: ApplyOptions) -> Result<Vec<usize>, Error> {
        self.has_work |= !steps.is_empty();
        if steps.is_empty() {
            Ok(Vec::new())
        } else {
            self.change(&Call::Prepare(steps.clone(), manner))
        }
    }

    fn signatures(&mut self, steps: &[usize]) -> Result<Vec<Option<Signature>>, Error> {
        one_each(self.change(&Call::Signatures(steps.into()))?, steps.len())
    }

    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        one_each(self.change(&Call::Find(hashes.into()))?, hashes.len())
    }

    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error> {
        self.connection
            .call_with(&Call::Send(requests.into()), sink)
    }

    fn receive(&self, steps: &[usize], piece: &Piece<'_>) {
        self.connection.post(&Call::Piece(steps.into(), *piece));
    }

    fn commit(&mut self, commit: Commit) -> Result<ApplyResult, Error> {
        let changes_nothing = |profile: &Profile| {
            let (mut after, met) = (
                profile.clone(),
                commit
                    .peers
                    .iter()
                    .map(|known| Peer {
                        learned_remotely: true,
                        ..known.clone()
                    })
                    .collect(),
            );
            Commit {
                peers: met,
                ..commit.clone()
            }
            .update(&mut after);
            after == *profile
        };
        if !self.has_work && self.profile.as_ref().is_some_and(changes_nothing) {
            Ok(ApplyResult::default())
        } else {
            self.change(&Call::Commit(commit))
        }
    }

    fn verify(&self) -> Result<VerifyResult, Error> {
        self.connection.call(&Call::Verify)
    }
}

impl Drop for Remote {
    /// Waits for the lock to be released, so that a sync started straight after this one finds it free.
    fn drop(&mut self) {
        if !self.connection.is_down() {
            self.connection.call::<()>(&Call::Close).ok();
        }
    }
}

/// Opens the folder `dir` on the far machine. The outer error means that it could not be found.
pub fn open(
    connection: Arc<Connection>,
    dir: &OsStr,
    access: Access,
    repair: bool,
) -> Result<(RootPath, Result<crate::replica::Opened, Error>), Error> {
    let (root_path, remote) = Remote::open(connection, dir, access, repair)?;
    Ok((
        root_path,
        remote.map(|remote| crate::replica::legacy::adapt(Box::new(remote))),
    ))
}
