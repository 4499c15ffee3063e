//! Why a sync was refused, and why a replica was left out of one.

use crate::replica;
use crate::tree::tally::MassDelete;
use crate::tree::{Inconsistent, Path};

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error("{0} is not in a replica")]
    NotAReplica(String),
    #[error("{0} has not been synced with another replica from here")]
    NobodyToMeet(String),
    #[error("{0} and {1} are the same folder")]
    Twice(String, String),
    #[error("{inner} is inside {outer}")]
    Nested { outer: String, inner: String },
    #[error("{label}: {error}")]
    Replica {
        label: String,
        error: replica::Error,
    },
    #[error("{label}: {} of its {} files are gone", .gone.lost, .gone.of)]
    MassDelete { label: String, gone: MassDelete },
    #[error("{label} would lose {} of its {} files", .gone.lost, .gone.of)]
    MassUndo { label: String, gone: MassDelete },
    #[error("there is nothing to undo for {label}: {cause}")]
    NoUndo { label: String, cause: &'static str },
    #[error("the content of these is no longer kept on any replica that could be reached:{}", .0.iter().map(|path| format!("\n    {path}")).collect::<String>())]
    NotKept(Vec<Path>),
    /// What is wrong, and the way out.
    #[error("{0}")]
    Usage(String, &'static str),
    #[error("{label} {skipped}")]
    Guard { label: String, skipped: SkipReason },
    #[error("the history of these replicas is inconsistent: {0}")]
    History(#[from] Inconsistent),
    #[error("the sync was cancelled")]
    Cancelled,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum SkipReason {
    #[error(
        "was a replica, and now has no state: its disk may not be mounted, or the folder was replaced"
    )]
    Stateless,
    #[error("has a history that is unrelated to the others'")]
    Unrelated,
    #[error("is paused: too many of its files have gone since round {}", .0.since)]
    Paused(replica::Pause),
    #[error("could not be synced: {0}")]
    Failed(replica::Error),
    /// The same while watching, where it stops nobody else.
    #[error("could not be synced: {0}")]
    Away(replica::Error),
}
