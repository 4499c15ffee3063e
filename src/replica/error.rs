//! What can go wrong with a whole replica.

use std::io;

use crate::config::rules::BadFile;
use crate::platform;
use crate::tree::{Inconsistent, names};

/// Why a replica cannot be used. Each message is written to follow the replica's name.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error("its parent directory does not exist")]
    NoParent,
    #[error("it is not a directory")]
    NotADirectory,
    /// Another process holds the replica's lock.
    #[error("another refluent is working on it")]
    Busy,
    /// A process that cannot be seen from here holds it, or did when it was stopped. Holds the name
    /// of its machine.
    #[error("another refluent, on {0}, is working on it")]
    BusyElsewhere(String),
    /// A later release has written the state.
    #[error("its state has format {found}, and this refluent reads formats up to {supported}")]
    TooNew { found: u64, supported: u64 },
    #[error("its state is damaged: {0}")]
    Damaged(String),
    /// A settings file or an ignore file is not valid.
    #[error("{0}")]
    Config(#[from] BadFile),
    /// A disk, a database or a library failed while we were doing `action`.
    #[error("cannot {action}: {cause}{}", in_brackets(.path))]
    Io {
        action: String,
        /// The file or the object that it was about, as printable text.
        path: Option<String>,
        #[source]
        cause: Cause,
    },
    /// Something is larger than one of our limits allows.
    #[error("{0}")]
    Limit(String),
    /// The other end of a connection, or our own code, asked for something that makes no sense.
    #[error("{0}")]
    Protocol(String),
    /// The other machine cannot be reached, or the connection to it has failed.
    #[error("{0}")]
    Unreachable(String),
    /// The other machine has no refluent that we can talk to.
    #[error("{0}")]
    NoAgent(String),
    /// A store cannot be used. The text gives the details.
    #[error("{1}")]
    Store(StoreErrorKind, String),
    #[error("the sync was cancelled")]
    Cancelled,
    /// A watcher has opened a folder that a person has paused.
    #[error("it was paused with `refluent pause`")]
    PausedByUser,
    /// Its `before` hook has failed, for this reason.
    #[error("its `before` hook failed: {0}")]
    HookFailed(String),
}

/// A copy of an underlying error. Unlike the original, it can be cloned, and sent to another
/// machine.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Cause {
    pub message: String,
    /// The operating system's number for the error, on the machine where it happened.
    pub os_code: Option<i32>,
}

/// Why a store cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StoreErrorKind {
    /// The access keys for the S3 service are missing or malformed.
    Credentials,
    /// The service refuses the keys.
    Denied,
    /// The bucket does not exist.
    NoBucket,
    /// The bucket is in another region.
    Region,
    /// The passphrase is missing or wrong.
    Passphrase,
    /// The store is plain, where an encrypted one was expected.
    Unencrypted,
    /// The location holds something else.
    NotAStore,
    /// A store was named as if it were a folder.
    NotAFolder,
    /// The command edits files in place, and a store has none to edit.
    NoTree,
    /// The service cannot be reached just now.
    Unavailable,
    /// The service refuses requests that are signed at the time that our clock says.
    Clock,
    /// The server's certificate is not trusted, or the file of trusted ones cannot be read.
    Certificate,
    /// The service takes no bucket in the path of a URL.
    Addressing,
    /// The service does not give back what was written to it.
    Unfit,
    /// rclone is missing, cannot be started, or has no such remote.
    Rclone,
    /// The service has several directories, or several markers, of one name.
    Duplicates,
    /// More than one store has been made in one place.
    SeveralStores,
}

impl StoreErrorKind {
    /// Whether the cause may be that the wrong endpoint, region, keys or certificates were used.
    pub fn may_be_due_to_settings(self) -> bool {
        matches!(
            self,
            Self::Credentials
                | Self::Denied
                | Self::NoBucket
                | Self::Region
                | Self::Unavailable
                | Self::Certificate
                | Self::Addressing
        )
    }

    /// Whether the cause may be the network that we are on. One that wants a login first answers with
    /// a certificate of its own.
    fn may_be_due_to_network(self) -> bool {
        matches!(self, Self::Unavailable | Self::Certificate)
    }
}

impl Error {
    /// Returns a function for `map_err` that adds what was being done: "cannot `action`".
    /// It keeps the path that `platform` has put in the error.
    pub fn io(action: &'static str) -> impl Fn(io::Error) -> Self {
        move |error| {
            let path = platform::error::path_of(&error);
            Self::Io {
                action: action.to_owned(),
                path: path.map(|path| names::printable(path.as_os_str().as_encoded_bytes())),
                cause: Cause {
                    message: platform::error::os_message(&error),
                    os_code: platform::error::os_code(&error),
                },
            }
        }
    }

    /// Returns an [`Error::Io`] for a cause that did not come from the operating system.
    pub fn failed(action: impl Into<String>, path: Option<String>, cause: impl ToString) -> Self {
        Self::Io {
            action: action.into(),
            path,
            cause: Cause {
                message: cause.to_string(),
                os_code: None,
            },
        }
    }

    /// Returns the error for a call that the replica's present phase does not allow.
    pub fn out_of_turn() -> Self {
        Self::Protocol("it was asked for something out of turn".into())
    }

    /// Whether the cause is that another process holds the lock.
    pub fn is_busy(&self) -> bool {
        matches!(self, Self::Busy | Self::BusyElsewhere(_))
    }

    /// Whether the cause is that the disk is full, or that the user's quota is used up.
    pub fn is_disk_full(&self) -> bool {
        let Self::Io { cause, .. } = self else {
            return false;
        };
        cause.os_code.is_some_and(platform::error::means_disk_full)
    }

    /// Whether the same call may succeed later, without anyone changing the input or the setup.
    pub fn retry_may_help(&self) -> bool {
        match self {
            Self::Busy | Self::BusyElsewhere(_) | Self::Io { .. } | Self::Unreachable(_) => true,
            Self::PausedByUser | Self::HookFailed(_) => true,
            Self::Store(kind, _) => kind.may_be_due_to_network(),
            Self::NoParent
            | Self::NotADirectory
            | Self::TooNew { .. }
            | Self::Damaged(_)
            | Self::Config(_)
            | Self::Limit(_)
            | Self::Protocol(_)
            | Self::NoAgent(_)
            | Self::Cancelled => false,
        }
    }

    /// Whether a sync goes on without this replica. Any other error refuses the whole sync, since
    /// it suggests that the person meant something else.
    pub fn lets_others_continue(&self) -> bool {
        match self {
            Self::Io { .. } | Self::Limit(_) | Self::Protocol(_) | Self::Unreachable(_) => true,
            Self::PausedByUser | Self::HookFailed(_) => true,
            Self::Store(kind, _) => kind.may_be_due_to_network(),
            _ => false,
        }
    }
}

impl From<Inconsistent> for Error {
    fn from(inconsistent: Inconsistent) -> Self {
        Self::Damaged(inconsistent.0)
    }
}

fn in_brackets(path: &Option<String>) -> String {
    match path {
        Some(path) => format!(" ({path})"),
        None => String::new(),
    }
}
