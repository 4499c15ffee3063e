//! Conversions of errors and problems.

use crate::config::rules::BadFile;
use crate::format::wire::errors::{WireError, WireProblem, WireProblemKind, WireStoreErrorKind};
use crate::replica::error::{Cause, Error, StoreErrorKind};
use crate::replica::problem::{Problem, ProblemKind};

impl From<Error> for WireError {
    fn from(error: Error) -> Self {
        match error {
            Error::NoParent => Self::NoParent,
            Error::NotADirectory => Self::NotADirectory,
            Error::Busy => Self::Busy,
            Error::BusyElsewhere(host) => Self::BusyElsewhere(host),
            Error::TooNew { found, supported } => Self::TooNew { found, supported },
            Error::Damaged(text) => Self::Damaged(text),
            Error::Config(bad_file) => Self::Config(bad_file.to_string()),
            Error::Io {
                action,
                path,
                cause,
            } => Self::Io {
                action,
                path,
                message: cause.message,
                os_code: cause.os_code,
            },
            Error::Limit(text) => Self::Limit(text),
            Error::Protocol(text) => Self::Protocol(text),
            Error::Unreachable(text) => Self::Unreachable(text),
            Error::NoAgent(text) => Self::NoAgent(text),
            Error::Store(kind, text) => Self::Store(kind.into(), text),
            Error::Cancelled => Self::Cancelled,
            Error::PausedByUser => Self::PausedByUser,
            Error::HookFailed(text) => Self::HookFailed(text),
        }
    }
}

impl From<WireError> for Error {
    fn from(record: WireError) -> Self {
        match record {
            WireError::NoParent => Self::NoParent,
            WireError::NotADirectory => Self::NotADirectory,
            WireError::Busy => Self::Busy,
            WireError::BusyElsewhere(host) => Self::BusyElsewhere(host),
            WireError::TooNew { found, supported } => Self::TooNew { found, supported },
            WireError::Damaged(text) => Self::Damaged(text),
            WireError::Config(text) => Self::Config(BadFile::from_message(&text)),
            WireError::Io {
                action,
                path,
                message,
                os_code,
            } => Self::Io {
                action,
                path,
                cause: Cause { message, os_code },
            },
            WireError::Limit(text) => Self::Limit(text),
            WireError::Protocol(text) => Self::Protocol(text),
            WireError::Unreachable(text) => Self::Unreachable(text),
            WireError::NoAgent(text) => Self::NoAgent(text),
            WireError::Store(kind, text) => Self::Store(kind.into(), text),
            WireError::Cancelled => Self::Cancelled,
            WireError::PausedByUser => Self::PausedByUser,
            WireError::HookFailed(text) => Self::HookFailed(text),
        }
    }
}

impl From<StoreErrorKind> for WireStoreErrorKind {
    fn from(kind: StoreErrorKind) -> Self {
        match kind {
            StoreErrorKind::Credentials => Self::Credentials,
            StoreErrorKind::Denied => Self::Denied,
            StoreErrorKind::NoBucket => Self::NoBucket,
            StoreErrorKind::Region => Self::Region,
            StoreErrorKind::Passphrase => Self::Passphrase,
            StoreErrorKind::Unencrypted => Self::Unencrypted,
            StoreErrorKind::NotAStore => Self::NotAStore,
            StoreErrorKind::NotAFolder => Self::NotAFolder,
            StoreErrorKind::NoTree => Self::NoTree,
            StoreErrorKind::Unavailable => Self::Unavailable,
            StoreErrorKind::Clock => Self::Clock,
            StoreErrorKind::Certificate => Self::Certificate,
            StoreErrorKind::Addressing => Self::Addressing,
            StoreErrorKind::Unfit => Self::Unfit,
            StoreErrorKind::Rclone => Self::Rclone,
            StoreErrorKind::Duplicates => Self::Duplicates,
            StoreErrorKind::SeveralStores => Self::SeveralStores,
        }
    }
}

