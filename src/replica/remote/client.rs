//! The traits of `replica/traits.rs` for a folder on another machine. Each method becomes a call to
//! the agent.
//!
//! Four things send nothing, so that an idle sync is quick: recording no changes, beginning to
//! apply no steps, a commit that would change nothing, and dropping a pass. The agent infers them
//! from the next call that it gets; see `agent/passes.rs`.

use std::ffi::OsStr;
use std::sync::Arc;

use serde_bytes::ByteBuf;

use crate::config::rules::RuleFile;
use crate::config::settings::HookKind;
use crate::format::wire::messages::{AgentCall, OpenRequest};
use crate::history::{Lineage, Round, RoundId, ids_to_records};
use crate::replica::calls::{
    Access, AncestryQuestion, ApplyOptions, ApplyResult, Commit, GcOptions, GcResult, HookRun,
    Inspection, MadeRoom, Recording, ScanOptions, ScanResult, SurveyedPath, VerifyResult,
};
use crate::replica::content::{ContentRequest, Piece, PieceSink, Signature};
use crate::replica::error::Error;
use crate::replica::file_identity::FileIdentity;
use crate::replica::id::ReplicaId;
use crate::replica::profile::{Pause, Profile};
use crate::replica::remote::connection::Connection;
use crate::replica::remote::convert::{convert_all, mark_peers_learned_remotely};
use crate::replica::remote::replies;
use crate::replica::room::surely_fit;
use crate::replica::root_path::RootPath;
use crate::replica::traits::{
    ApplyTransaction, CommitSource, ContentSampler, ContentSource, HistorySource, LockedNewReplica,
    NewReplica, Opened, RecordedReplica, Replica, ScannedReplica,
};
use crate::replica::withheld::WithheldKind;
use crate::tree::{Delta, Hash, Path};

/// The most merged files in one call, which keeps it below the limit for a message.
const MERGED_FILES_PER_CALL: usize = 32;

/// A folder on the agent's machine whose path has been resolved.
pub struct FoundFolder {
    /// From this, the caller can tell whether it has been given one folder under two names.
    pub root_path: RootPath,
    /// It is an error if the folder could not be opened, as when it is locked.
    pub opened: Result<Opened, Error>,
    /// The hooks that it has, if it was to be opened for a sync.
    pub hooks: Vec<HookKind>,
}

/// Opens the folder `dir` on the agent's machine. An error means that the call failed, or that the
/// path could not be resolved.
///
/// With `repair`, damaged state counts as no state.
pub fn open(
    connection: Arc<Connection>,
    dir: &OsStr,
    access: Access,
    repair: bool,
) -> Result<FoundFolder, Error> {
    let request = OpenRequest {
        dir: dir.into(),
        access: access.into(),
        repair,
        watch: connection.is_watching(),
    };
    let reply = connection.call(AgentCall::Open(request), replies::opened)?;
    let opened = reply.profile.map(|profile| {
        let handle = FolderHandle { connection };
        match profile {
            Some(profile) => Opened::Existing(Box::new(RemoteReplica { handle, profile })),
            None => Opened::New(Box::new(handle)),
        }
    });
    Ok(FoundFolder {
        root_path: reply.root_path,
        opened,
        hooks: reply.hooks,
    })
}

/// Has the agent run a hook of the folder `dir`, which must be closed. The error says how it failed.
pub fn run_hook(connection: &Connection, dir: &OsStr, run: &HookRun) -> Result<(), String> {
    let call = AgentCall::RunHook {
        dir: dir.into(),
        kind: run.kind.into(),
        input: run.input.clone(),
        has_changed: run.has_changed,
    };
    let reply = if run.kind == HookKind::Before {
        connection.call(call, replies::hook_ran)
    } else {
        connection.call_uncancellable(call, replies::hook_ran)
    };
    reply.map_err(|error| error.to_string())?
}

/// A folder that the agent keeps open until this is dropped. It serves as the [`NewReplica`] while
/// the folder has no state, and is part of a [`RemoteReplica`] once it has.
struct FolderHandle {
    connection: Arc<Connection>,
}

