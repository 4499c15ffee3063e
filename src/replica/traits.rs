//! The traits that a sync talks to, one for each phase that a replica can be in.
//!
//! Each phase of a sync turns one of them into the next, so calls cannot come in the wrong order:
//!
//! ```text
//! NewReplica --create_and_lock--> LockedNewReplica --init_state--> Replica
//!
//! Replica --scan--> ScannedReplica --record--> RecordedReplica --begin_apply--> ApplyTransaction
//!    ^                                                                                |
//!    +------------------------------------ commit ------------------------------------+
//! ```
//!
//! The values on the second line borrow the [`Replica`]. Dropping one ends the pass there and
//! changes no file of the person's; the replica can then be scanned again.

use crate::config::rules::RuleFile;
use crate::history::{Lineage, Round, RoundId};
use crate::replica::calls::{
    AncestryQuestion, ApplyOptions, ApplyResult, Commit, Encryption, GcOptions, GcResult,
    Inspection, MadeRoom, Recording, ScanOptions, ScanResult, SurveyedPath, VerifyResult,
};
use crate::replica::content::{ContentRequest, Piece, PieceSink, Signature};
use crate::replica::error::Error;
use crate::replica::file_identity::FileIdentity;
use crate::replica::id::ReplicaId;
use crate::replica::profile::{Pause, Profile};
use crate::replica::withheld::WithheldKind;
use crate::tree::{Delta, Hash, Path};

/// What was found at a location.
pub enum Opened {
    Existing(Box<dyn Replica>),
    New(Box<dyn NewReplica>),
}

impl Opened {
    /// Returns how the replica is encrypted, or will be if it has yet to be created.
    pub fn encryption(&self) -> Encryption {
        match self {
            Self::Existing(replica) => replica.encryption(),
            Self::New(replica) => replica.encryption(),
        }
    }

    /// Whether it is a folder on read-only media.
    pub fn is_read_only(&self) -> bool {
        match self {
            Self::Existing(replica) => replica.profile().is_read_only,
            Self::New(replica) => replica.is_read_only(),
        }
    }

    /// Returns at most `limit` of the paths that it holds, the upper levels first.
    pub fn survey(&self, limit: usize) -> Result<Vec<SurveyedPath>, Error> {
        match self {
            Self::Existing(replica) => replica.survey(limit),
            Self::New(replica) => replica.survey(limit),
        }
    }
}

/// A location that has no state: a plain folder, a folder that is missing, or an empty store.
/// Nothing has been written there.
pub trait NewReplica: Send + Sync {
    /// Returns how the replica would be encrypted if it were created now.
    fn encryption(&self) -> Encryption {
        Encryption::Plain
    }

    /// Whether it is known to be on read-only media.
    fn is_read_only(&self) -> bool {
        false
    }

    /// Does as [`Opened::survey`]. The default is for a location that holds nothing.
    fn survey(&self, _limit: usize) -> Result<Vec<SurveyedPath>, Error> {
        Ok(Vec::new())
    }

    /// Creates the root directory with `permissions` if it is missing, and takes the lock.
    fn create_and_lock(
        self: Box<Self>,
        permissions: u16,
    ) -> Result<Box<dyn LockedNewReplica>, Error>;
}

/// A location that has no state yet, and is locked: no other sync can create state there while this
/// value lives. A store has no lock, so there the promise does not hold.
pub trait LockedNewReplica: Send + Sync {
    /// Writes the first state: an empty agreed tree, at the round `origin`.
    ///
    /// If another machine has made a store in the meantime, this returns that store, with its
    /// own origin.
    fn init_state(self: Box<Self>, origin: &Round) -> Result<Box<dyn Replica>, Error>;
}

/// Something that holds rounds and an agreed tree.
pub trait HistorySource: Send + Sync {
    /// Returns who the replica is, and where it stands in history now.
    fn profile(&self) -> &Profile;

    /// Returns the ids and parents of the rounds that the replica is at, and of all their
    /// ancestors. `have` are rounds that the caller knows already, and their ancestors may be left
    /// out.
    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error>;

    /// Returns the rounds with these ids.
    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error>;

    /// Returns what the agreed tree has at `paths` (and below them, if `deep`), as creations.
    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error>;

