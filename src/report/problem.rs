//! The view of a problem with one path.

use serde::Serialize;

use super::strings;
use crate::replica::{Problem, ProblemKind};

/// Something to tell the person about one path. An empty path stands for the whole replica.
#[derive(Debug, Serialize)]
pub struct ProblemView {
    pub path: String,
    pub kind: ProblemCode,
    pub message: String,
    /// Whether the replica counts as in sync all the same.
    pub harmless: bool,
}

impl ProblemView {
    /// Returns a view of each of `problems`, in the same order.
    pub fn list(problems: &[Problem]) -> Vec<Self> {
        problems.iter().map(Self::new).collect()
    }

    fn new(problem: &Problem) -> Self {
        Self {
            path: strings::from_path(&problem.path),
            kind: ProblemCode::of(&problem.kind),
            message: problem.kind.to_string(),
            harmless: problem.kind.is_harmless(),
        }
    }
}

/// The stable JSON code for the [`ProblemKind`] of the same name. A published code never changes,
/// which is why some differ from the names of their variants.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ProblemCode {
    /// The system refused to read the path.
    Unreadable,
    /// The system refused to write the path.
    Unwritable,
    /// The path changed during the sync. The next sync picks it up.
    Changed,
    /// No replica in this sync could supply the content.
    Unavailable,
    /// The content that arrived did not match its hash, and was thrown away.
    #[serde(rename = "garbled")]
    HashMismatch,
    /// A filesystem was mounted at the path, and is gone or has been replaced by another.
    Unmounted,
    /// A special or ignored file blocks a step.
    InTheWay,
    /// The filesystem ignores case, and has another name that differs only in case.
    CaseClash,
    /// The filesystem cannot hold symlinks.
    NoSymlinks,
    /// The filesystem does not accept the name.
    BadName,
    /// A socket, a pipe or a device was skipped.
    Special,
    /// A directory that was moved or deleted elsewhere stays, as it holds files that are not synced.
    #[serde(rename = "lingers")]
    DirNotEmpty,
    /// What was replaced had never been synced, and is now only a kept version.
    Unsynced,
    /// A merge rule names a program, in a settings file that is not trusted to.
    #[serde(rename = "command-not-honoured")]
    UntrustedCommand,
    /// An entry's extended attributes are over the limit, and are not synced.
    XattrsTooLarge,
    /// `owners` is set, but root is not syncing, or does not own the settings.
    OwnersNotHonoured,
    UntrustedHooks,
    HookFailed,
    /// The kernel's limit on inotify watches is reached, so the folder is polled.
    TooManyWatches,
    /// The kernel's event queue overflowed, so the folder was scanned in full.
    EventsLost,
    /// A file's content changed although its size and times did not.
    #[serde(rename = "rotten")]
    Corrupt,
    /// A kept version is missing or has changed.
    KeptDiffers,
    /// An object in a store is damaged or missing.
    BadObject,
    /// A store also holds objects that are not ours.
    Foreign,
    /// A store's head could not be used, and was moved to `damaged/`.
    HeadSetAside,
    /// A store has no head, so it counts as empty.
    Headless,
    /// A store lacks the content, until a machine that has it syncs.
    Owed,
    /// A merge rule's program gave no result, so the versions were not merged.
    MergeProgramFailed,
    /// The garbage collection after a sync failed. The sync itself is not affected.
    GcFailed,
    /// The path was moved to an ignored place, so the other replicas keep it under its old name.
    MovedToIgnored,
    /// A merged file of rules or settings would not be valid, so the versions were not merged.
    MergeInvalid,
    /// The path is nested deeper than the limit.
    TooDeep,
    /// The file was moved to a path that is not synced here, and stays as no other replica has it.
    OnlyCopy,
    /// Kept versions of the path were dropped before their time.
    DroppedEarly,
    /// Kept versions of the path take room that the sync needs, and no other replica in it has them.
    KeptTakeRoom,
    /// A new copy of a replica lacked the path, which is not taken for a deletion.
    MissingFromCopy,
    /// A file came and went while an archive was away, and no replica in the sync has it.
    NotArchived,
    /// An atomic directory cannot be swapped, so its files are replaced one by one.
    NotAtomic,
    /// Temporaries that may hold edits are in `.refluent/unclaimed`.
    Unclaimed,
    /// A program has the file open for writing, so it was not replaced or deleted.
    Open,
    /// The file is rewritten without pause, so no whole version could be read.
    Rewritten,
    /// The path conflicts again and again, so a watcher leaves it out for a while.
    KeepsConflicting,
    /// The file is the watcher's own output, which it does not sync.
    WatcherOutput,
    /// Git has locked the repository.
    GitLocked,
    /// The repository is damaged.
    GitDamaged,
    /// A store's replaced heads could not be deleted.
    NotDeleted,
    /// What `gc` has deleted from a store still takes up room.
    NotFreed,
    /// `gc` has used a longer grace period, as the store's service may list late.
    ListsLate,
    /// The path waits for a later sync, as it goes together with one that this sync leaves out.
    TiedToLeftOut,
    /// No replica syncs anything at a path that `--only` names.
    NoSuchPath,
}

