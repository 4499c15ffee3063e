//! Errors as they are shown, and the exit statuses that go with them.

use std::fmt;

use serde::Serialize;

/// How a command ended. The number is the process's exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ExitStatus {
    /// It did all that was asked.
    Success = 0,
    /// It ran, but a path or a replica is still out of sync.
    OutOfStep = 1,
    /// The usage or the configuration is wrong. Nothing changed.
    Usage = 2,
    /// It was refused, or failed, before anything changed.
    Refused = 3,
}

impl ExitStatus {
    /// Returns the process's exit code.
    pub fn code(self) -> u8 {
        self as u8
    }
}

/// The stable name by which programs tell errors apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ErrorKind {
    /// The arguments make no sense.
    Usage,
    /// A folder is missing, and so is the directory in which it would be created.
    NoParent,
    /// Something other than a directory is where a folder should be.
    NotADirectory,
    /// A settings file or an ignore file is not valid.
    Config,
    /// A location that was a replica no longer has its state.
    NoState,
    /// A replica shares no history with the others.
    Unrelated,
    /// A replica has lost, or would lose, most or all of its files.
    MassDelete,
    /// Another process holds a replica's lock.
    Busy,
    /// A newer version of this program wrote a replica's state.
    TooNew,
    /// There is no sync that could be undone.
    NoUndo,
    /// The content that is to be brought back is no longer kept.
    NotKept,
    /// Files that were to be evicted are not synced, or no other replica has confirmed them.
    NotEvicted,
    /// The person quit at a prompt.
    Quit,
    /// The sync was cancelled from another thread.
    Cancelled,
    /// A replica's state or history is damaged.
    Damaged,
    /// Another machine or a store cannot be reached.
    Unreachable,
    /// Another machine has no agent that speaks our protocol.
    NoAgent,
    /// A disk failed, a limit was passed, or the other end of a connection broke the protocol.
    Io,
    /// The keys for a store's service are missing or malformed.
    Credentials,
    /// A store's service refuses the keys.
    Denied,
    /// A store's bucket does not exist.
    NoBucket,
    /// A store's bucket is in another region.
    WrongRegion,
    /// A store's passphrase is missing or wrong.
    Passphrase,
    /// A store is plain, where an encrypted one was expected.
    Unencrypted,
    /// A store's location holds something else.
    NotAStore,
    /// A person has paused a replica, so a watcher leaves it out.
    Paused,
    /// A replica's `before` hook has failed.
    HookFailed,
}

impl ErrorKind {
    /// Returns how a command ends when an error of this kind stops it.
    fn exit_status(self) -> ExitStatus {
        match self {
            Self::Unreachable | Self::Paused | Self::HookFailed => ExitStatus::OutOfStep,
            Self::Usage
            | Self::NoParent
            | Self::NotADirectory
            | Self::Config
            | Self::Credentials
            | Self::NoBucket
            | Self::WrongRegion
            | Self::NotAStore => ExitStatus::Usage,
            Self::NoState
            | Self::Unrelated
            | Self::MassDelete
            | Self::Busy
            | Self::TooNew
            | Self::NoUndo
            | Self::NotKept
            | Self::NotEvicted
            | Self::Quit
            | Self::Cancelled
            | Self::Damaged
            | Self::NoAgent
            | Self::Io
            | Self::Denied
            | Self::Passphrase
            | Self::Unencrypted => ExitStatus::Refused,
        }
    }
}

/// An error, together with what the person can do about it.
#[derive(Clone, Debug, Serialize)]
pub struct ExplainedError {
    pub kind: ErrorKind,
    /// What went wrong.
    pub message: String,
    /// What to do next.
    pub hint: String,
    /// How the command ends, if this error is what stops it.
    #[serde(skip)]
    pub exit_status: ExitStatus,
}

impl ExplainedError {
    /// Returns an error with the exit status that is usual for its kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            hint: hint.into(),
            exit_status: kind.exit_status(),
        }
    }

    /// Returns an error about the arguments, or about an input that they name.
    pub fn usage(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message, hint)
    }
}

/// The text is the message, and the hint on a line below it.
impl fmt::Display for ExplainedError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "error: {}\nhint: {}", self.message, self.hint)
    }
}

/// The result of a command that an error has stopped.
#[derive(Debug, Serialize)]
pub struct ErrorView {
    pub error: ExplainedError,
}
