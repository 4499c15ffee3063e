//! The kind of each error that a sync or another operation can return, and the hint for it.

use super::error::{ErrorKind, ExplainedError};
use crate::replica::{self, LOCK_LAPSE_MINUTES, Pause, StoreErrorKind};
use crate::sync::{self, SkipReason};
use crate::tree::names::shell_word;

/// The hint for a machine that has no usable agent.
const INSTALL_HINT: &str = concat!(
    "install refluent ",
    env!("CARGO_PKG_VERSION"),
    " on that machine (in a checkout: cargo install --locked --path .), ",
    "and name it with --remote-binary unless it is on the PATH there"
);

/// All that is shown about an error, apart from its own message.
struct Explanation {
    kind: ErrorKind,
    hint: String,
}

fn explanation(kind: ErrorKind, hint: &str) -> Explanation {
    Explanation {
        kind,
        hint: hint.to_owned(),
    }
}

impl From<sync::Error> for ExplainedError {
    fn from(error: sync::Error) -> Self {
        let Explanation { kind, hint } = explain_sync_error(&error);
        Self::new(kind, error.to_string(), hint)
    }
}

/// Returns the two ways to end the pause of the replica `label`, which has lost too many files.
pub fn pause_hint(label: &str, pause: &Pause) -> String {
    format!(
        "`refluent sync --allow-mass-delete {folder}` does the same everywhere, \
         and `refluent restore {folder} --round {}` gets them back",
        pause.since,
        folder = shell_word(label)
    )
}

fn explain_sync_error(error: &sync::Error) -> Explanation {
    use sync::Error;
    match error {
        Error::NotAReplica(_) => explanation(
            ErrorKind::Usage,
            "run this inside a synced folder, or give a path in one; \
             to start syncing, name the folders: refluent sync DIR DIR...",
        ),
        Error::NobodyToMeet(_) => explanation(
            ErrorKind::Usage,
            "name the folders to sync: refluent sync DIR DIR...",
        ),
        Error::Usage(_, hint) => explanation(ErrorKind::Usage, hint),
        Error::Twice(..) => explanation(ErrorKind::Usage, "name each folder once"),
        Error::Nested { .. } => explanation(
            ErrorKind::Usage,
            "a folder cannot be synced with a part of itself; move one out of the other",
        ),
        Error::MassDelete { label, gone } => {
            let (to_go_on, what) = if gone.is_only_deletions() {
                ("to delete them everywhere", "them")
            } else {
                ("if that was meant", "their content")
            };
            let hint = format!(
                "{to_go_on}, run the same sync with --allow-mass-delete; \
                 to get {what} back, run `refluent restore {}`",
                shell_word(label)
            );
            explanation(ErrorKind::MassDelete, &hint)
        }
        Error::MassUndo { .. } => explanation(
            ErrorKind::MassDelete,
            "to go ahead, run the same undo with --allow-mass-delete",
        ),
        Error::MassRelease { label, .. } => explanation(
            ErrorKind::MassDelete,
            &format!(
                "`refluent status {}` shows what its role holds back; \
                 to go ahead, run the same sync with --allow-mass-delete",
                shell_word(label)
            ),
        ),
        Error::MassPutBack { label, gone, .. } => {
            explain_skip_reason(label, &SkipReason::WouldBeWiped(*gone))
        }
        Error::NotEvicted { .. } => explanation(
            ErrorKind::NotEvicted,
            "evict only what can go by itself and has been synced, while a replica or a store \
             that has it can be reached",
        ),
        Error::NoUndo { .. } => explanation(
            ErrorKind::NoUndo,
            "`refluent log` shows the rounds, and `refluent restore` brings back single paths",
        ),
        Error::NotKept { away, can_skip, .. } => {
            let mut hint = if away.is_empty() {
                "`refluent log PATH` lists other versions"
            } else {
                "plug in or wake a replica that is away and try again (an undo has to include it), \
                 or run the command there"
            }
            .to_owned();
            if *can_skip {
                hint.push_str("; `undo --skip-missing` undoes the rest");
            }
            explanation(ErrorKind::NotKept, &hint)
        }
        Error::Strangers(_) => explanation(ErrorKind::Unrelated, "to merge them, add --yes"),
        Error::History(_) => explanation(
            ErrorKind::Damaged,
            "run the same sync with --join, \
             which checks each replica's state and rebuilds what is damaged",
        ),
        Error::Guard { label, skipped } => explain_skip_reason(label, skipped),
        Error::Replica { error, .. } => explain_replica_error(error),
        Error::Cancelled => explain_replica_error(&replica::Error::Cancelled),
    }
}

