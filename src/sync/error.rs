//! Why a command was refused, and why a replica was left out of a sync.

use crate::replica;
use crate::sync::guards::mass_delete::limits::MassDelete;
use crate::sync::index::ReplicaIndex;
use crate::sync::strangers::Strangers;
use crate::sync::target::Target;
use crate::tree::{Inconsistent, Path};

/// The message for an action that is refused because its preview no longer holds.
const CHANGED_SINCE_SHOWN: &str = "something has changed since this was shown, so nothing was done";

/// Why a sync, or another operation, was refused or stopped. A `label` is a replica's name as the
/// person typed it.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The path or location with this label is neither a replica nor inside one.
    #[error("{0} is not in a replica")]
    NotAReplica(String),
    /// Only one replica was named, and it knows no other that we can reach.
    #[error("{0} has not been synced with another replica from here")]
    NobodyToMeet(String),
    /// These two labels lead to the same directory.
    #[error("{0} and {1} are the same folder")]
    Twice(String, String),
    /// One replica's root is inside another's. Both fields are labels.
    #[error("{inner} is inside {outer}")]
    Nested { outer: String, inner: String },
    /// One replica failed.
    #[error("{label}: {error}")]
    Replica {
        index: ReplicaIndex,
        label: String,
        error: replica::Error,
    },
    /// A replica has lost so many files, or their content, that it looks like an accident.
    #[error("{label}: {}", .gone.as_event())]
    MassDelete { label: String, gone: MassDelete },
    /// An undo would damage so many of a replica's files that it looks like an accident.
    #[error("{label} would lose {}", .gone.as_loss())]
    MassUndo { label: String, gone: MassDelete },
    /// A new role would release so many deletions that it looks like an accident. They are the replica's
    /// own if `spreads`, and otherwise those of others that it has left undone.
    #[error("as {role}, {label} would {} {}", if *.spreads { "make the others lose" } else { "lose" }, .gone.as_loss())]
    MassRelease {
        label: String,
        role: replica::Role,
        spreads: bool,
        gone: MassDelete,
    },
    /// Putting back a replica's own changes would damage so many of its files that it looks like an accident.
    #[error("{label} {}", SkipReason::WouldBeWiped(*.gone))]
    MassPutBack {
        index: ReplicaIndex,
        label: String,
        gone: MassDelete,
    },
    /// These files of a replica may not be evicted, each for its reason. The replicas that are `away`
    /// could not be asked, or do not count.
    #[error("nothing was evicted from {label}:{}{}", with_reasons(.files), not_counted(.away))]
    NotEvicted {
        label: String,
        files: Vec<(Path, &'static str)>,
        away: Vec<String>,
    },
    /// The last sync of this replica cannot be undone, for the reason in `cause`.
    #[error("there is nothing to undo for {label}: {cause}")]
    NoUndo { label: String, cause: String },
    /// The earlier versions of these `paths` cannot be brought back. The replicas that are `away`
    /// may still have them.
    #[error(
        "the content of these is no longer kept on any replica that could be reached:{}{}",
        one_to_a_line(.paths),
        where_else(.away)
    )]
    NotKept {
        paths: Vec<Path>,
        away: Vec<String>,
        /// Whether `--skip-missing` would undo something else.
        can_skip: bool,
    },
    /// Folders with little in common would be merged, and a person is to be asked first.
    #[error("{} and {} have little in common", .0.labels[0], .0.labels[1])]
    Strangers(Box<Strangers>),
    /// An argument matches nothing, or is ambiguous. The fields are the message and a hint.
    #[error("{0}")]
    Usage(String, &'static str),
    /// A guard kept a replica out, and the sync cannot go on without it.
    #[error("{label} {skipped}")]
    Guard { label: String, skipped: SkipReason },
    #[error("the history of these replicas is inconsistent: {0}")]
    History(#[from] Inconsistent),
    #[error("the sync was cancelled")]
    Cancelled,
}

/// Why a replica takes no part in a sync. Each message is written to follow the replica's name.
#[derive(Clone, Debug, thiserror::Error)]
pub enum SkipReason {
    #[error(
        "was a replica, and now has no state: its disk may not be mounted, or the folder was replaced"
    )]
    /// It has no state, although a peer or the watcher remembers a replica at its location.
    Stateless,
    /// It is outside the largest group of replicas that share an origin, or no group is largest.
    #[error("has a history that is unrelated to the others'")]
    Unrelated,
    /// A watcher has stopped a mass deletion there from spreading further.
    #[error(
        "is paused: too many of its files were deleted, emptied or made unreadable since round {}",
        .0.since
    )]
    Paused(replica::Pause),
    /// It is a mirror, and putting back its own changes would damage too many of its files.
    #[error("would lose {}, as its own changes are put back", .0.as_loss())]
    WouldBeWiped(MassDelete),
    /// It failed. Depending on the error, that may refuse the whole sync.
    #[error("could not be synced: {0}")]
    Failed(replica::Error),
    /// It failed, and the others go on whatever the error: it was not named, or a watcher syncs.
    #[error("could not be synced: {0}")]
    Away(replica::Error),
    /// Its disk or its machine is not there, and the person has said that this is no error.
    #[error("is absent")]
    Absent,
}

