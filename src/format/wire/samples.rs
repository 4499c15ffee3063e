//! A sample of every message, and of every variant that a message can hold.
//!
//! They pin the encoding in `golden.rs`, and are a fuzzer's seed inputs. Neighbouring fields of one
//! type have different values as far as they can, so that swapping two changes the bytes.

use std::borrow::Cow;

use serde::Serialize;
use serde_bytes::ByteBuf;

use crate::format::delta::DeltaV1;
use crate::format::entry::{ContentV1, EntryV1, FileV1, HashV1, ModeV1, PathV1, TimeV1};
use crate::format::profile::{
    HostV1, JoinSideV2, JoinV2, LastSyncV1, LocationV2, OsPathV2, PauseV1, PeerV2, ProfileV2,
    RoleV2, SelectionV2,
};
use crate::format::round::{AuthorV1, LineageV1, NoteV1, RoundParentsV1, RoundV1};
use crate::format::round_samples::with_everything;
use crate::format::wire::calls::*;
use crate::format::wire::config::*;
use crate::format::wire::content::*;
use crate::format::wire::errors::*;
use crate::format::wire::messages::*;
use crate::tree::{Change, Delta, Entry, Mode, Path};

/// Returns all the samples as whole messages, encoded: first the client's, and then the agent's.
pub fn encoded_messages() -> Vec<Vec<u8>> {
    let mut encoded: Vec<Vec<u8>> = client_messages().iter().map(encode).collect();
    encoded.extend(agent_messages().iter().map(encode));
    encoded
}

pub fn encode(record: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(record).expect("every wire type can be encoded")
}

pub fn client_messages() -> Vec<ClientMessage<'static>> {
    let mut messages: Vec<_> = calls().into_iter().map(ClientMessage::Call).collect();
    for data in piece_data() {
        messages.push(ClientMessage::Piece {
            steps: Cow::Borrowed(&[1, 300]),
            piece: piece(data),
        });
    }
    messages
}

pub fn agent_messages() -> Vec<AgentMessage<'static>> {
    let mut messages: Vec<_> = notices().into_iter().map(AgentMessage::Notice).collect();
    for reply in replies() {
        messages.push(AgentMessage::Reply(Ok(reply)));
    }
    for error in errors() {
        messages.push(AgentMessage::Reply(Err(error)));
    }
    for data in piece_data() {
        messages.push(AgentMessage::Piece {
            request: 3,
            piece: piece(data),
        });
    }
    messages
}

pub fn calls() -> Vec<AgentCall> {
    let mut calls = vec![
        AgentCall::Close,
        AgentCall::CreateAndLock { permissions: 0o750 },
        AgentCall::InitState { origin: round() },
        AgentCall::Lineage {
            have: vec![hash(1)],
        },
        AgentCall::Rounds { ids: vec![hash(2)] },
        AgentCall::LookUp {
            paths: vec![path("a/.b"), PathV1(Path::root())],
            deep: true,
        },
        AgentCall::Verify,
        AgentCall::Inspect {
            asked: path("build"),
            is_dir: true,
        },
        AgentCall::Survey { limit: 1000 },
        AgentCall::RunHook {
            dir: OsPathV2(b"notes".to_vec()),
            kind: WireHookKind::After,
            input: text(),
            has_changed: true,
        },
        AgentCall::Leave {
            held_elsewhere: vec![hash(1)],
        },
        AgentCall::Gc(WireGcOptions {
            retention_days: Some(7),
            grace_hours: 24,
        }),
        AgentCall::Forget { peer: [3; 16] },
        AgentCall::Scan(scan_options([true, false, true, false])),
        AgentCall::Rescan(scan_options([true, true, false, false])),
        AgentCall::RuleFiles,
        AgentCall::Pause(PauseV1 {
            spread: 5,
            since: hash(4),
        }),
        AgentCall::Record(WireRecording {
            round: Some(Box::new(round().into())),
            owed: delta(),
            role_update: Some(role_update()),
        }),
        AgentCall::Withheld {
            kind: WireWithheldKind::Unselected,
            paths: vec![path("d")],
            deep: true,
        },
        AgentCall::Confirm { files: delta() },
        AgentCall::Identify {
            paths: vec![path("f")],
        },
        AgentCall::Ignores {
            paths: vec![(path("d"), true)],
        },
        AgentCall::StoreMerged {
            contents: vec![ByteBuf::from("merged")],
        },
        AgentCall::KeptVersions { path: path("d") },
        AgentCall::LackingRoom {
            steps: delta(),
            options: apply_options(WireApplyOrder::CreateFirst),
        },
        AgentCall::MakeRoom {
            hashes: vec![hash(5)],
            bytes: 400,
        },
        AgentCall::Find {
            hashes: vec![hash(5)],
        },
        AgentCall::Send {
            requests: vec![content_request()],
        },
        AgentCall::Signatures { steps: vec![0, 2] },
        AgentCall::Commit(commit()),
        AgentCall::IsAncestor {
            git_dir: path("a/.git"),
            ancestor: ByteBuf::from([1; 20]),
            descendant: ByteBuf::from([2; 20]),
        },
        AgentCall::ReadStarts {
            requests: vec![content_request()],
        },
    ];
    for access in accesses() {
        calls.push(AgentCall::Open(OpenRequest {
            dir: OsPathV2(b"~/caf\xe9".to_vec()),
            access,
            repair: true,
            watch: false,
        }));
    }
    for order in apply_orders() {
        let options = apply_options(order);
        calls.push(AgentCall::BeginApply {
            steps: delta(),
            options,
        });
    }
    calls
}

