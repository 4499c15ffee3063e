//! The replica interface over an object store: rounds and content, with no tree and no lock.

mod backend;
mod catalog;
mod cipher;
mod codec;
mod download;
mod format;
mod gc;
mod handle;
mod heads;
mod index;
mod passphrase;
mod send;
mod state;
mod upload;
mod verify;
mod write_segments;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use format::Head;
pub use handle::{Store, StoreOptions};
pub use passphrase::{Passphrase, Prompt, VARIABLE as PASSPHRASE_VARIABLE};
use state::Session;

use crate::config::rules::{self, RuleFile};
use crate::history::{Lineage, Round, RoundId};
use crate::replica::legacy::{Chores, LegacyReplica};
use crate::replica::{
    Access, ApplyOptions, ApplyResult, Commit, ContentRequest, Encryption, Error, GcResult, Piece,
    PieceSink, Problem, ProblemKind, Profile, Recording, ReplicaId, ReplicaKind, ScanOptions,
    ScanResult, Signature, StoreErrorKind, VerifyResult,
};
use crate::tree::{Delta, Hash, Path, names};

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A store never changes by itself, so it has no changes to detect or record. Its agreed tree is
/// that of its round, without the files whose content it owes.
pub struct Bucket {
    store: Arc<Store>,
    access: Access,
    /// `None` until the store exists.
    opened: Option<(Session, Profile)>,
    /// For a directory that has to be made.
    permissions: u16,
    notes: Vec<Problem>,
}

/// With `repair`, heads that are damaged are passed over.
pub fn open(
    store: Arc<Store>,
    access: Access,
    repair: bool,
) -> Result<crate::replica::Opened, Error> {
    open_legacy(store, access, repair).map(crate::replica::legacy::adapt)
}

pub fn open_legacy(
    store: Arc<Store>,
    access: Access,
    repair: bool,
) -> Result<Box<dyn LegacyReplica>, Error> {
    if access == Access::Edit {
        return Err(Error::Store(
            StoreErrorKind::NoTree,
            "a store has no files to change".into(),
        ));
    }
    let opened = store
        .open(repair)?
        .map(|(vault, heads)| with_profile(Session::new(vault, heads)));
    // Now, before anything has changed and before progress is drawn over a prompt.
    (opened.is_none() && store.terms.passphrase.is_wanted)
        .then(|| store.terms.passphrase.get(true))
        .transpose()?;
    if store.terms.passphrase.is_demanded
        && opened
            .as_ref()
            .is_some_and(|(session, _)| !session.vault.is_encrypted())
    {
        return Err(Error::Store(
            StoreErrorKind::Unencrypted,
            "it is not encrypted, and only a new store can be".into(),
        ));
    }
    let unusable = opened
        .iter()
        .flat_map(|(session, _)| &session.heads.unusable);
    let notes = unusable
        .map(|head| Problem {
            path: Path::root(),
            trouble: ProblemKind::HeadSetAside(head.to_string()),
        })
        .collect();
    Ok(Box::new(Bucket {
        store,
        access,
        opened,
        permissions: 0o777,
        notes,
    }))
}

fn with_profile(session: Session) -> (Session, Profile) {
    let profile = profile(session.vault.id, &session.heads.head);
    (session, profile)
}

/// It knows no other replica: there may be thousands, and one that is far behind is only a latecomer.
fn profile(id: ReplicaId, head: &Head) -> Profile {
    Profile {
        id,
        name: "store".into(),
        host: String::new(),
        at: head.at,
        other_heads: head.others.clone(),
        settled: (head.serial > 0).then_some(head.at),
        last_sync: head.last_sync,
        checkpoints: head.checkpoints.clone(),
        origins: head.origins.clone(),
        peers: Vec::new(),
        paused: None,
    }
}

impl Bucket {
    fn session(&self) -> Result<&Session, Error> {
        self.opened
            .as_ref()
            .map(|(session, _)| session)
            .ok_or_else(Error::out_of_turn)
    }

    /// The profile follows whatever `work` publishes.
    fn change<T>(
        &mut self,
        work: impl FnOnce(&mut Session) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (session, known) = self.opened.as_mut().ok_or_else(Error::out_of_turn)?;
        let result = work(session);
        *known = profile(session.vault.id, &session.heads.head);
        result
    }

    fn writes(&self) -> bool {
        self.access == Access::Write
    }
}