fn explain_skip_reason(label: &str, reason: &SkipReason) -> Explanation {
    match reason {
        SkipReason::Stateless => explanation(
            ErrorKind::NoState,
            "plug in and mount its disk, or go on without it with --skip-absent; \
             if the folder was replaced, run the same sync with --join, which deletes nothing; \
             if it is gone for good, `refluent forget` it",
        ),
        SkipReason::Unrelated => explanation(
            ErrorKind::Unrelated,
            "to merge it with the others as it is now, which deletes nothing, \
             run the same sync with --join",
        ),
        SkipReason::Absent => explanation(
            ErrorKind::Unreachable,
            "it catches up in the next sync that finds it",
        ),
        SkipReason::WouldBeWiped(_) => explanation(
            ErrorKind::MassDelete,
            &format!(
                "to go ahead, add --allow-mass-delete; for the files to stay, sync with --role {}",
                shell_word(&format!("{label}=receive-only"))
            ),
        ),
        SkipReason::Paused(pause) => explanation(ErrorKind::MassDelete, &pause_hint(label, pause)),
        SkipReason::Failed(error) | SkipReason::Away(error) => explain_replica_error(error),
    }
}

fn explain_replica_error(error: &replica::Error) -> Explanation {
    use replica::Error;
    match error {
        Error::NoParent => explanation(
            ErrorKind::NoParent,
            "check the spelling, mount the disk, or create the parent directory first",
        ),
        Error::NotADirectory => explanation(
            ErrorKind::NotADirectory,
            "name a directory, or a path where one can be created",
        ),
        Error::Busy => explanation(ErrorKind::Busy, "wait for it to finish, then try again"),
        Error::BusyElsewhere(_) => explanation(
            ErrorKind::Busy,
            &format!(
                "wait for it to finish, then try again; \
                 if it was stopped, its lock lapses after {LOCK_LAPSE_MINUTES} minutes"
            ),
        ),
        Error::TooNew { .. } => explanation(ErrorKind::TooNew, "upgrade refluent on this machine"),
        Error::Damaged(_) => explanation(
            ErrorKind::Damaged,
            "run `refluent sync --join DIR OTHER`, naming this folder and another replica; \
             that rebuilds the state and deletes no file",
        ),
        Error::Config(_) => explanation(
            ErrorKind::Config,
            "correct that file, then run the same command again",
        ),
        Error::Unreachable(_) => explanation(
            ErrorKind::Unreachable,
            "check that ssh can log in and run a command there, then run the same command again",
        ),
        Error::NoAgent(_) => explanation(ErrorKind::NoAgent, INSTALL_HINT),
        Error::Cancelled => explanation(ErrorKind::Cancelled, "run the same command again"),
        Error::Io { .. } if error.is_disk_full() => explanation(
            ErrorKind::Io,
            "free some room, then run the same command again. In that folder, `refluent status` \
             shows how much kept versions take, and `refluent gc --retention-days 0` drops them",
        ),
        Error::Io { .. } | Error::Limit(_) | Error::Protocol(_) => explanation(
            ErrorKind::Io,
            "fix the cause, then run the same command again",
        ),
        Error::Store(kind, _) => explain_store_error(*kind),
        Error::PausedByUser => explanation(
            ErrorKind::Paused,
            "`refluent resume` in that folder ends the pause",
        ),
        Error::HookFailed(_) => explanation(
            ErrorKind::HookFailed,
            "it catches up once the hook succeeds; that is set in its .refluent/config.toml",
        ),
    }
}

