//! What the client and the agent can send each other over the *link*, their connection through ssh.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::format::delta::DeltaV1;
use crate::format::entry::{HashV1, PathV1};
use crate::format::profile::{OsPathV2, PauseV1, ProfileV2};
use crate::format::round::{LineageV1, RoundV1, RoundV2};
use crate::format::wire::calls::{
    WireAccess, WireApplyOptions, WireApplyResult, WireCommit, WireGcOptions, WireGcResult,
    WireInspection, WireRecording, WireRootPath, WireScanOptions, WireScanResult, WireVerifyResult,
    WireWithheldKind,
};
use crate::format::wire::config::{WireHookKind, WireRuleFile};
use crate::format::wire::content::{WireContentRequest, WirePiece, WireSignature};
use crate::format::wire::errors::WireError;

/// The version of everything that crosses a link. The two ends must have the same.
pub const PROTOCOL: u32 = 2;

/// A message from the client to the agent.
#[derive(Debug, Serialize, Deserialize)]
#[expect(
    clippy::large_enum_variant,
    reason = "each message is handled before the next is made"
)]
pub enum ClientMessage<'a> {
    /// A request that gets exactly one [`AgentMessage::Reply`]. The client sends no other call
    /// until it has that.
    Call(AgentCall),
    /// A piece of the content that these steps share. `steps` are positions among those of
    /// [`AgentCall::BeginApply`]. It gets no reply.
    Piece {
        steps: Cow<'a, [usize]>,
        #[serde(borrow)]
        piece: WirePiece<'a>,
    },
}

/// A message from the agent to the client.
#[derive(Debug, Serialize, Deserialize)]
#[expect(
    clippy::large_enum_variant,
    reason = "each message is handled before the next is made"
)]
pub enum AgentMessage<'a> {
    /// A message that the client has not asked for, and that may come at any time. It must stay the
    /// first variant: see [`is_notice`].
    Notice(AgentNotice),
    /// The result of the call that is under way.
    Reply(Result<AgentReply, WireError>),
    /// A piece for the request at this position of the [`AgentCall::Send`] that is under way.
    Piece {
        request: usize,
        #[serde(borrow)]
        piece: WirePiece<'a>,
    },
}

/// Whether an encoded [`AgentMessage`] is a notice, without decoding it. Postcard starts an enum
/// with the index of its variant, which is 0 for a notice.
pub fn is_notice(encoded: &[u8]) -> bool {
    encoded.first() == Some(&0)
}

/// A call on the agent's folder. Each variant but `Open`, `Close` and `RunHook` stands for the method of the
/// same name in `replica/traits.rs`, which explains its arguments.
#[derive(Debug, Serialize, Deserialize)]
pub enum AgentCall {
    /// Opens a folder, after releasing the one that is open.
    Open(OpenRequest),
    /// Releases the folder. The link can then open one again.
    Close,
    CreateAndLock {
        permissions: u16,
    },
    InitState {
        origin: RoundV1,
    },
    Lineage {
        have: Vec<HashV1>,
    },
    Rounds {
        ids: Vec<HashV1>,
    },
    LookUp {
        paths: Vec<PathV1>,
        deep: bool,
    },
    Verify,
    Gc(WireGcOptions),
    Forget {
        peer: [u8; 16],
    },
    Scan(WireScanOptions),
    Rescan(WireScanOptions),
    RuleFiles,
    Pause(PauseV1),
    Record(WireRecording),
    /// Asks about paths, each with whether it is a directory. The reply is `Found`.
    Ignores {
        paths: Vec<(PathV1, bool)>,
    },
    StoreMerged {
        contents: Vec<ByteBuf>,
    },
    KeptVersions {
        path: PathV1,
    },
    LackingRoom {
        steps: DeltaV1,
        options: WireApplyOptions,
    },
    MakeRoom {
        hashes: Vec<HashV1>,
        bytes: u64,
    },
    BeginApply {
        steps: DeltaV1,
        options: WireApplyOptions,
    },
    Find {
        hashes: Vec<HashV1>,
    },
    Send {
        requests: Vec<WireContentRequest>,
    },
    Signatures {
        steps: Vec<usize>,
    },
    Commit(WireCommit),
    ReadStarts {
        requests: Vec<WireContentRequest>,
    },
    /// Asks whether one commit of a git repository is in the history of another. Each is given by the
    /// bytes of its id.
    IsAncestor {
        git_dir: PathV1,
        ancestor: ByteBuf,
        descendant: ByteBuf,
    },
    Inspect {
        asked: PathV1,
        is_dir: bool,
    },
    /// It is also answered for a folder that has no state.
    Survey {
        limit: usize,
    },
    /// It also releases the folder.
    Leave {
        held_elsewhere: Vec<HashV1>,
    },
    /// The reply is `LookedUp`.
    Withheld {
        kind: WireWithheldKind,
        paths: Vec<PathV1>,
        deep: bool,
    },
    /// The reply is `Found`.
    Confirm {
        files: DeltaV1,
    },
    Identify {
        paths: Vec<PathV1>,
    },
    /// Runs a hook of the folder `dir`, with this standard input. No folder may be open.
    RunHook {
        dir: OsPathV2,
        kind: WireHookKind,
        input: String,
        has_changed: bool,
    },
}

