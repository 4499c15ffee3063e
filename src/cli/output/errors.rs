//! Exit codes, and errors with their ways out.

use serde_json::json;

use crate::cli::{Output, warn};
use crate::replica::{self, StoreErrorKind};
use crate::sync::{Error, SkipReason};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Success = 0,
    OutOfStep = 1,
    Usage = 2,
    Refused = 3,
}

pub struct Failure {
    pub exit: Exit,
    /// Stable, for programs.
    pub kind: &'static str,
    pub message: String,
    pub hint: String,
}

const INSTALL: &str = concat!(
    "install refluent ",
    env!("CARGO_PKG_VERSION"),
    " on that machine (in a checkout: cargo install --locked --path .), ",
    "and name it with --remote-binary unless it is on the PATH there"
);
const JOIN: &str = "to merge it with the others as it is now, which deletes nothing, run the same sync with --join";

impl Failure {
    pub fn usage(message: impl ToString, hint: impl ToString) -> Self {
        Self {
            exit: Exit::Usage,
            kind: "usage",
            message: message.to_string(),
            hint: hint.to_string(),
        }
    }

    pub fn to_text(&self) -> String {
        format!("error: {}\nhint: {}", self.message, self.hint)
    }

    pub fn to_json(&self) -> serde_json::Value {
        json!({ "kind": self.kind, "message": self.message, "hint": self.hint })
    }

    pub fn report(&self, out: &mut Output) -> Exit {
        warn(self.to_text());
        if out.json {
            out.line(json!({ "error": self.to_json() }));
        }
        self.exit
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let (exit, kind, hint) = match &error {
            Error::NotAReplica(_) | Error::NobodyToMeet(_) => (
                Exit::Usage,
                "usage",
                "name the folders to sync: refluent sync DIR DIR...",
            ),
            Error::Usage(_, hint) => (Exit::Usage, "usage", *hint),
            Error::MassUndo { .. } => (
                Exit::Refused,
                "mass-delete",
                "to go ahead, run the same undo with --allow-mass-delete",
            ),
            Error::NoUndo { .. } => (
                Exit::Refused,
                "no-undo",
                "`refluent log` shows the rounds, and `refluent restore` brings back single paths",
            ),
            Error::NotKept(_) => (
                Exit::Refused,
                "not-kept",
                "include a replica that still has it; `undo --skip-missing` undoes the rest",
            ),
            Error::Guard {
                skipped: SkipReason::Paused(pause),
                ..
            } => {
                return Self {
                    exit: Exit::Refused,
                    kind: "mass-delete",
                    message: error.to_string(),
                    hint: ways_on(pause),
                };
            }
            Error::Cancelled => about_replica(&replica::Error::Cancelled),
            Error::Twice(..) => (Exit::Usage, "usage", "name each folder once"),
            Error::Nested { .. } => (
                Exit::Usage,
                "usage",
                "a folder cannot be synced with a part of itself; move one out of the other",
            ),
            Error::MassDelete { .. } => (
                Exit::Refused,
                "mass-delete",
                "to delete them everywhere, run the same sync with --allow-mass-delete; to get them back, run `refluent restore .` in that folder",
            ),
            Error::Guard {
                skipped: SkipReason::Stateless,
                ..
            } => (
                Exit::Refused,
                "no-state",
                "mount the disk; or, to merge the folder with the others as it is now, which deletes nothing, run the same sync with --join; or, if it is gone for good, `refluent forget` it",
            ),
            Error::Guard {
                skipped: SkipReason::Unrelated,
                ..
            } => (Exit::Refused, "unrelated", JOIN),
            Error::Replica { error, .. }
            | Error::Guard {
                skipped: SkipReason::Failed(error) | SkipReason::Away(error),
                ..
            } => about_replica(error),
            Error::History(_) => (
                Exit::Refused,
                "damaged",
                "run the same sync with --join, which checks each replica's state and rebuilds what is damaged",
            ),
        };
        Self {
            exit,
            kind,
            message: error.to_string(),
            hint: hint.into(),
        }
    }
}