impl ProblemCode {
    fn of(kind: &ProblemKind) -> Self {
        match kind {
            ProblemKind::Unreadable(_) => Self::Unreadable,
            ProblemKind::Unwritable(_) => Self::Unwritable,
            ProblemKind::Changed => Self::Changed,
            ProblemKind::Unavailable => Self::Unavailable,
            ProblemKind::HashMismatch => Self::HashMismatch,
            ProblemKind::Unmounted => Self::Unmounted,
            ProblemKind::InTheWay | ProblemKind::OnlyCopyInTheWay => Self::InTheWay,
            ProblemKind::CaseClash => Self::CaseClash,
            ProblemKind::NoSymlinks => Self::NoSymlinks,
            ProblemKind::BadName => Self::BadName,
            ProblemKind::Special => Self::Special,
            ProblemKind::DirNotEmpty => Self::DirNotEmpty,
            ProblemKind::Unsynced => Self::Unsynced,
            ProblemKind::UntrustedCommand => Self::UntrustedCommand,
            ProblemKind::XattrsTooLarge => Self::XattrsTooLarge,
            ProblemKind::OwnersNotHonoured => Self::OwnersNotHonoured,
            ProblemKind::UntrustedHooks => Self::UntrustedHooks,
            ProblemKind::HookFailed(_) => Self::HookFailed,
            ProblemKind::TooManyWatches => Self::TooManyWatches,
            ProblemKind::EventsLost => Self::EventsLost,
            ProblemKind::Corrupt => Self::Corrupt,
            ProblemKind::KeptDiffers(_) => Self::KeptDiffers,
            ProblemKind::BadObject(_) => Self::BadObject,
            ProblemKind::Foreign(_) => Self::Foreign,
            ProblemKind::HeadSetAside(_) => Self::HeadSetAside,
            ProblemKind::Headless => Self::Headless,
            ProblemKind::Owed => Self::Owed,
            ProblemKind::MergeProgramFailed(_) => Self::MergeProgramFailed,
            ProblemKind::GcFailed(_) => Self::GcFailed,
            ProblemKind::MovedToIgnored(_) => Self::MovedToIgnored,
            ProblemKind::MergeInvalid(_) => Self::MergeInvalid,
            ProblemKind::TooDeep => Self::TooDeep,
            ProblemKind::OnlyCopy => Self::OnlyCopy,
            ProblemKind::DroppedOverCap => Self::DroppedEarly,
            ProblemKind::DroppedForRoom => Self::DroppedEarly,
            ProblemKind::KeptTakeRoom(_) => Self::KeptTakeRoom,
            ProblemKind::MissingFromCopy => Self::MissingFromCopy,
            ProblemKind::NotArchived => Self::NotArchived,
            ProblemKind::OtherFilesystem => Self::Unmounted,
            ProblemKind::NotAtomic => Self::NotAtomic,
            ProblemKind::Unclaimed => Self::Unclaimed,
            ProblemKind::OpenForWriting => Self::Open,
            ProblemKind::RewrittenWithoutPause => Self::Rewritten,
            ProblemKind::KeepsConflicting => Self::KeepsConflicting,
            ProblemKind::WatcherOutput => Self::WatcherOutput,
            ProblemKind::GitLocked(_) => Self::GitLocked,
            ProblemKind::GitDamaged(_) => Self::GitDamaged,
            ProblemKind::NotDeleted(_) => Self::NotDeleted,
            ProblemKind::NotFreed(_) => Self::NotFreed,
            ProblemKind::ListsLate => Self::ListsLate,
            ProblemKind::TiedToLeftOut => Self::TiedToLeftOut,
            ProblemKind::NoSuchPath => Self::NoSuchPath,
        }
    }
}