    /// Returns the steps of one `kind` that the replica withholds at `paths` (and below them, if
    /// `deep`). The default is for a replica that withholds none.
    fn withheld(&self, _kind: WithheldKind, _paths: &[Path], _deep: bool) -> Result<Delta, Error> {
        Ok(Delta::default())
    }

    /// Does the same for all kinds together, which lead from the intended tree to that of the round.
    fn all_kinds_withheld(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        let mut by_kind = Vec::new();
        for kind in WithheldKind::ALL {
            by_kind.push(self.withheld(kind, paths, deep)?);
        }
        Ok(Delta::chain(&by_kind)?)
    }
}

/// Something that can send the content of files.
pub trait ContentSource: Send + Sync {
    /// Searches everywhere for each content: under any name, and among the kept versions.
    /// Returns whether each was found. What was found can then be requested without a path.
    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error>;

    /// Gives `sink` the pieces for each request that it can meet, in any order and on any thread.
    /// A request that it cannot meet gets no last piece, and is no error.
    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error>;
}

/// Something that can show how the content of files starts.
pub trait ContentSampler {
    /// Returns the first [`START_SIZE`](crate::replica::content::START_SIZE) bytes for each request
    /// that it can meet. A request may also name a change that the scan found, and has no basis.
    ///
    /// The bytes cannot be checked against a hash, so they must never be written to a file.
    fn read_starts(&self, requests: &[ContentRequest]) -> Result<Vec<Option<Vec<u8>>>, Error>;
}

/// Something that can look into the git repositories that it holds.
pub trait CommitSource {
    /// Answers `question`. Returns `None` if it lacks the descendant, or cannot read repositories.
    fn is_ancestor(&self, _question: &AncestryQuestion) -> Result<Option<bool>, Error> {
        Ok(None)
    }
}

/// A replica that has state. If it was opened for writing, it is locked while this value lives.
pub trait Replica: HistorySource {
    /// Returns whether the replica is encrypted.
    fn encryption(&self) -> Encryption {
        Encryption::Plain
    }

    /// Finishes whatever an interrupted sync left, and finds what people have changed.
    fn scan(
        &mut self,
        options: &ScanOptions,
    ) -> Result<(Box<dyn ScannedReplica + '_>, ScanResult), Error>;

    /// Does the work of the next [`Replica::scan`] now, on the guess that it will have the default
    /// options. If that fails, or the guess is wrong, the scan does the work again.
    fn scan_ahead(&mut self) {}

    /// Finds out where the replica stands, and changes nothing. It also names the rule that excludes
    /// the path `asked`, which is taken for a directory if it is one or if `is_dir` says so.
    fn inspect(&mut self, asked: &Path, is_dir: bool) -> Result<Inspection, Error>;

    /// Checks everything that the replica holds against its hashes.
    fn verify(&self) -> Result<VerifyResult, Error>;

    /// Drops the versions and the history that have outlived the retention time.
    fn gc(&mut self, options: GcOptions) -> Result<GcResult, Error>;

    /// Removes a peer from the profile, so that nothing is kept for its sake any longer.
    fn forget(&mut self, peer: ReplicaId) -> Result<(), Error>;

    /// Does as [`Opened::survey`]. The default goes by the agreed tree.
    fn survey(&self, limit: usize) -> Result<Vec<SurveyedPath>, Error> {
        let deep = true;
        let mut found = Vec::new();
        for creation in self.look_up(&[Path::root()], deep)?.iter() {
            found.push(SurveyedPath {
                path: creation.path.clone(),
                is_dir: creation.after.is_dir(),
            });
        }
        found.sort_by_cached_key(|surveyed| surveyed.path.depth());
        found.truncate(limit);
        Ok(found)
    }

    /// Removes a folder's state, so that it is a plain folder again. Of its kept versions, only
    /// those go whose content is `held_elsewhere`. Returns whether its state directory has to stay,
    /// for other kept versions or for what a person has put there.
    fn leave(self: Box<Self>, _held_elsewhere: &[Hash]) -> Result<bool, Error> {
        Err(Error::out_of_turn())
    }
}

/// A replica whose changes have been found, and are not yet part of its history.
pub trait ScannedReplica: HistorySource + ContentSource + ContentSampler + CommitSource {
    /// Scans again. The result takes the place of the earlier one.
    fn rescan(&mut self, options: &ScanOptions) -> Result<ScanResult, Error>;