pub fn ways_on(pause: &replica::Pause) -> String {
    format!(
        "in that folder, `refluent sync --allow-mass-delete` deletes them everywhere, and `refluent restore . --round {}` gets them back",
        pause.since
    )
}

/// For a command that edits one replica.
pub fn report_problems(problems: &[replica::Problem]) -> Exit {
    let mut exit = Exit::Success;
    for (harmless, text) in crate::cli::words::problems(problems) {
        warn(format_args!(
            "{}: {text}",
            if harmless { "note" } else { "error" }
        ));
        exit = if harmless { exit } else { Exit::OutOfStep };
    }
    exit
}

fn about_replica(error: &replica::Error) -> (Exit, &'static str, &'static str) {
    match error {
        replica::Error::NoParent => (
            Exit::Usage,
            "no-parent",
            "check the spelling, mount the disk, or create the parent directory first",
        ),
        replica::Error::NotADirectory => (
            Exit::Usage,
            "not-a-directory",
            "name a directory, or a path where one can be created",
        ),
        replica::Error::Busy => (
            Exit::Refused,
            "busy",
            "wait for it to finish, then try again",
        ),
        replica::Error::TooNew { .. } => {
            (Exit::Refused, "too-new", "upgrade refluent on this machine")
        }
        replica::Error::Damaged(_) => (
            Exit::Refused,
            "damaged",
            "run `refluent sync --join` with this folder and another replica; that rebuilds the state and deletes no file",
        ),
        replica::Error::Config(_) => (
            Exit::Usage,
            "config",
            "correct that file, then run the same command again",
        ),
        replica::Error::Unreachable(_) => (
            Exit::OutOfStep,
            "unreachable",
            "check that ssh can log in there, then run the same command again",
        ),
        replica::Error::Store(refusal, _) => about_store(*refusal),
        replica::Error::NoAgent(_) => (Exit::Refused, "no-agent", INSTALL),
        replica::Error::Cancelled => (Exit::Refused, "cancelled", "run the same command again"),
        replica::Error::Io { .. } | replica::Error::Limit(_) | replica::Error::Protocol(_) => (
            Exit::Refused,
            "io",
            "fix the cause, then run the same command again",
        ),
    }
}

fn about_store(refusal: StoreErrorKind) -> (Exit, &'static str, &'static str) {
    match refusal {
        StoreErrorKind::Credentials => (
            Exit::Usage,
            "credentials",
            "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or put them in ~/.aws/credentials; for a service other than Amazon's, set AWS_ENDPOINT_URL too",
        ),
        StoreErrorKind::Denied => (
            Exit::Refused,
            "denied",
            "check the keys, and that they may list, get, put and delete under that prefix",
        ),
        StoreErrorKind::NoBucket => (
            Exit::Usage,
            "no-bucket",
            "check its spelling and AWS_ENDPOINT_URL, or create the bucket first",
        ),
        StoreErrorKind::Region => (
            Exit::Usage,
            "wrong-region",
            "set AWS_REGION to the bucket's region",
        ),
        StoreErrorKind::Passphrase => (
            Exit::Refused,
            "passphrase",
            "give the store's passphrase in REFLUENT_PASSPHRASE, or with --passphrase-file",
        ),
        StoreErrorKind::Unencrypted => (
            Exit::Refused,
            "unencrypted",
            "for encryption, make a new store in another place. If this one is meant to be plain, and nobody has swapped it, `refluent forget` any that was there before, and sync once with no passphrase",
        ),
        StoreErrorKind::NotAStore => (
            Exit::Usage,
            "not-a-store",
            "check the location; for a new store, name one that is empty",
        ),
        StoreErrorKind::NotAFolder => (Exit::Usage, "usage", "name it as store:DIR"),
        StoreErrorKind::NoTree => (
            Exit::Usage,
            "usage",
            "run this in a folder that syncs with the store; content is fetched from there as needed",
        ),
        StoreErrorKind::Unavailable => (
            Exit::OutOfStep,
            "unreachable",
            "check the network and AWS_ENDPOINT_URL, then run the same command again",
        ),
    }
}