pub fn replies() -> Vec<AgentReply> {
    let verify_result = WireVerifyResult {
        rounds: 1,
        files: 2,
        kept: 3,
        problems: problem_kinds().into_iter().map(problem).collect(),
    };
    let gc_result = WireGcResult {
        versions: 1,
        bytes: 2,
        rounds: 3,
        marked_bytes: 4,
        problems: vec![problem(WireProblemKind::DroppedOverCap)],
    };
    let apply_result = WireApplyResult {
        owed: delta(),
        problems: vec![problem(WireProblemKind::Changed)],
        retry: true,
        needs_rescan: false,
    };
    let mut replies = vec![
        AgentReply::Done,
        AgentReply::Profile(profile()),
        AgentReply::Lineage(lineage()),
        AgentReply::Rounds(vec![with_everything(round())]),
        AgentReply::LookedUp(delta()),
        AgentReply::Verified(verify_result),
        AgentReply::Collected(gc_result, profile()),
        AgentReply::Scanned(scan_result(), profile()),
        AgentReply::RuleFiles(vec![rule_file()]),
        AgentReply::KeptVersions(vec![delta()]),
        AgentReply::LackingRoom(300),
        AgentReply::MadeRoom {
            paths: vec![path("a/b")],
            bytes: 400,
        },
        AgentReply::WantedSteps(vec![1, 200]),
        AgentReply::Found(vec![true, false]),
        AgentReply::Identities(vec![
            WireFileIdentity::Absent,
            WireFileIdentity::Known(7),
            WireFileIdentity::Unknown,
        ]),
        AgentReply::Signatures(vec![None, Some(signature())]),
        AgentReply::Committed(apply_result, profile()),
        AgentReply::IsAncestor(Some(true)),
        AgentReply::HookRan(Err(text())),
        AgentReply::Inspected(inspection()),
        AgentReply::Surveyed(vec![(path("d"), true)]),
        AgentReply::Left {
            has_leftovers: true,
        },
        AgentReply::Starts(vec![None, Some(ByteBuf::from("start"))]),
    ];
    for profile in [Ok(Some(profile())), Ok(None), Err(WireError::Busy)] {
        let root_path = WireRootPath {
            path: OsPathV2(b"/home/me/notes".to_vec()),
            permissions: Some(0o755),
            dir_ids: vec![WireDirId {
                device: 1,
                inode: 2,
            }],
            machine: [3; 8],
            boot: 4,
            enclosing_replica: Some(OsPathV2(b"/home/me".to_vec())),
        };
        replies.push(AgentReply::Opened {
            root_path,
            profile,
            hooks: vec![
                WireHookKind::Before,
                WireHookKind::After,
                WireHookKind::Conflict,
                WireHookKind::Problem,
            ],
        });
    }
    replies
}