/// Whether none of `problems` keeps its replica from counting as in sync.
pub fn all_harmless(problems: &[Problem]) -> bool {
    problems.iter().all(|problem| problem.kind.is_harmless())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_keeps_its_published_name() {
        let cases = [
            (ProblemKind::Unreadable(String::new()), "unreadable"),
            (ProblemKind::Unwritable(String::new()), "unwritable"),
            (ProblemKind::Changed, "changed"),
            (ProblemKind::Unavailable, "unavailable"),
            (ProblemKind::HashMismatch, "garbled"),
            (ProblemKind::Unmounted, "unmounted"),
            (ProblemKind::InTheWay, "in-the-way"),
            (ProblemKind::CaseClash, "case-clash"),
            (ProblemKind::NoSymlinks, "no-symlinks"),
            (ProblemKind::BadName, "bad-name"),
            (ProblemKind::Special, "special"),
            (ProblemKind::DirNotEmpty, "lingers"),
            (ProblemKind::Unsynced, "unsynced"),
            (ProblemKind::UntrustedCommand, "command-not-honoured"),
            (ProblemKind::XattrsTooLarge, "xattrs-too-large"),
            (ProblemKind::OwnersNotHonoured, "owners-not-honoured"),
            (ProblemKind::UntrustedHooks, "untrusted-hooks"),
            (ProblemKind::HookFailed(String::new()), "hook-failed"),
            (ProblemKind::TooManyWatches, "too-many-watches"),
            (ProblemKind::EventsLost, "events-lost"),
            (ProblemKind::Corrupt, "rotten"),
            (ProblemKind::KeptDiffers(String::new()), "kept-differs"),
            (ProblemKind::BadObject(String::new()), "bad-object"),
            (ProblemKind::Foreign(String::new()), "foreign"),
            (ProblemKind::NotDeleted(String::new()), "not-deleted"),
            (ProblemKind::NotFreed(String::new()), "not-freed"),
            (ProblemKind::ListsLate, "lists-late"),
            (ProblemKind::TiedToLeftOut, "tied-to-left-out"),
            (ProblemKind::NoSuchPath, "no-such-path"),
            (ProblemKind::HeadSetAside(String::new()), "head-set-aside"),
            (ProblemKind::Headless, "headless"),
            (ProblemKind::Owed, "owed"),
            (
                ProblemKind::MergeProgramFailed(String::new()),
                "merge-program-failed",
            ),
            (ProblemKind::GcFailed(String::new()), "gc-failed"),
            (
                ProblemKind::MovedToIgnored(String::new()),
                "moved-to-ignored",
            ),
            (ProblemKind::MergeInvalid(String::new()), "merge-invalid"),
            (ProblemKind::TooDeep, "too-deep"),
            (ProblemKind::OnlyCopy, "only-copy"),
            (ProblemKind::Unclaimed, "unclaimed"),
        ];
        for (kind, name) in cases {
            assert_eq!(serde_json::to_value(ProblemCode::of(&kind)).unwrap(), name);
        }
    }
}
