//! What can go wrong with a whole replica, and with one path in it.

use std::io;

use serde::{Deserialize, Serialize};

use crate::config::rules::BadFile;
use crate::tree::names::serde_path;
use crate::tree::{Inconsistent, Path};

#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize)]
pub enum Error {
    #[error("its parent directory does not exist")]
    NoParent,
    #[error("it is not a directory")]
    NotADirectory,
    #[error("another refluent is working on it")]
    Busy,
    #[error("its state has format {found}, and this refluent reads formats up to {supported}")]
    TooNew { found: u64, supported: u64 },
    #[error("its state is damaged: {0}")]
    Damaged(String),
    #[error("{0}")]
    Config(#[from] BadFile),
    #[error("{0}")]
    Io(String),
    #[error("{0}")]
    Unreachable(String),
    /// The other machine has no program that we can talk to.
    #[error("{0}")]
    NoAgent(String),
    #[error("{1}")]
    Store(StoreErrorKind, String),
}

/// Why a store cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum StoreErrorKind {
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
}

impl Error {
    /// Whether it may pass by itself, so that the other replicas should go on.
    pub fn lets_others_continue(&self) -> bool {
        matches!(
            self,
            Self::Io(_) | Self::Unreachable(_) | Self::Store(StoreErrorKind::Unavailable, _)
        )
    }

    pub fn out_of_turn() -> Self {
        Self::Io("it was asked for something out of turn".into())
    }

    /// For `map_err`: says what was being done.
    pub fn io(action: &'static str) -> impl Fn(io::Error) -> Self {
        move |error| Self::Io(format!("cannot {action}: {}", plain(&error)))
    }
}

impl From<Inconsistent> for Error {
    fn from(inconsistent: Inconsistent) -> Self {
        Self::Damaged(inconsistent.0)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Problem {
    #[serde(with = "serde_path")]
    pub path: Path,
    pub trouble: ProblemKind,
}

/// Why one path was left as it is.
#[derive(
    Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error, Serialize, Deserialize,
)]
pub enum ProblemKind {
    #[error("cannot be read: {0}")]
    Unreadable(String),
    #[error("cannot be written: {0}")]
    Unwritable(String),
    #[error("changed during the sync; the next sync picks it up")]
    Changed,
    #[error(
        "no replica in this sync could supply the content; sync with one that has it, or if none has, pass --give-up-missing"
    )]
    Unavailable,
    #[error("the content that arrived did not match its hash, and was thrown away; sync again")]
    HashMismatch,
    #[error(
        "a filesystem was mounted here and is gone; mount it again, or pass --join to fill the bare directory"
    )]
    Unmounted,
    #[error("a special or ignored file here, or in this directory, is in the way; move it aside")]
    InTheWay,
    #[error(
        "this filesystem ignores case, and has another name that differs only in case; rename one of them"
    )]
    CaseClash,
    #[error("this filesystem cannot hold symlinks; the other replicas keep them")]
    NoSymlinks,
    #[error("this filesystem does not accept the name; the other replicas keep it")]
    BadName,
    #[error("skipped: sockets, pipes and devices are not synced")]
    Special,
    #[error("deleted elsewhere, but stays here because it holds files that are not synced")]
    DirNotEmpty,
    #[error(
        "what was there had not been synced, so it is now only in the newest directory in .refluent/kept"
    )]
    Unsynced,
    #[error(
        "a merge rule with a command is not honoured here; it belongs in .refluent/config.toml, owned by whoever syncs"
    )]
    UntrustedCommand,
    #[error(
        "the kernel's limit on watches is reached, so this folder is scanned at intervals; raise it with `sysctl fs.inotify.max_user_watches` and `max_user_instances`"
    )]
    TooManyWatches,
    #[error(
        "the kernel's event queue overflowed, so this folder was scanned in full; raise the limit with `sysctl fs.inotify.max_queued_events`"
    )]
    EventsLost,
    #[error(
        "damaged: its content changed although its size and times did not. That has not spread, but would once it is touched; copy it back from another replica"
    )]
    Corrupt,
    #[error("its kept version {0} is missing or has changed")]
    KeptDiffers(String),
    #[error(
        "the object {0} is damaged or missing; `refluent sync --join` from a folder that has its files mends that"
    )]
    BadObject(String),
    #[error("it also holds what is not ours, which is left alone: {0}")]
    Foreign(String),
    #[error(
        "{0} could not be used, and is moved to damaged/. What only it held comes back when the machine that published it syncs"
    )]
    HeadSetAside(String),
    #[error("it has no head, so it passes for empty until a folder that has the files syncs")]
    Headless,
    #[error("the store lacks its content, until a machine that has it syncs")]
    Owed,
}

impl ProblemKind {
    /// Whether the replica counts as in sync all the same.
    pub fn is_harmless(&self) -> bool {
        matches!(
            self,
            Self::Special
                | Self::DirNotEmpty
                | Self::Unsynced
                | Self::UntrustedCommand
                | Self::TooManyWatches
                | Self::EventsLost
                | Self::Foreign(_)
                | Self::HeadSetAside(_)
                | Self::Headless
                | Self::Owed
        )
    }

    pub fn reading(error: io::Error) -> Self {
        if is_path_gone(&error) {
            Self::Changed
        } else {
            Self::Unreadable(plain(&error))
        }
    }

    pub fn writing(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::InvalidFilename => Self::BadName,
            _ if is_path_gone(&error) => Self::Changed,
            _ => Self::Unwritable(plain(&error)),
        }
    }
}

/// Whether the error says that the path no longer leads to what it did.
pub fn is_path_gone(error: &io::Error) -> bool {
    use rustix::io::Errno;
    matches!(
        Errno::from_io_error(error),
        Some(Errno::NOENT | Errno::NOTDIR | Errno::LOOP)
    )
}

/// The system's words, without the error number.
pub fn plain(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error")
        .next()
        .unwrap_or_default()
        .to_owned()
}