pub fn notices() -> Vec<AgentNotice> {
    let mut notices = vec![AgentNotice::Touched];
    for level in log_levels() {
        notices.push(AgentNotice::Log {
            level,
            text: text(),
        });
    }
    notices
}

pub fn errors() -> Vec<WireError> {
    let mut errors = vec![
        WireError::NoParent,
        WireError::NotADirectory,
        WireError::Busy,
        WireError::BusyElsewhere(text()),
        WireError::TooNew {
            found: 3,
            supported: 2,
        },
        WireError::Damaged(text()),
        WireError::Config(text()),
        WireError::Io {
            action: "flush it".into(),
            path: Some("d/f".into()),
            message: text(),
            os_code: Some(5),
        },
        WireError::Limit(text()),
        WireError::Protocol(text()),
        WireError::Unreachable(text()),
        WireError::NoAgent(text()),
        WireError::Cancelled,
        WireError::PausedByUser,
        WireError::HookFailed(text()),
    ];
    for kind in store_error_kinds() {
        errors.push(WireError::Store(kind, text()));
    }
    errors
}

pub fn store_error_kinds() -> Vec<WireStoreErrorKind> {
    vec![
        WireStoreErrorKind::Credentials,
        WireStoreErrorKind::Denied,
        WireStoreErrorKind::NoBucket,
        WireStoreErrorKind::Region,
        WireStoreErrorKind::Passphrase,
        WireStoreErrorKind::Unencrypted,
        WireStoreErrorKind::NotAStore,
        WireStoreErrorKind::NotAFolder,
        WireStoreErrorKind::NoTree,
        WireStoreErrorKind::Unavailable,
        WireStoreErrorKind::Clock,
        WireStoreErrorKind::Certificate,
        WireStoreErrorKind::Addressing,
        WireStoreErrorKind::Unfit,
        WireStoreErrorKind::Rclone,
        WireStoreErrorKind::Duplicates,
        WireStoreErrorKind::SeveralStores,
    ]
}

pub fn problem_kinds() -> Vec<WireProblemKind> {
    vec![
        WireProblemKind::Unreadable(text()),
        WireProblemKind::Unwritable(text()),
        WireProblemKind::Changed,
        WireProblemKind::Unavailable,
        WireProblemKind::HashMismatch,
        WireProblemKind::Unmounted,
        WireProblemKind::InTheWay,
        WireProblemKind::CaseClash,
        WireProblemKind::NoSymlinks,
        WireProblemKind::BadName,
        WireProblemKind::Special,
        WireProblemKind::DirNotEmpty,
        WireProblemKind::Unsynced,
        WireProblemKind::UntrustedCommand,
        WireProblemKind::TooManyWatches,
        WireProblemKind::EventsLost,
        WireProblemKind::Corrupt,
        WireProblemKind::KeptDiffers(text()),
        WireProblemKind::BadObject(text()),
        WireProblemKind::Foreign(text()),
        WireProblemKind::HeadSetAside(text()),
        WireProblemKind::Headless,
        WireProblemKind::Owed,
        WireProblemKind::MergeProgramFailed(text()),
        WireProblemKind::GcFailed(text()),
        WireProblemKind::MovedToIgnored(text()),
        WireProblemKind::MergeInvalid(text()),
        WireProblemKind::TooDeep,
        WireProblemKind::OnlyCopy,
        WireProblemKind::OnlyCopyInTheWay,
        WireProblemKind::DroppedOverCap,
        WireProblemKind::DroppedForRoom,
        WireProblemKind::KeptTakeRoom(text()),
        WireProblemKind::MissingFromCopy,
        WireProblemKind::NotArchived,
        WireProblemKind::OtherFilesystem,
        WireProblemKind::NotAtomic,
        WireProblemKind::Unclaimed,
        WireProblemKind::OpenForWriting,
        WireProblemKind::RewrittenWithoutPause,
        WireProblemKind::KeepsConflicting,
        WireProblemKind::WatcherOutput,
        WireProblemKind::GitLocked(text()),
        WireProblemKind::GitDamaged(text()),
        WireProblemKind::NotDeleted(text()),
        WireProblemKind::NotFreed(text()),
        WireProblemKind::ListsLate,
        WireProblemKind::TiedToLeftOut,
        WireProblemKind::NoSuchPath,
        WireProblemKind::XattrsTooLarge,
        WireProblemKind::OwnersNotHonoured,
        WireProblemKind::UntrustedHooks,
        WireProblemKind::HookFailed(text()),
    ]
}

