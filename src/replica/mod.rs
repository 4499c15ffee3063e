//! The one interface that a round talks to: a few batched calls, with content as streams.

mod content;
pub mod error;
pub mod folder;
mod location;
mod profile;
pub mod remote;
mod root_path;
pub mod store;

pub use content::{
    ContentReader, ContentRequest, LARGE_FILE_SIZE, Piece, PieceData, PieceSink, Signature,
};
pub use error::{Error, Problem, ProblemKind, StoreErrorKind};
pub use location::{Host, Location, Machine, StoreAddress};
pub use profile::{LastSync, Pause, Peer, Profile, ReplicaId, host_name};
pub use root_path::RootPath;
use serde::{Deserialize, Serialize};

use crate::config::patterns::Pattern;
use crate::config::rules::RuleFile;
use crate::config::settings::Settings;
use crate::history::{Lineage, Round, RoundId};
use crate::tree::names::WirePath;
use crate::tree::{Delta, Hash, Path};

/// The largest file whose content is merged or shown as a diff.
pub const MAX_MERGED_SIZE: u64 = 8 << 20;

/// A copy of the folder, locked for as long as this value lives.
///
/// A round calls `detect`, `record`, `prepare`, then `send` and `receive`, then `commit`. It may
/// stop after any of them, or in the middle of one.
pub trait Replica: Send + Sync {
    fn distance(&self) -> ReplicaKind;

    /// For one with no state, as it would be made.
    fn secrecy(&self) -> Encryption {
        Encryption::Plain
    }

    /// `None` until the replica is enrolled.
    fn profile(&self) -> Option<&Profile>;

    /// For one with no state: makes the folder if need be, and locks it.
    fn claim(&mut self, permissions: u16) -> Result<(), Error>;

    /// Gives a claimed folder its state: an empty agreed tree, at `origin`.
    fn enroll(&mut self, origin: &Round) -> Result<(), Error>;

    /// Finishes what an interrupted round left, and finds what people changed.
    fn detect(&mut self, scan: &ScanOptions) -> Result<ScanResult, Error>;

    /// The rule files that the last `detect` read, of those that travel.
    fn rule_files(&self) -> Result<Vec<RuleFile>, Error>;

    /// The ids and parents of the round that it is at, and of all that this descends from.
    /// It may leave out the ancestry of those rounds that the caller says it does `have`.
    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error>;

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error>;

    /// What the agreed tree has at `paths` (and below, if `deep`), as creations.
    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error>;

    /// Flushes the detected changes, then durably makes them part of the agreed tree and of history.
    fn record(&mut self, recording: Recording) -> Result<(), Error>;

    /// Durably stores versions that a merge has made, where `find` will find them.
    fn hold(&mut self, contents: &[Vec<u8>]) -> Result<(), Error>;

    /// Gets ready to take these steps, and returns the positions of those whose content it needs.
    fn prepare(&mut self, steps: &Delta, manner: ApplyOptions) -> Result<Vec<usize>, Error>;

    /// For each of these steps, what it has that the content could be sent as a delta against.
    fn signatures(&mut self, steps: &[usize]) -> Result<Vec<Option<Signature>>, Error>;

    /// Whether it has each content under any name, or among its kept versions.
    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error>;

    /// Gives `sink` the pieces of each request that it can meet, in any order and on any thread.
    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error>;

