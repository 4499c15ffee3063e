//! What can go wrong with one path in a replica.

use std::io;

use crate::platform::error::{is_path_gone, os_message};
use crate::tree::Path;
use crate::tree::names::MAX_DEPTH;

/// Something to tell the person about one path. It stops nothing at any other path.
#[derive(Clone, Debug)]
pub struct Problem {
    /// The path that it is about. The root stands for the whole replica.
    pub path: Path,
    pub kind: ProblemKind,
}

/// What is wrong at one path, or worth noting there. Each message is written to follow the path.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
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
    #[error(
        "this filesystem cannot hold symlinks, or none with such a target; the other replicas keep them"
    )]
    NoSymlinks,
    #[error("this filesystem does not accept the name; the other replicas keep it")]
    BadName,
    #[error("skipped: sockets, pipes and devices are not synced")]
    Special,
    #[error(
        "evicted, or moved or deleted elsewhere, but stays here because it holds files that are not synced"
    )]
    DirNotEmpty,
    #[error(
        "what this replaces had not been synced, so it goes to the newest directory in .refluent/kept"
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
    /// Holds the path at which the kept version should be.
    #[error("its kept version {0} is missing or has changed")]
    KeptDiffers(String),
    #[error(
        "the object {0} is damaged or missing; `refluent sync --join` from a folder that has its files mends that"
    )]
    BadObject(String),
    /// A store's location has objects that refluent did not write. Holds some of their names.
    #[error("it also holds what is not ours, which is left alone: {0}")]
    Foreign(String),
    #[error(
        "{0} could not be used, and is moved to damaged/. What only it held comes back when the machine that published it syncs"
    )]
    /// A store had a head that cannot be used. Holds the name of that object.
    HeadSetAside(String),
    /// A store has no head, the object that says which round it is at.
    #[error("it has no head, so it passes for empty until a folder that has the files syncs")]
    Headless,
    /// A store's history has this file, but its content has not been uploaded.
    #[error("the store lacks its content, until a machine that has it syncs")]
    Owed,
    /// The program of a merge rule gave no result, so the versions were kept side by side.
    #[error("its merge program {0}, so the versions were not merged")]
    MergeProgramFailed(String),
    /// The garbage collection that follows a sync failed. The sync itself is not affected.
    #[error("old versions and history could not be dropped, and a later sync tries again: {0}")]
    GcFailed(String),
    /// A synced entry has gone from its path. Holds the ignored path at which it was found.
    #[error(
        "moved to {0}, which is ignored here, so the other replicas keep it under its old name; if they should not, delete it on one of them"
    )]
    MovedToIgnored(String),
    /// A merge rule made a file of rules or settings that cannot be used. Holds the mistake in it.
    #[error(
        "its versions were not merged, as the result would not be valid ({0}); choose one with `refluent resolve`"
    )]
    MergeInvalid(String),
    /// The path has more than [`MAX_DEPTH`] names.
    #[error(
        "is nested deeper than the limit of {MAX_DEPTH} levels, so it is not synced; move it higher up, or delete or ignore it"
    )]
    TooDeep,
    /// A file has moved to a path that this replica ignores or cannot hold, and no other has it.
    #[error(
        "moved elsewhere to a path that is not synced here, but stays until this folder meets a replica that has it"
    )]
    OnlyCopy,
    /// Something new is to take the old path of such a file, or of its directory.
    #[error(
        "the only copy of a file that was moved elsewhere is here, and is in the way; sync with a replica that does not ignore its new path, or move it aside"
    )]
    OnlyCopyInTheWay,
    /// Kept versions of the path went before their time, because of the cap.
    #[error(
        "kept versions were dropped before their time, as all together exceeded kept_limit_mib; raise that setting to keep more"
    )]
    DroppedOverCap,
    /// Kept versions of the path went before their time, because the disk is full.
    #[error(
        "kept versions were dropped to make room on the disk; another replica in this sync has them"
    )]
    DroppedForRoom,
    /// Kept versions of the path take room that a sync needs. Holds the size of all, and the way out.
    #[error("kept versions that no other replica in this sync has take room that it needs: {0}")]
    KeptTakeRoom(String),
    /// A copy of a replica lacks the path, or has only the start of the file.
    #[error(
        "missing or incomplete in this new copy of a replica, which may have been cut short, so it is not deleted elsewhere; if you meant to delete it, do so again"
    )]
    MissingFromCopy,
    #[error(
        "added and deleted while this archive was away, and never to be archived, as no replica in this sync has the content"
    )]
    NotArchived,
    /// The filesystem at a mount point is not, or does not seem to be, the one that was synced.
    #[error(
        "what is mounted here is not the filesystem that was synced; mount that again, or pass --join to merge this one with the others, which deletes nothing"
    )]
    OtherFilesystem,
    /// The path is in an atomic directory that its filesystem cannot swap.
    #[error(
        "this filesystem cannot rename the atomic directory that holds it, so the files there are replaced one by one"
    )]
    NotAtomic,
    /// Files that may be edits have been set aside, as they could not go into the tree.
    #[error(
        "files that may have been written during a sync are set aside in .refluent/unclaimed; take what you need, then delete them"
    )]
    Unclaimed,
    /// A step would replace or delete a file that a program may still write to.
    #[error(
        "a program has it open for writing, so it is left as it is; sync again once it is closed, or let a watcher do that"
    )]
    OpenForWriting,
    /// The file changed each time that it was read.
    #[error(
        "is being rewritten without pause, so no whole version of it could be read; it can be synced only when the writing stops"
    )]
    RewrittenWithoutPause,
    /// A watcher leaves the path out for a while.
    #[error(
        "conflicts again and again, so it is synced ever less often; every version is kept. If a program on each machine writes it, ignore it"
    )]
    KeepsConflicting,
    /// The path is the standard output or error of the watcher.
    #[error("this watcher writes its output there, so it does not sync that file")]
    WatcherOutput,
    /// The path is a git repository. Holds the path of the lock file.
    #[error(
        "git is at work in this repository, so it waits for the next sync; if no git is running, delete {0}"
    )]
    GitLocked(String),
    /// The path is a git repository. Holds what is wrong with it.
    #[error(
        "this git repository is damaged, so it is left as it is and the damage does not spread: {0}"
    )]
    GitDamaged(String),
    /// A store's replaced heads could not be deleted. Holds the reason.
    #[error("old heads could not be deleted, and make every sync slower as they pile up: {0}")]
    NotDeleted(String),
    /// What was deleted from a store still takes up room. Holds the reason, and the way out.
    #[error("the space is not free yet, as {0}")]
    NotFreed(String),
    /// `gc` has used a longer grace period than it was told to.
    #[error(
        "this service may not list another machine's latest sync yet, so the grace period is longer than you asked"
    )]
    ListsLate,
    /// A change at a chosen path cannot be made without one that the sync leaves out.
    #[error(
        "waits for a sync without --only and --exclude, as it holds, or may have moved to, something that they leave out"
    )]
    TiedToLeftOut,
    /// No replica syncs anything at a path that the sync is limited to, or that is selected.
    #[error(
        "was asked for, but no replica has it, or it is ignored; give its path from the root of the folder"
    )]
    NoSuchPath,
    #[error(
        "its extended attributes take more than 64 KiB, so they are not synced; the rest of it is"
    )]
    XattrsTooLarge,
    #[error(
        "`owners = true` is not honoured here; it needs root to sync, and root to own this file"
    )]
    OwnersNotHonoured,
    #[error(
        "its hooks do not run; they belong in .refluent/config.toml on a local disk that has owners and is not in /media, in a file of your own with no hard link and no `o+w`"
    )]
    UntrustedHooks,
    /// A hook other than `before` has failed, or could not run. Holds the whole message.
    #[error("{0}")]
    HookFailed(String),
}

