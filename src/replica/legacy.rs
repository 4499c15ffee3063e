//! The role traits on top of the one large trait, for back ends that still implement that.

use crate::config::rules::RuleFile;
use crate::history::{Lineage, Round, RoundId};
use crate::replica::*;
use crate::tree::{Delta, Hash, Path};

#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Chores {
    pub forget: Vec<ReplicaId>,
    pub pause: Option<Pause>,
    pub collect: bool,
    pub retention_days: Option<u32>,
    pub grace_hours: u32,
}

pub trait LegacyReplica: Send + Sync {
    fn distance(&self) -> ReplicaKind;
    fn secrecy(&self) -> Encryption {
        Encryption::Plain
    }
    fn profile(&self) -> Option<&Profile>;
    fn claim(&mut self, permissions: u16) -> Result<(), Error>;
    fn enroll(&mut self, origin: &Round) -> Result<(), Error>;
    fn detect(&mut self, scan: &ScanOptions) -> Result<ScanResult, Error>;
    fn rule_files(&self) -> Result<Vec<RuleFile>, Error>;
    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error>;
    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error>;
    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error>;
    fn record(&mut self, recording: Recording) -> Result<(), Error>;
    fn hold(&mut self, contents: &[Vec<u8>]) -> Result<(), Error>;
    fn prepare(&mut self, steps: &Delta, manner: ApplyOptions) -> Result<Vec<usize>, Error>;
    fn signatures(&mut self, steps: &[usize]) -> Result<Vec<Option<Signature>>, Error>;
    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error>;
    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error>;
    fn receive(&self, steps: &[usize], piece: &Piece<'_>);
    fn commit(&mut self, commit: Commit) -> Result<ApplyResult, Error>;
    fn verify(&self) -> Result<VerifyResult, Error>;
    fn collect(&mut self, chores: Chores) -> Result<GcResult, Error>;
}

pub fn adapt(inner: Box<dyn LegacyReplica>) -> Opened {
    let has_state = inner.profile().is_some();
    let adapter = Box::new(Adapter { inner, ahead: None });
    if has_state {
        Opened::Existing(adapter)
    } else {
        Opened::New(adapter)
    }
}

struct Adapter {
    inner: Box<dyn LegacyReplica>,
    ahead: Option<ScanResult>,
}
struct Phase<'a>(&'a mut Adapter);

impl NewReplica for Adapter {
    fn encryption(&self) -> Encryption {
        self.inner.secrecy()
    }
    fn create_and_lock(
        mut self: Box<Self>,
        permissions: u16,
    ) -> Result<Box<dyn LockedNewReplica>, Error> {
        self.inner.claim(permissions)?;
        Ok(self)
    }
}

impl LockedNewReplica for Adapter {
    fn init_state(mut self: Box<Self>, origin: &Round) -> Result<Box<dyn Replica>, Error> {
        self.inner.enroll(origin)?;
        self.inner.profile().ok_or_else(Error::out_of_turn)?;
        Ok(self)
    }
}

impl HistorySource for Adapter {
    fn profile(&self) -> &Profile {
        self.inner.profile().expect("it has state")
    }
    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error> {
        self.inner.lineage(have)
    }
    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        self.inner.rounds(ids)
    }
    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        self.inner.look_up(paths, deep)
    }
}

impl Replica for Adapter {
    fn encryption(&self) -> Encryption {
        self.inner.secrecy()
    }
    fn scan(
        &mut self,
        options: &ScanOptions,
    ) -> Result<(Box<dyn ScannedReplica + '_>, ScanResult), Error> {
        let result = match self.ahead.take() {
            Some(result) if *options == ScanOptions::default() => result,
            _ => self.inner.detect(options)?,
        };
        Ok((Box::new(Phase(self)), result))
    }
    fn scan_ahead(&mut self) {
        if self.inner.distance() == ReplicaKind::LocalFolder {
            self.ahead = self.inner.detect(&ScanOptions::default()).ok();
        }
    }
    fn verify(&self) -> Result<VerifyResult, Error> {
        self.inner.verify()
    }
    fn gc(&mut self, options: GcOptions) -> Result<GcResult, Error> {
        self.inner.detect(&ScanOptions::default())?;
        self.inner.collect(Chores {
            collect: true,
            retention_days: options.retention_days,
            grace_hours: options.grace_hours,
            ..Chores::default()
        })
    }
    fn forget(&mut self, peer: ReplicaId) -> Result<(), Error> {
        self.inner
            .collect(Chores {
                forget: vec![peer],
                ..Chores::default()
            })
            .map(drop)
    }
}

impl HistorySource for Phase<'_> {
    fn profile(&self) -> &Profile {
        self.0.profile()
    }
    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error> {
        self.0.lineage(have)
    }
    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        self.0.rounds(ids)
    }
    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        self.0.look_up(paths, deep)
    }
}

impl ContentSource for Phase<'_> {
    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        self.0.inner.find(hashes)
    }
    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error> {
        self.0.inner.send(requests, sink)
    }
}

impl ScannedReplica for Phase<'_> {
    fn rescan(&mut self, options: &ScanOptions) -> Result<ScanResult, Error> {
        self.0.inner.detect(options)
    }
    fn rule_files(&self) -> Result<Vec<RuleFile>, Error> {
        self.0.inner.rule_files()
    }
    fn pause(self: Box<Self>, pause: Pause) -> Result<(), Error> {
        self.0
            .inner
            .collect(Chores {
                pause: Some(pause),
                ..Chores::default()
            })
            .map(drop)
    }
    fn record<'a>(
        self: Box<Self>,
        recording: Option<Recording>,
    ) -> Result<Box<dyn RecordedReplica + 'a>, Error>
    where
        Self: 'a,
    {
        if let Some(recording) = recording {
            self.0.inner.record(recording)?;
        }
        Ok(self)
    }
}

impl RecordedReplica for Phase<'_> {
    fn store_merged(&mut self, contents: &[Vec<u8>]) -> Result<(), Error> {
        self.0.inner.hold(contents)
    }
    fn begin_apply<'a>(
        self: Box<Self>,
        steps: &Delta,
        options: &ApplyOptions,
    ) -> Result<(Box<dyn ApplyTransaction + 'a>, Vec<usize>), Error>
    where
        Self: 'a,
    {
        let wanted = self.0.inner.prepare(steps, options.clone())?;
        Ok((self, wanted))
    }
}

impl ApplyTransaction for Phase<'_> {
    fn signatures(&mut self, steps: &[usize]) -> Result<Vec<Option<Signature>>, Error> {
        self.0.inner.signatures(steps)
    }
    fn receive(&self, steps: &[usize], piece: &Piece<'_>) {
        self.0.inner.receive(steps, piece)
    }
    fn commit(self: Box<Self>, commit: Commit) -> Result<ApplyResult, Error> {
        self.0.inner.commit(commit)
    }
}

fn ambient_env() -> crate::platform::Env {
    #[cfg(test)]
    if crate::platform::faults::now().is_some() {
        return crate::platform::faults::simulated_env();
    }
    crate::platform::Env::system()
}

pub fn random<const N: usize>() -> Result<[u8; N], Error> {
    ambient_env()
        .random()
        .map_err(Error::io("get random bytes"))
}

pub fn now() -> i64 {
    ambient_env().now()
}