impl From<WireStoreErrorKind> for StoreErrorKind {
    fn from(record: WireStoreErrorKind) -> Self {
        match record {
            WireStoreErrorKind::Credentials => Self::Credentials,
            WireStoreErrorKind::Denied => Self::Denied,
            WireStoreErrorKind::NoBucket => Self::NoBucket,
            WireStoreErrorKind::Region => Self::Region,
            WireStoreErrorKind::Passphrase => Self::Passphrase,
            WireStoreErrorKind::Unencrypted => Self::Unencrypted,
            WireStoreErrorKind::NotAStore => Self::NotAStore,
            WireStoreErrorKind::NotAFolder => Self::NotAFolder,
            WireStoreErrorKind::NoTree => Self::NoTree,
            WireStoreErrorKind::Unavailable => Self::Unavailable,
            WireStoreErrorKind::Clock => Self::Clock,
            WireStoreErrorKind::Certificate => Self::Certificate,
            WireStoreErrorKind::Addressing => Self::Addressing,
            WireStoreErrorKind::Unfit => Self::Unfit,
            WireStoreErrorKind::Rclone => Self::Rclone,
            WireStoreErrorKind::Duplicates => Self::Duplicates,
            WireStoreErrorKind::SeveralStores => Self::SeveralStores,
        }
    }
}

impl From<Problem> for WireProblem {
    fn from(problem: Problem) -> Self {
        Self {
            path: problem.path.into(),
            kind: problem.kind.into(),
        }
    }
}

impl From<WireProblem> for Problem {
    fn from(record: WireProblem) -> Self {
        Self {
            path: record.path.into(),
            kind: record.kind.into(),
        }
    }
}

impl From<ProblemKind> for WireProblemKind {
    fn from(kind: ProblemKind) -> Self {
        match kind {
            ProblemKind::Unreadable(text) => Self::Unreadable(text),
            ProblemKind::Unwritable(text) => Self::Unwritable(text),
            ProblemKind::Changed => Self::Changed,
            ProblemKind::Unavailable => Self::Unavailable,
            ProblemKind::HashMismatch => Self::HashMismatch,
            ProblemKind::Unmounted => Self::Unmounted,
            ProblemKind::InTheWay => Self::InTheWay,
            ProblemKind::CaseClash => Self::CaseClash,
            ProblemKind::NoSymlinks => Self::NoSymlinks,
            ProblemKind::BadName => Self::BadName,
            ProblemKind::Special => Self::Special,
            ProblemKind::DirNotEmpty => Self::DirNotEmpty,
            ProblemKind::Unsynced => Self::Unsynced,
            ProblemKind::UntrustedCommand => Self::UntrustedCommand,
            ProblemKind::TooManyWatches => Self::TooManyWatches,
            ProblemKind::EventsLost => Self::EventsLost,
            ProblemKind::Corrupt => Self::Corrupt,
            ProblemKind::KeptDiffers(text) => Self::KeptDiffers(text),
            ProblemKind::BadObject(text) => Self::BadObject(text),
            ProblemKind::Foreign(text) => Self::Foreign(text),
            ProblemKind::HeadSetAside(text) => Self::HeadSetAside(text),
            ProblemKind::Headless => Self::Headless,
            ProblemKind::Owed => Self::Owed,
            ProblemKind::MergeProgramFailed(text) => Self::MergeProgramFailed(text),
            ProblemKind::GcFailed(text) => Self::GcFailed(text),
            ProblemKind::MovedToIgnored(text) => Self::MovedToIgnored(text),
            ProblemKind::MergeInvalid(text) => Self::MergeInvalid(text),
            ProblemKind::TooDeep => Self::TooDeep,
            ProblemKind::OnlyCopy => Self::OnlyCopy,
            ProblemKind::OnlyCopyInTheWay => Self::OnlyCopyInTheWay,
            ProblemKind::DroppedOverCap => Self::DroppedOverCap,
            ProblemKind::DroppedForRoom => Self::DroppedForRoom,
            ProblemKind::KeptTakeRoom(text) => Self::KeptTakeRoom(text),
            ProblemKind::MissingFromCopy => Self::MissingFromCopy,
            ProblemKind::NotArchived => Self::NotArchived,
            ProblemKind::OtherFilesystem => Self::OtherFilesystem,
            ProblemKind::NotAtomic => Self::NotAtomic,
            ProblemKind::Unclaimed => Self::Unclaimed,
            ProblemKind::OpenForWriting => Self::OpenForWriting,
            ProblemKind::RewrittenWithoutPause => Self::RewrittenWithoutPause,
            ProblemKind::KeepsConflicting => Self::KeepsConflicting,
            ProblemKind::WatcherOutput => Self::WatcherOutput,
            ProblemKind::GitLocked(text) => Self::GitLocked(text),
            ProblemKind::GitDamaged(text) => Self::GitDamaged(text),
            ProblemKind::NotDeleted(text) => Self::NotDeleted(text),
            ProblemKind::NotFreed(text) => Self::NotFreed(text),
            ProblemKind::ListsLate => Self::ListsLate,
            ProblemKind::TiedToLeftOut => Self::TiedToLeftOut,
            ProblemKind::NoSuchPath => Self::NoSuchPath,
            ProblemKind::XattrsTooLarge => Self::XattrsTooLarge,
            ProblemKind::OwnersNotHonoured => Self::OwnersNotHonoured,
            ProblemKind::UntrustedHooks => Self::UntrustedHooks,
            ProblemKind::HookFailed(text) => Self::HookFailed(text),
        }
    }
}