impl ProblemKind {
    /// Whether the replica counts as in sync despite this problem.
    pub fn is_harmless(&self) -> bool {
        matches!(
            self,
            Self::Special
                | Self::DirNotEmpty
                | Self::Unsynced
                | Self::UntrustedCommand
                | Self::XattrsTooLarge
                | Self::OwnersNotHonoured
                | Self::UntrustedHooks
                | Self::HookFailed(_)
                | Self::TooManyWatches
                | Self::EventsLost
                | Self::Foreign(_)
                | Self::HeadSetAside(_)
                | Self::Headless
                | Self::Owed
                | Self::MergeProgramFailed(_)
                | Self::GcFailed(_)
                | Self::MovedToIgnored(_)
                | Self::MergeInvalid(_)
                | Self::OnlyCopy
                | Self::DroppedOverCap
                | Self::DroppedForRoom
                | Self::KeptTakeRoom(_)
                | Self::MissingFromCopy
                | Self::NotArchived
                | Self::NotAtomic
                | Self::Unclaimed
                | Self::WatcherOutput
                | Self::NotDeleted(_)
                | Self::NotFreed(_)
                | Self::ListsLate
                | Self::TiedToLeftOut
                | Self::NoSuchPath
        )
    }

    /// Returns the problem for an error in reading a path. A path that has gone was changed by
    /// someone during the sync.
    pub fn reading(error: io::Error) -> Self {
        if is_path_gone(&error) {
            Self::Changed
        } else {
            Self::Unreadable(os_message(&error))
        }
    }

    /// Returns the problem of a repository with a `file` that git could not have written.
    pub fn unreadable_git_file(file: impl std::fmt::Display) -> Self {
        Self::GitDamaged(format!(
            "{file} is not what git writes; mend it, or delete it to get it back from another replica"
        ))
    }

    /// Returns the problem for an error in writing a path.
    pub fn writing(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::InvalidFilename {
            Self::BadName
        } else if is_path_gone(&error) {
            Self::Changed
        } else {
            Self::Unwritable(os_message(&error))
        }
    }
}