/// Which folder to open, and how.
#[derive(Debug, Serialize, Deserialize)]
pub struct OpenRequest {
    /// The folder. A relative path, or one that starts with `~`, is in the agent's home.
    pub dir: OsPathV2,
    pub access: WireAccess,
    /// Whether state that is damaged counts as absent.
    pub repair: bool,
    /// Whether the agent watches the folder, and sends [`AgentNotice::Touched`].
    pub watch: bool,
}

/// The result of a call that has succeeded. It has the profile wherever the call may change that.
#[derive(Debug, Serialize, Deserialize)]
pub enum AgentReply {
    /// The reply to `Close`, `CreateAndLock`, `StoreMerged` and `Send`.
    Done,
    /// The reply to `Open`, if the folder's path could be resolved.
    Opened {
        /// Where the folder really is. It comes even if the folder is locked, so that the client
        /// can tell when it has been given one folder under two names, and holds that lock itself.
        root_path: WireRootPath,
        /// The folder's profile, `None` if it has no state, or why it could not be opened.
        profile: Result<Option<ProfileV2>, WireError>,
        /// The hooks that it has, if it was to be opened for a sync.
        hooks: Vec<WireHookKind>,
    },
    /// The reply to `InitState`, `Forget`, `Pause` and `Record`.
    Profile(ProfileV2),
    Lineage(LineageV1),
    Rounds(Vec<RoundV2>),
    LookedUp(DeltaV1),
    Verified(WireVerifyResult),
    /// The reply to `Gc`.
    Collected(WireGcResult, ProfileV2),
    /// The reply to `Scan` and `Rescan`.
    Scanned(WireScanResult, ProfileV2),
    RuleFiles(Vec<WireRuleFile>),
    KeptVersions(Vec<DeltaV1>),
    /// A number of bytes.
    LackingRoom(u64),
    /// The reply to `MakeRoom`: the paths of the versions that were dropped, and their size.
    MadeRoom {
        paths: Vec<PathV1>,
        bytes: u64,
    },
    /// The reply to `BeginApply`: the positions of the steps whose content the agent needs.
    WantedSteps(Vec<usize>),
    /// The reply to `Find`: for each hash, whether the agent has that content.
    Found(Vec<bool>),
    /// For each step that was asked about, the signature of a basis, if the agent has one.
    Signatures(Vec<Option<WireSignature>>),
    Committed(WireApplyResult, ProfileV2),
    /// The reply to `ReadStarts`: for each request, the first bytes, if the agent has that content.
    Starts(Vec<Option<ByteBuf>>),
    /// The reply to `IsAncestor`. It is `None` if the agent cannot tell.
    IsAncestor(Option<bool>),
    Inspected(WireInspection),
    /// The reply to `Survey`: paths, each with whether it is a directory.
    Surveyed(Vec<(PathV1, bool)>),
    /// The reply to `Leave`.
    Left {
        has_leftovers: bool,
    },
    /// The reply to `Identify`.
    Identities(Vec<WireFileIdentity>),
    /// The reply to `RunHook`. The error says how the hook failed.
    HookRan(Result<(), String>),
}

/// See [`FileIdentity`](crate::replica::FileIdentity).
#[derive(Debug, Serialize, Deserialize)]
pub enum WireFileIdentity {
    Absent,
    Known(u64),
    Unknown,
}

/// Something that the agent says without being asked.
#[derive(Debug, Serialize, Deserialize)]
pub enum AgentNotice {
    /// Something in the watched folder may have changed, so a sync should look.
    Touched,
    /// One line of the agent's log. None is sent unless the client has named a level.
    Log { level: WireLogLevel, text: String },
}

/// How important a line of the log is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum WireLogLevel {
    Error,
    Warn,
    Info,
    Debug,
    Trace,
}