    /// Returns the shared rule files that the scan read. Local ones, which are not synced, are left
    /// out.
    fn rule_files(&self) -> Result<Vec<RuleFile>, Error>;

    /// Returns, for each of `files`, whether the replica has that content at that path and means to
    /// keep it there. They are given as creations. The content is read, and checked against its hash.
    fn confirm(&mut self, files: &Delta) -> Result<Vec<bool>, Error>;

    /// Returns the identity of the file at each of `paths`. The default is for what has no disk.
    fn identify(&mut self, paths: &[Path]) -> Result<Vec<FileIdentity>, Error> {
        Ok(vec![FileIdentity::Absent; paths.len()])
    }

    /// Ends the pass without recording, and durably notes in the profile that a guard stopped it.
    fn pause(self: Box<Self>, pause: Pause) -> Result<(), Error>;

    /// Flushes the changed files to the disk, then durably makes them part of the agreed tree and
    /// of history. In that order, history never names content that a crash could lose. `recording`
    /// is `None` if the scan found no changes and no role or selection changes. Nothing is written then.
    fn record<'a>(
        self: Box<Self>,
        recording: Option<Recording>,
    ) -> Result<Box<dyn RecordedReplica + 'a>, Error>
    where
        Self: 'a;
}

/// A replica whose agreed tree is what it holds, so that steps can be planned against it.
pub trait RecordedReplica: HistorySource + ContentSource + ContentSampler + CommitSource {
    /// Returns whether the replica's rules exclude each of `paths`. Each comes with whether it is
    /// to be taken for a directory.
    fn ignores(&self, paths: &[(Path, bool)]) -> Result<Vec<bool>, Error> {
        Ok(vec![false; paths.len()])
    }

    /// Durably stores contents that a merge has made, where [`ContentSource::find`] finds them.
    fn store_merged(&mut self, contents: &[Vec<u8>]) -> Result<(), Error>;

    /// Returns the kept versions from at and below `path`, as their removals. There is one delta for
    /// each run that kept some, the oldest first. Only a folder has any.
    fn kept_versions(&self, _path: &Path) -> Result<Vec<Delta>, Error> {
        Ok(Vec::new())
    }

    /// Returns about how many bytes the replica's disk lacks for `steps`, or 0 if it cannot tell.
    fn lacking_room(&self, _steps: &Delta, _options: &ApplyOptions) -> Result<u64, Error> {
        Ok(0)
    }

    /// Drops kept versions that have one of `hashes`, the oldest first, until `bytes` are freed.
    fn make_room(&mut self, _hashes: &[Hash], _bytes: u64) -> Result<MadeRoom, Error> {
        Ok(MadeRoom::default())
    }

    /// Gets ready to take `steps`. Also returns the positions of those whose content it needs.
    fn begin_apply<'a>(
        self: Box<Self>,
        steps: &Delta,
        options: &ApplyOptions,
    ) -> Result<(Box<dyn ApplyTransaction + 'a>, Vec<usize>), Error>
    where
        Self: 'a;
}

/// A replica that is collecting content for its steps. No file changes before the commit.
pub trait ApplyTransaction: ContentSource {
    /// Returns, for each of these steps, the signature of a basis: something that the replica has,
    /// and that the new content could be sent as a difference from. It is `None` where there is
    /// none. Here and in `receive`, `steps` are positions in the delta that
    /// [`RecordedReplica::begin_apply`] was given.
    fn signatures(&mut self, steps: &[usize]) -> Result<Vec<Option<Signature>>, Error>;

    /// Stages a piece of the content that these steps share. The commit reports any failure.
    fn receive(&self, steps: &[usize], piece: &Piece<'_>);

    /// Flushes what was staged, durably moves to the new round with the steps as owed, and then
    /// takes them. If it is stopped, the steps that were not taken are thus still owed.
    fn commit(self: Box<Self>, commit: Commit) -> Result<ApplyResult, Error>;
}