impl SkipReason {
    /// Whether something is wrong. A person's pause and another sync's lock are in order.
    pub fn needs_attention(&self) -> bool {
        match self {
            Self::Failed(error) | Self::Away(error) => {
                !error.is_busy()
                    && !matches!(
                        error,
                        replica::Error::PausedByUser | replica::Error::Cancelled
                    )
            }
            _ => true,
        }
    }
}

impl Error {
    /// Returns the error for a path that is not among those which a replica syncs.
    pub fn not_synced_path(target: &Target) -> Self {
        Self::Usage(
            format!("{} is not there, or is ignored", target.label()),
            "`refluent ls --deleted` lists what was deleted, and `refluent status PATH` names a rule",
        )
    }

    /// Returns the error for an action that a person has chosen on seeing what is no longer so.
    pub fn changed_since_shown() -> Self {
        Self::Usage(
            CHANGED_SINCE_SHOWN.to_owned(),
            "look at it again, and choose anew",
        )
    }

    /// Returns the error for a preview that no longer holds, perhaps because a `before` hook has run since.
    pub fn changed_since_shown_or_by_hook() -> Self {
        Self::Usage(
            CHANGED_SINCE_SHOWN.to_owned(),
            "look at it again, and choose anew; if a `before` hook writes into the folder each time, \
             use \"Sync now\" or the command line",
        )
    }

    /// Whether the sync never came to the replicas' files, through no fault of theirs: it was given the
    /// wrong arguments, has to ask a person, or was cancelled. No hook runs for that.
    pub fn is_about_the_command(&self) -> bool {
        matches!(
            self,
            Self::Twice(..)
                | Self::Nested { .. }
                | Self::Strangers(_)
                | Self::Usage(..)
                | Self::Cancelled
        )
    }

    /// Whether the cause is that another process holds the lock of a replica.
    pub fn is_busy(&self) -> bool {
        matches!(self, Self::Replica { error, .. } if error.is_busy())
    }

    /// Returns the error for a failure of the only replica that a command works on.
    pub fn of_only_replica(target: &Target, error: replica::Error) -> Self {
        Self::Replica {
            index: ReplicaIndex::FIRST,
            label: target.label(),
            error,
        }
    }
}

fn one_to_a_line(paths: &[Path]) -> String {
    paths.iter().map(|path| format!("\n    {path}")).collect()
}

fn with_reasons(files: &[(Path, &str)]) -> String {
    /// The most files that are named.
    const MAX_NAMED: usize = 20;

    let named = files.iter().take(MAX_NAMED);
    let mut lines: String = named
        .map(|(path, reason)| format!("\n    {path}: {reason}"))
        .collect();
    if files.len() > MAX_NAMED {
        lines.push_str(&format!("\n    and {} more", files.len() - MAX_NAMED));
    }
    lines
}

fn where_else(away: &[String]) -> String {
    match away {
        [] => String::new(),
        [only] => format!("\nIt may be on {only}, which is away."),
        several => format!(
            "\nIt may be on one of these, which are away: {}",
            several.join(", ")
        ),
    }
}

/// Returns a line for each of the replicas that have confirmed nothing, which come with their reasons.
fn not_counted(replicas: &[String]) -> String {
    let lines = replicas.iter().map(|it| format!("\nNot counted: {it}"));
    lines.collect()
}