impl LegacyReplica for Bucket {
    fn distance(&self) -> ReplicaKind {
        ReplicaKind::Store
    }

    fn secrecy(&self) -> Encryption {
        match (
            self.session().map(|session| session.vault.is_encrypted()),
            self.store.terms.passphrase.is_wanted,
        ) {
            (Ok(true), _) | (Err(_), true) => Encryption::Encrypted,
            (Ok(false), true) => Encryption::PlainDespitePassphrase,
            (_, false) => Encryption::Plain,
        }
    }

    fn profile(&self) -> Option<&Profile> {
        self.opened.as_ref().map(|(_, profile)| profile)
    }

    fn claim(&mut self, permissions: u16) -> Result<(), Error> {
        (self.permissions, self.notes) = (permissions, self.store.survey()?);
        Ok(())
    }

    fn enroll(&mut self, origin: &Round) -> Result<(), Error> {
        let (vault, heads) = if self.writes() {
            self.store.create(origin, self.permissions)?
        } else {
            handle::imagine(origin, &self.store.env)?
        };
        self.opened = Some(with_profile(Session::new(vault, heads)));
        Ok(())
    }

    fn detect(&mut self, scan: &ScanOptions) -> Result<ScanResult, Error> {
        self.change(|session| session.revise(scan.check_content))?;
        let session = self.session()?;
        let tree = scan
            .list_copies
            .then(|| session.agreed())
            .transpose()?
            .unwrap_or_default();
        Ok(ScanResult {
            owed: session.heads.head.owed.clone(),
            agreed_files: session.heads.head.files,
            rules: rules::digest(&session.rule_files()),
            settings: session.settings(),
            is_polled: true,
            copies: tree
                .iter()
                .filter(|entry| names::is_copy(entry.path.name()))
                .map(|entry| entry.path.clone().into())
                .collect(),
            problems: self.notes.clone(),
            ..ScanResult::default()
        })
    }

    fn rule_files(&self) -> Result<Vec<RuleFile>, Error> {
        Ok(self.session()?.rule_files())
    }

    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error> {
        let session = self.session()?;
        lock(&session.catalog).lineage(&session.heads.head.tips(), have)
    }

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        let mut catalog = lock(&self.session()?.catalog);
        ids.iter().map(|&id| catalog.round(id)).collect()
    }

    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        Ok(self.session()?.agreed()?.restricted(paths, deep))
    }

    fn record(&mut self, _: Recording) -> Result<(), Error> {
        Err(Error::out_of_turn())
    }

    fn hold(&mut self, contents: &[Vec<u8>]) -> Result<(), Error> {
        if self.writes() {
            self.change(|session| session.hold(contents))
        } else {
            Ok(())
        }
    }

    fn prepare(&mut self, steps: &Delta, _: ApplyOptions) -> Result<Vec<usize>, Error> {
        self.change(|session| session.prepare(steps))
    }

    /// It takes whole files, and leaves out the chunks that it has.
    fn signatures(&mut self, steps: &[usize]) -> Result<Vec<Option<Signature>>, Error> {
        Ok(steps.iter().map(|_| None).collect())
    }

    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        let mut catalog = lock(&self.session()?.catalog);
        catalog.read_until(|catalog| hashes.iter().all(|&hash| catalog.index.has(hash)))?;
        Ok(hashes.iter().map(|&hash| catalog.index.has(hash)).collect())
    }

    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error> {
        self.session()?.send(requests, sink)
    }

    fn receive(&self, steps: &[usize], piece: &Piece<'_>) {
        self.session()
            .iter()
            .zip(steps)
            .for_each(|(session, &step)| session.receive(step, piece));
    }

    fn commit(&mut self, commit: Commit) -> Result<ApplyResult, Error> {
        if self.writes() {
            self.change(|session| session.commit(commit))
        } else {
            Ok(ApplyResult::default())
        }
    }

    fn verify(&self) -> Result<VerifyResult, Error> {
        let session = self.session()?;
        verify::verify(&session.vault, &session.heads.head)
    }

    fn collect(&mut self, chores: Chores) -> Result<GcResult, Error> {
        if !chores.collect || !self.writes() {
            return Err(Error::out_of_turn());
        }
        let grace = i64::from(chores.grace_hours) * 3600;
        self.change(|session| {
            let retention = session.settings().retention(chores.retention_days).seconds;
            gc::run::collect(&session.vault, &mut session.heads, retention, grace)
        })
    }
}