    /// Stages part of the content that these steps share. A failure is reported by `commit`.
    fn receive(&self, steps: &[usize], piece: &Piece<'_>);

    /// Flushes what was staged, durably moves to the result with the steps as owed, and applies them.
    fn commit(&mut self, commit: Commit) -> Result<ApplyResult, Error>;

    /// Checks everything that it stores against its hashes.
    fn verify(&self) -> Result<VerifyResult, Error>;

    /// Forgets replicas, and drops what has outlived the retention time. It follows a `detect`.
    fn collect(&mut self, chores: Chores) -> Result<GcResult, Error>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ReplicaKind {
    LocalFolder,
    /// Behind a link, where bytes and round trips count.
    RemoteFolder,
    /// Far too, and others may be changing it at the same time.
    Store,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encryption {
    Plain,
    /// A store that whoever gave the passphrase may believe to be encrypted.
    PlainDespitePassphrase,
    Encrypted,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ApplyOptions {
    pub order: ApplyOrder,
    /// Content may have to cross a link, so look for it at home first.
    pub reuse_local: bool,
    /// Content may come from a store, so cut a basis as stores cut files.
    pub store_chunking: bool,
    pub atomic: Vec<Pattern>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ScanOptions {
    /// Accept that a filesystem which was mounted inside the folder is gone for good.
    pub forget_mounts: bool,
    /// Other replicas' rules. What they exclude is not sent in this round.
    pub arriving: Vec<RuleFile>,
    pub list_copies: bool,
    /// Scan it all, even if events say where to look.
    pub everything: bool,
    /// For a store: read all its content, and owe what is damaged.
    pub check_content: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ScanResult {
    /// From the agreed tree to the disk.
    pub changes: Delta,
    /// From the agreed tree to the round that the replica is at.
    pub owed: Delta,
    /// The atomic directories in which it owes something that it does not ignore.
    pub owed_atomic: Vec<WirePath>,
    /// How many files of the agreed tree the scan looked for.
    pub agreed_files: u64,
    /// A digest of its [`Replica::rule_files`].
    pub rules: u128,
    pub settings: Settings,
    /// Whether its next commit will collect what is old.
    pub is_gc_due: bool,
    /// It gives a watcher no events.
    pub is_polled: bool,
    /// The conflict copies on the disk, if asked for.
    pub copies: Vec<WirePath>,
    /// The paths that are unknown.
    pub problems: Vec<Problem>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recording {
    pub round: Option<Round>,
    /// From the disk, as detected, to that round.
    pub owed: Delta,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ApplyOrder {
    /// Create first, and move files where that saves a copy.
    CreateFirst,
    /// Remove first, and move nothing: for when a move failed, or an old name blocked a new one.
    RemoveFirst,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Commit {
    pub at: RoundId,
    /// The ancestry of `at` that the replica lacks.
    pub rounds: Vec<Round>,
    /// Everyone in this meeting.
    pub met: Vec<Peer>,
    /// Replicas that are gone for good.
    pub forget: Vec<ReplicaId>,
    /// Set if this sync changes anything, here or elsewhere.
    pub sync: Option<LastSync>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Chores {
    pub forget: Vec<ReplicaId>,
    pub pause: Option<Pause>,
    pub collect: bool,
    /// In place of the setting.
    pub retention_days: Option<u32>,
    /// For a store: how long what is condemned stays.
    pub grace_hours: u32,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct GcResult {
    pub versions: u64,
    pub bytes: u64,
    pub rounds: u64,
    /// In a store, what waits for its grace period to end.
    pub marked_bytes: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ApplyResult {
    /// The steps that were not done.
    pub owed: Delta,
    pub problems: Vec<Problem>,
    /// Whether some of them may succeed with [`ApplyOrder::RemoveFirst`].
    pub retry: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct VerifyResult {
    pub rounds: u64,
    pub files: u64,
    pub kept: u64,
    pub problems: Vec<Problem>,
}

/// Bytes for an id or a salt.
pub fn random<const N: usize>() -> Result<[u8; N], Error> {
    let mut bytes = [0; N];
    #[cfg(test)]
    if crate::platform::faults::fill(&mut bytes) {
        return Ok(bytes);
    }
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::Io(format!("cannot get random bytes: {error}")))?;
    Ok(bytes)
}

/// Seconds since 1970, for notes. No decision about content rests on it.
pub fn now() -> i64 {
    #[cfg(test)]
    if let Some(now) = crate::platform::faults::now() {
        return now.seconds;
    }
    jiff::Timestamp::now().as_second()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Access {
    /// Take no lock and write nothing.
    Read,
    /// The same, but go through a whole round on a copy of the state.
    Preview,
    /// Take steps as a person would: the next sync finds them as local changes.
    Edit,
    Write,
}

/// Says that some replica has something to look at.
pub type OnChange = std::sync::Arc<dyn Fn() + Send + Sync>;