fn explain_store_error(kind: StoreErrorKind) -> Explanation {
    match kind {
        StoreErrorKind::Credentials => explanation(
            ErrorKind::Credentials,
            "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or name a profile in AWS_PROFILE; \
             for single sign-on, run `aws sso login`; \
             for a service other than Amazon's, set AWS_ENDPOINT_URL too",
        ),
        StoreErrorKind::Denied => explanation(
            ErrorKind::Denied,
            "check the keys, and that they may list, get, put and delete under that prefix",
        ),
        StoreErrorKind::NoBucket => explanation(
            ErrorKind::NoBucket,
            "check its spelling and AWS_ENDPOINT_URL, or create the bucket first",
        ),
        StoreErrorKind::Region => explanation(
            ErrorKind::WrongRegion,
            "set AWS_REGION to the bucket's region",
        ),
        StoreErrorKind::Passphrase => explanation(
            ErrorKind::Passphrase,
            "give the store's passphrase in REFLUENT_PASSPHRASE, or with --passphrase-file",
        ),
        StoreErrorKind::Unencrypted => explanation(
            ErrorKind::Unencrypted,
            "for encryption, make a new store in another place. \
             If this one is meant to be plain, and nobody has swapped it, \
             `refluent forget` any that was there before, and sync once with no passphrase, \
             and with no passphrase_file for it in refluent-locations.toml",
        ),
        StoreErrorKind::NotAStore => explanation(
            ErrorKind::NotAStore,
            "check the location; for a new store, name one that is empty",
        ),
        StoreErrorKind::NotAFolder => explanation(ErrorKind::Usage, "name it as store:DIR"),
        StoreErrorKind::NoTree => explanation(
            ErrorKind::Usage,
            "run this in a folder that syncs with the store; \
             content is fetched from there as needed",
        ),
        StoreErrorKind::Unavailable => explanation(
            ErrorKind::Unreachable,
            "check the network, and the endpoint or the remote of rclone, \
             then run the same command again",
        ),
        StoreErrorKind::Clock => explanation(
            ErrorKind::Denied,
            "set the clock and the time zone right, here or on the server; \
             `timedatectl set-ntp true` keeps the clock so",
        ),
        StoreErrorKind::Certificate => explanation(
            ErrorKind::Unreachable,
            "if the server is your own, name its certificate, or that of its authority, \
             in AWS_CA_BUNDLE; the endpoint must use a name that the certificate has",
        ),
        StoreErrorKind::Addressing => explanation(
            ErrorKind::Denied,
            "give the endpoint by its name, and set addressing_style to virtual",
        ),
        StoreErrorKind::Unfit => explanation(
            ErrorKind::NotAStore,
            "no file was sent there; check any proxy or cache in between, or use another service",
        ),
        StoreErrorKind::Rclone => explanation(
            ErrorKind::Usage,
            "`rclone config` sets up a remote; if rclone is missing, get it with your package \
             manager (such as `apt install rclone`) or from https://rclone.org/install/",
        ),
        StoreErrorKind::SeveralStores => explanation(
            ErrorKind::Damaged,
            "copy the marker of the store to keep, usually the oldest, over its object \
             refluent-store (`rclone copyto` needs -I for that), \
             and move the others out of markers/; \
             a folder that has met another then needs --join",
        ),
        StoreErrorKind::Duplicates => explanation(
            ErrorKind::Damaged,
            "run `rclone dedupe` on the directory above it, which merges directories of one name; \
             if that leaves two different files refluent-store, make a new store",
        ),
    }
}
