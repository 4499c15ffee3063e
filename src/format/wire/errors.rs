//! The wire forms of errors and problems.
//!
//! They mirror `Error` and `StoreErrorKind` in `replica/error.rs`, and `Problem` and `ProblemKind`
//! in `replica/problem.rs`, where each variant has its meaning and its message.

use serde::{Deserialize, Serialize};

use crate::format::entry::PathV1;

/// Why a replica cannot be used.
#[derive(Debug, Serialize, Deserialize)]
pub enum WireError {
    NoParent,
    NotADirectory,
    Busy,
    BusyElsewhere(String),
    TooNew {
        found: u64,
        supported: u64,
    },
    Damaged(String),
    /// The message for a settings file or an ignore file that is not valid.
    Config(String),
    Io {
        action: String,
        path: Option<String>,
        message: String,
        os_code: Option<i32>,
    },
    Limit(String),
    Protocol(String),
    Unreachable(String),
    NoAgent(String),
    Store(WireStoreErrorKind, String),
    Cancelled,
    PausedByUser,
    HookFailed(String),
}

/// Why a store cannot be used.
#[derive(Debug, Serialize, Deserialize)]
pub enum WireStoreErrorKind {
    Credentials,
    Denied,
    NoBucket,
    Region,
    Passphrase,
    Unencrypted,
    NotAStore,
    NotAFolder,
    NoTree,
    Unavailable,
    Clock,
    Certificate,
    Addressing,
    Unfit,
    Rclone,
    Duplicates,
    SeveralStores,
}

/// Something to tell the person about one path.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireProblem {
    pub path: PathV1,
    pub kind: WireProblemKind,
}

/// What went wrong at one path, or with the replica as a whole.
#[derive(Debug, Serialize, Deserialize)]
pub enum WireProblemKind {
    Unreadable(String),
    Unwritable(String),
    Changed,
    Unavailable,
    HashMismatch,
    Unmounted,
    InTheWay,
    CaseClash,
    NoSymlinks,
    BadName,
    Special,
    DirNotEmpty,
    Unsynced,
    UntrustedCommand,
    TooManyWatches,
    EventsLost,
    Corrupt,
    KeptDiffers(String),
    BadObject(String),
    Foreign(String),
    HeadSetAside(String),
    Headless,
    Owed,
    MergeProgramFailed(String),
    GcFailed(String),
    MovedToIgnored(String),
    MergeInvalid(String),
    TooDeep,
    OnlyCopy,
    OnlyCopyInTheWay,
    DroppedOverCap,
    DroppedForRoom,
    KeptTakeRoom(String),
    MissingFromCopy,
    NotArchived,
    OtherFilesystem,
    NotAtomic,
    Unclaimed,
    OpenForWriting,
    RewrittenWithoutPause,
    KeepsConflicting,
    WatcherOutput,
    GitLocked(String),
    GitDamaged(String),
    NotDeleted(String),
    NotFreed(String),
    ListsLate,
    TiedToLeftOut,
    NoSuchPath,
    XattrsTooLarge,
    OwnersNotHonoured,
    UntrustedHooks,
    HookFailed(String),
}