impl Drop for FolderHandle {
    /// Waits until the agent has released the lock, so that the next sync finds it free.
    fn drop(&mut self) {
        if self.connection.is_down() {
            return;
        }
        if let Err(error) = self.connection.call(AgentCall::Close, replies::done) {
            tracing::debug!(%error, "cannot close the remote folder");
        }
    }
}

impl NewReplica for FolderHandle {
    fn survey(&self, limit: usize) -> Result<Vec<SurveyedPath>, Error> {
        let call = AgentCall::Survey { limit };
        self.connection.call(call, replies::surveyed)
    }

    fn create_and_lock(
        self: Box<Self>,
        permissions: u16,
    ) -> Result<Box<dyn LockedNewReplica>, Error> {
        let call = AgentCall::CreateAndLock { permissions };
        self.connection.call(call, replies::done)?;
        Ok(self)
    }
}

impl LockedNewReplica for FolderHandle {
    fn init_state(self: Box<Self>, origin: &Round) -> Result<Box<dyn Replica>, Error> {
        let origin = origin.into();
        let call = AgentCall::InitState { origin };
        let profile = self.connection.call(call, replies::profile)?;
        let handle = *self;
        Ok(Box::new(RemoteReplica { handle, profile }))
    }
}

/// A remote folder that has state.
struct RemoteReplica {
    handle: FolderHandle,
    /// A copy of its profile. Each call that may change the profile returns the new one in its
    /// reply.
    profile: Profile,
}

impl RemoteReplica {
    fn connection(&self) -> &Connection {
        &self.handle.connection
    }
}

impl HistorySource for RemoteReplica {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error> {
        let have = ids_to_records(have);
        let call = AgentCall::Lineage { have };
        self.connection().call(call, replies::lineage)
    }

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        let call = AgentCall::Rounds {
            ids: ids_to_records(ids),
        };
        self.connection()
            .call(call, |reply| replies::rounds(reply, ids))
    }

    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        let call = AgentCall::LookUp {
            paths: convert_all(paths.iter().cloned()),
            deep,
        };
        self.connection()
            .call(call, |reply| replies::looked_up(reply, paths, deep))
    }

    fn withheld(&self, kind: WithheldKind, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        if self.profile.withheld[kind] == 0 || paths.is_empty() {
            return Ok(Delta::default());
        }
        let call = AgentCall::Withheld {
            kind: kind.into(),
            paths: convert_all(paths.iter().cloned()),
            deep,
        };
        self.connection()
            .call(call, |reply| replies::looked_up(reply, paths, deep))
    }
}

impl Replica for RemoteReplica {
    fn scan(
        &mut self,
        options: &ScanOptions,
    ) -> Result<(Box<dyn ScannedReplica + '_>, ScanResult), Error> {
        let mut pass = RemotePass {
            replica: self,
            must_commit: false,
            free_bytes: None,
        };
        let result = pass.run_scan(AgentCall::Scan(options.into()))?;
        Ok((Box::new(pass), result))
    }

    fn inspect(&mut self, asked: &Path, is_dir: bool) -> Result<Inspection, Error> {
        let asked = asked.clone().into();
        let call = AgentCall::Inspect { asked, is_dir };
        self.connection().call(call, replies::inspected)
    }

    fn verify(&self) -> Result<VerifyResult, Error> {
        self.connection().call(AgentCall::Verify, replies::verified)
    }

    fn gc(&mut self, options: GcOptions) -> Result<GcResult, Error> {
        let call = AgentCall::Gc(options.into());
        let reply = self.connection().call(call, replies::collected)?;
        self.profile = reply.profile;
        Ok(reply.result)
    }

    fn forget(&mut self, peer: ReplicaId) -> Result<(), Error> {
        let call = AgentCall::Forget { peer: peer.0 };
        self.profile = self.connection().call(call, replies::profile)?;
        Ok(())
    }

    fn survey(&self, limit: usize) -> Result<Vec<SurveyedPath>, Error> {
        self.handle.survey(limit)
    }