impl From<WireProblemKind> for ProblemKind {
    fn from(record: WireProblemKind) -> Self {
        match record {
            WireProblemKind::Unreadable(text) => Self::Unreadable(text),
            WireProblemKind::Unwritable(text) => Self::Unwritable(text),
            WireProblemKind::Changed => Self::Changed,
            WireProblemKind::Unavailable => Self::Unavailable,
            WireProblemKind::HashMismatch => Self::HashMismatch,
            WireProblemKind::Unmounted => Self::Unmounted,
            WireProblemKind::InTheWay => Self::InTheWay,
            WireProblemKind::CaseClash => Self::CaseClash,
            WireProblemKind::NoSymlinks => Self::NoSymlinks,
            WireProblemKind::BadName => Self::BadName,
            WireProblemKind::Special => Self::Special,
            WireProblemKind::DirNotEmpty => Self::DirNotEmpty,
            WireProblemKind::Unsynced => Self::Unsynced,
            WireProblemKind::UntrustedCommand => Self::UntrustedCommand,
            WireProblemKind::TooManyWatches => Self::TooManyWatches,
            WireProblemKind::EventsLost => Self::EventsLost,
            WireProblemKind::Corrupt => Self::Corrupt,
            WireProblemKind::KeptDiffers(text) => Self::KeptDiffers(text),
            WireProblemKind::BadObject(text) => Self::BadObject(text),
            WireProblemKind::Foreign(text) => Self::Foreign(text),
            WireProblemKind::HeadSetAside(text) => Self::HeadSetAside(text),
            WireProblemKind::Headless => Self::Headless,
            WireProblemKind::Owed => Self::Owed,
            WireProblemKind::MergeProgramFailed(text) => Self::MergeProgramFailed(text),
            WireProblemKind::GcFailed(text) => Self::GcFailed(text),
            WireProblemKind::MovedToIgnored(text) => Self::MovedToIgnored(text),
            WireProblemKind::MergeInvalid(text) => Self::MergeInvalid(text),
            WireProblemKind::TooDeep => Self::TooDeep,
            WireProblemKind::OnlyCopy => Self::OnlyCopy,
            WireProblemKind::OnlyCopyInTheWay => Self::OnlyCopyInTheWay,
            WireProblemKind::DroppedOverCap => Self::DroppedOverCap,
            WireProblemKind::DroppedForRoom => Self::DroppedForRoom,
            WireProblemKind::KeptTakeRoom(text) => Self::KeptTakeRoom(text),
            WireProblemKind::MissingFromCopy => Self::MissingFromCopy,
            WireProblemKind::NotArchived => Self::NotArchived,
            WireProblemKind::OtherFilesystem => Self::OtherFilesystem,
            WireProblemKind::NotAtomic => Self::NotAtomic,
            WireProblemKind::Unclaimed => Self::Unclaimed,
            WireProblemKind::OpenForWriting => Self::OpenForWriting,
            WireProblemKind::RewrittenWithoutPause => Self::RewrittenWithoutPause,
            WireProblemKind::KeepsConflicting => Self::KeepsConflicting,
            WireProblemKind::WatcherOutput => Self::WatcherOutput,
            WireProblemKind::GitLocked(text) => Self::GitLocked(text),
            WireProblemKind::GitDamaged(text) => Self::GitDamaged(text),
            WireProblemKind::NotDeleted(text) => Self::NotDeleted(text),
            WireProblemKind::NotFreed(text) => Self::NotFreed(text),
            WireProblemKind::ListsLate => Self::ListsLate,
            WireProblemKind::TiedToLeftOut => Self::TiedToLeftOut,
            WireProblemKind::NoSuchPath => Self::NoSuchPath,
            WireProblemKind::XattrsTooLarge => Self::XattrsTooLarge,
            WireProblemKind::OwnersNotHonoured => Self::OwnersNotHonoured,
            WireProblemKind::UntrustedHooks => Self::UntrustedHooks,
            WireProblemKind::HookFailed(text) => Self::HookFailed(text),
        }
    }
}