pub fn accesses() -> Vec<WireAccess> {
    vec![
        WireAccess::Read,
        WireAccess::Preview,
        WireAccess::Edit,
        WireAccess::Write,
    ]
}

pub fn apply_orders() -> Vec<WireApplyOrder> {
    vec![WireApplyOrder::CreateFirst, WireApplyOrder::RemoveFirst]
}

pub fn log_levels() -> Vec<WireLogLevel> {
    vec![
        WireLogLevel::Error,
        WireLogLevel::Warn,
        WireLogLevel::Info,
        WireLogLevel::Debug,
        WireLogLevel::Trace,
    ]
}

pub fn piece_data() -> Vec<WirePieceData<'static>> {
    vec![
        WirePieceData::Bytes(b"bytes"),
        WirePieceData::Reuse { from: 1, length: 2 },
    ]
}

fn piece(data: WirePieceData<'_>) -> WirePiece<'_> {
    WirePiece {
        offset: 4096,
        data,
        last: true,
        sparse: false,
    }
}

/// Returns options whose four booleans are `flags`, in the order of the fields.
fn scan_options(flags: [bool; 4]) -> WireScanOptions {
    WireScanOptions {
        role: Some(RoleV2::ReceiveOnly),
        forget_mounts: flags[0],
        arriving: vec![rule_file()],
        list_copies: flags[1],
        everything: flags[2],
        check_content: flags[3],
        postponed: vec![path("a/b")],
        only: vec![path("a")],
        exclude: vec![WirePattern("*.iso".into())],
    }
}

fn apply_options(order: WireApplyOrder) -> WireApplyOptions {
    WireApplyOptions {
        order,
        reuse_local: true,
        store_chunking: false,
        atomic: vec![WirePattern("*.app/".into())],
        unheld_files: vec![path("d/f")],
        spare_displaced: true,
        discard_removed: true,
        left_out: vec![path("d/g")],
        rules_of_deleted_dirs: vec![path("d/.refluentignore")],
    }
}

fn scan_result() -> WireScanResult {
    WireScanResult {
        changes: delta(),
        owed: DeltaV1::default(),
        owed_atomic: vec![path("d")],
        agreed_files: 9,
        local_rules: 11,
        leaves_no_visible_file: true,
        rules: u128::MAX - 1,
        settings: WireSettings {
            gitignore: Some(true),
            atomic: vec![WirePattern(".git/".into())],
            merge_as_text: vec![WirePattern("*.md".into())],
            retention_days: Some(7),
            kept_limit_mib: Some(100),
        },
        free_bytes: Some(5000),
        own_lock: Some([1; 8]),
        locks_inside: vec![[2; 8]],
        locks_above: vec![[3; 8]],
        is_gc_due: true,
        is_polled: false,
        is_in_doubt: true,
        copies: vec![path("d/f.conflict-0a1b2c3d")],
        problems: vec![problem(WireProblemKind::Special)],
    }
}

fn role_update() -> WireRoleUpdate {
    let nothing = || Delta::default().into();
    WireRoleUpdate {
        role: RoleV2::Archive,
        selection: SelectionV2(vec![(path("d"), false)]),
        shifts: [
            (delta(), nothing()),
            (nothing(), delta()),
            (nothing(), nothing()),
        ],
    }
}

fn inspection() -> WireInspection {
    let rule = |source| WireRule {
        source,
        pattern: text(),
    };
    WireInspection {
        is_watched: true,
        held_back: delta(),
        changes: delta(),
        owed: Delta::default().into(),
        copies: vec![path("a.conflict-0a1b2c3d")],
        problems: vec![problem(WireProblemKind::Special)],
        kept_versions: 3,
        kept_bytes: 4000,
        ignored: vec![(path("build"), rule(Some((path(".refluentignore"), 2))))],
        asked_rule: Some(rule(None)),
    }
}

fn commit() -> WireCommit {
    WireCommit {
        at: hash(6),
        rounds: vec![round().into()],
        peers: vec![peer()],
        forget: vec![[7; 16]],
        sync: Some(LastSyncV1 {
            before: Some(hash(8)),
            after: hash(9),
        }),
        join: Some(JoinV2 {
            merged: hash(10),
            sides: vec![JoinSideV2 {
                replicas: vec![[11; 16]],
                rounds: vec![hash(12)],
                was_new: true,
                has_store: false,
            }],
        }),
        rewinds: true,
        role_update: Some(role_update()),
    }
}

fn content_request() -> WireContentRequest {
    WireContentRequest {
        hash: hash(7),
        size: 9,
        path: Some(path("d/f")),
        basis: Some(signature()),
    }
}

fn signature() -> WireSignature {
    WireSignature {
        chunk_size_log2: 12,
        chunks: vec![WireChunk {
            length: 5000,
            hash_start: [1; 16],
        }],
    }
}

fn rule_file() -> WireRuleFile {
    WireRuleFile {
        path: path("d/.refluentignore"),
        text: "*.o\n".into(),
    }
}

fn problem(kind: WireProblemKind) -> WireProblem {
    WireProblem {
        path: path("d/f"),
        kind,
    }
}

fn profile() -> ProfileV2 {
    ProfileV2 {
        id: [1; 16],
        name: "notes".into(),
        host: "desktop".into(),
        at: hash(1),
        other_heads: vec![hash(2)],
        settled: Some(hash(3)),
        last_sync: None,
        checkpoints: lineage(),
        origins: vec![hash(4)],
        peers: vec![peer()],
        paused: None,
        role: RoleV2::Mirror,
        selection: SelectionV2(vec![(path("d"), true)]),
        withheld: [1, 2, 3],
        is_read_only: true,
        last_join: None,
    }
}

fn peer() -> PeerV2 {
    let host = HostV1 {
        destination: "me@nas".into(),
        port: Some(2222),
    };
    PeerV2 {
        id: [2; 16],
        name: "backup".into(),
        host: "nas".into(),
        at: hash(5),
        location: LocationV2::Ssh {
            host,
            dir: OsPathV2(b"/backup".to_vec()),
        },
        seen_from: [3; 8],
        learned_remotely: true,
        replaced: false,
        encrypted: true,
        met: 1_700_000_000,
        role: RoleV2::SendOnly,
    }
}

fn lineage() -> LineageV1 {
    LineageV1(vec![RoundParentsV1 {
        round: hash(1),
        parents: vec![hash(2)],
    }])
}

fn round() -> RoundV1 {
    let author = AuthorV1 {
        name: "notes".into(),
        host: "desktop".into(),
    };
    RoundV1 {
        parents: vec![hash(1)],
        salt: Some([2; 16]),
        delta: delta(),
        note: NoteV1 {
            author: Some(author),
            found_on: Some([3; 16]),
            time: 1_700_000_000,
        },
        checkpoint: None,
    }
}

/// Returns the creation of a directory, a file and a symlink. One wrong byte makes their paths
/// reserved, or lead out of the folder.
fn delta() -> DeltaV1 {
    let file = |content| {
        let mtime = TimeV1 {
            seconds: 1_700_000_000,
            nanos: 5,
        };
        EntryV1::File(FileV1 {
            content,
            mode: ModeV1(Mode::new(0o644)),
            mtime,
            link_group: None,
        })
    };
    let creation = |at: &str, entry: EntryV1| Change {
        path: path(at).0,
        before: Entry::Empty,
        after: entry.into(),
    };
    let regular = ContentV1::Regular {
        hash: hash(7),
        size: 9,
    };
    let changes = vec![
        creation("d", EntryV1::Dir(ModeV1(Mode::new(0o755)))),
        creation("d/.a", file(ContentV1::Symlink(b"../x"[..].into()))),
        creation("d/.refluenz", file(regular)),
    ];
    DeltaV1(Delta::from_log(changes).expect("the sample changes each path once"))
}

fn path(text: &str) -> PathV1 {
    PathV1(Path::parse(text).expect("the sample is a path"))
}

fn hash(byte: u8) -> HashV1 {
    HashV1([byte; 32])
}

fn text() -> String {
    "why".to_owned()
}