    fn leave(self: Box<Self>, held_elsewhere: &[Hash]) -> Result<bool, Error> {
        let call = AgentCall::Leave {
            held_elsewhere: convert_all(held_elsewhere.iter().copied()),
        };
        self.connection().call(call, replies::left)
    }
}

/// A remote folder in any phase of a pass, from its scan to its commit.
struct RemotePass<'a> {
    replica: &'a mut RemoteReplica,
    /// Whether the commit has to be sent even if it leaves the profile as it is: the folder owes
    /// steps, has been given new ones, or is due for garbage collection.
    must_commit: bool,
    /// [`ScanResult::free_bytes`], from the last scan.
    free_bytes: Option<u64>,
}

impl RemotePass<'_> {
    fn connection(&self) -> &Connection {
        self.replica.connection()
    }

    /// Makes a `Scan` or a `Rescan` call.
    fn run_scan(&mut self, call: AgentCall) -> Result<ScanResult, Error> {
        let reply = self.connection().call(call, replies::scanned)?;
        self.replica.profile = reply.profile;
        self.must_commit = !reply.result.owed.is_empty() || reply.result.is_gc_due;
        self.free_bytes = reply.result.free_bytes;
        Ok(reply.result)
    }

    /// Whether `commit` would change the profile or the withheld steps, if the agent were given it.
    fn would_change_profile(&self, commit: &Commit) -> bool {
        let mut as_received = commit.clone();
        mark_peers_learned_remotely(&mut as_received);
        let mut updated = self.replica.profile.clone();
        as_received.update(&mut updated);
        updated != self.replica.profile || commit.role_update.is_some()
    }
}

impl HistorySource for RemotePass<'_> {
    fn profile(&self) -> &Profile {
        self.replica.profile()
    }

    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error> {
        self.replica.lineage(have)
    }

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        self.replica.rounds(ids)
    }

    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        self.replica.look_up(paths, deep)
    }

    fn withheld(&self, kind: WithheldKind, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        self.replica.withheld(kind, paths, deep)
    }
}

impl ContentSource for RemotePass<'_> {
    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        let call = AgentCall::Find {
            hashes: convert_all(hashes.iter().copied()),
        };
        self.connection()
            .call(call, |reply| replies::found(reply, hashes.len()))
    }

    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error> {
        let requests = convert_all(requests);
        let call = AgentCall::Send { requests };
        self.connection().call_with_sink(call, sink, replies::done)
    }
}

impl CommitSource for RemotePass<'_> {
    fn is_ancestor(&self, question: &AncestryQuestion) -> Result<Option<bool>, Error> {
        let call = AgentCall::IsAncestor {
            git_dir: question.git_dir.clone().into(),
            ancestor: ByteBuf::from(question.ancestor.as_slice()),
            descendant: ByteBuf::from(question.descendant.as_slice()),
        };
        self.connection().call(call, replies::is_ancestor)
    }
}

impl ContentSampler for RemotePass<'_> {
    fn read_starts(&self, requests: &[ContentRequest]) -> Result<Vec<Option<Vec<u8>>>, Error> {
        let call = AgentCall::ReadStarts {
            requests: convert_all(requests),
        };
        self.connection()
            .call(call, |reply| replies::starts(reply, requests.len()))
    }
}

impl ScannedReplica for RemotePass<'_> {
    fn rescan(&mut self, options: &ScanOptions) -> Result<ScanResult, Error> {
        self.run_scan(AgentCall::Rescan(options.into()))
    }

    fn rule_files(&self) -> Result<Vec<RuleFile>, Error> {
        self.connection()
            .call(AgentCall::RuleFiles, replies::rule_files)
    }

    fn identify(&mut self, paths: &[Path]) -> Result<Vec<FileIdentity>, Error> {
        let call = AgentCall::Identify {
            paths: paths.iter().cloned().map(Into::into).collect(),
        };
        self.connection()
            .call(call, |reply| replies::identities(reply, paths.len()))
    }

    fn confirm(&mut self, files: &Delta) -> Result<Vec<bool>, Error> {
        let call = AgentCall::Confirm {
            files: files.clone().into(),
        };
        self.connection()
            .call(call, |reply| replies::found(reply, files.len()))
    }

    fn pause(self: Box<Self>, pause: Pause) -> Result<(), Error> {
        let call = AgentCall::Pause(pause.into());
        self.replica.profile = self.connection().call(call, replies::profile)?;
        Ok(())
    }

    fn record<'a>(
        mut self: Box<Self>,
        recording: Option<Recording>,
    ) -> Result<Box<dyn RecordedReplica + 'a>, Error>
    where
        Self: 'a,
    {
        if let Some(recording) = recording {
            self.must_commit |= !recording.owed.is_empty();
            let call = AgentCall::Record(recording.into());
            self.replica.profile = self.connection().call(call, replies::profile)?;
        }
        Ok(self)
    }
}

impl RecordedReplica for RemotePass<'_> {
    fn ignores(&self, paths: &[(Path, bool)]) -> Result<Vec<bool>, Error> {
        let to_record = |(path, is_dir): &(Path, bool)| (path.clone().into(), *is_dir);
        let call = AgentCall::Ignores {
            paths: paths.iter().map(to_record).collect(),
        };
        self.connection()
            .call(call, |reply| replies::found(reply, paths.len()))
    }

    fn store_merged(&mut self, contents: &[Vec<u8>]) -> Result<(), Error> {
        for batch in contents.chunks(MERGED_FILES_PER_CALL) {
            let contents = batch.iter().cloned().map(ByteBuf::from).collect();
            let call = AgentCall::StoreMerged { contents };
            self.connection().call(call, replies::done)?;
        }
        Ok(())
    }

    fn kept_versions(&self, path: &Path) -> Result<Vec<Delta>, Error> {
        let call = AgentCall::KeptVersions {
            path: path.clone().into(),
        };
        self.connection()
            .call(call, |reply| replies::kept_versions(reply, path))
    }

    fn lacking_room(&self, steps: &Delta, options: &ApplyOptions) -> Result<u64, Error> {
        // Nearly always the scan has told enough, which saves a round trip.
        if steps.is_empty() || surely_fit(steps, self.free_bytes) {
            return Ok(0);
        }
        let call = AgentCall::LackingRoom {
            steps: steps.clone().into(),
            options: options.into(),
        };
        self.connection().call(call, replies::lacking_room)
    }

    fn make_room(&mut self, hashes: &[Hash], bytes: u64) -> Result<MadeRoom, Error> {
        let hashes = convert_all(hashes.iter().copied());
        let call = AgentCall::MakeRoom { hashes, bytes };
        self.connection().call(call, replies::made_room)
    }

    fn begin_apply<'a>(
        mut self: Box<Self>,
        steps: &Delta,
        options: &ApplyOptions,
    ) -> Result<(Box<dyn ApplyTransaction + 'a>, Vec<usize>), Error>
    where
        Self: 'a,
    {
        if steps.is_empty() {
            return Ok((self, Vec::new()));
        }
        self.must_commit = true;
        let call = AgentCall::BeginApply {
            steps: steps.clone().into(),
            options: options.into(),
        };
        let wanted = self.connection().call(call, replies::wanted_steps)?;
        Ok((self, wanted))
    }
}

impl ApplyTransaction for RemotePass<'_> {
    fn signatures(&mut self, steps: &[usize]) -> Result<Vec<Option<Signature>>, Error> {
        let call = AgentCall::Signatures {
            steps: steps.to_vec(),
        };
        self.connection()
            .call(call, |reply| replies::signatures(reply, steps.len()))
    }

    fn receive(&self, steps: &[usize], piece: &Piece<'_>) {
        self.connection().queue_piece(steps, piece);
    }

    fn commit(self: Box<Self>, commit: Commit) -> Result<ApplyResult, Error> {
        if !self.must_commit && !self.would_change_profile(&commit) {
            tracing::debug!("the commit would change nothing, so it is not sent");
            return Ok(ApplyResult::default());
        }
        let call = AgentCall::Commit(commit.into());
        let connection = self.connection();
        let reply = connection.call_uncancellable(call, replies::committed)?;
        self.replica.profile = reply.profile;
        Ok(reply.result)
    }
}
