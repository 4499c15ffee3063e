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

/// The stable name by which programs know the [`ProblemKind`] of the same name.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ProblemCode {
    Unreadable,
    Unwritable,
    Changed,
    Unavailable,
    #[serde(rename = "garbled")]
    HashMismatch,
    Unmounted,
    InTheWay,
    CaseClash,
    NoSymlinks,
    BadName,
    Special,
    #[serde(rename = "lingers")]
    DirNotEmpty,
    Unsynced,
    #[serde(rename = "command-not-honoured")]
    UntrustedCommand,
    TooManyWatches,
    EventsLost,
    #[serde(rename = "rotten")]
    Corrupt,
    KeptDiffers,
    BadObject,
    Foreign,
    HeadSetAside,
    Headless,
    Owed,
    MergeProgramFailed,
    GcFailed,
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
            ProblemKind::KeptDiffers(_) => Self::KeptDiffers,
            ProblemKind::BadObject(_) => Self::BadObject,
            ProblemKind::Foreign(_) => Self::Foreign,
            ProblemKind::HeadSetAside(_) => Self::HeadSetAside,
            ProblemKind::Headless => Self::Headless,
            ProblemKind::Owed => Self::Owed,
            ProblemKind::MergeProgramFailed(_) => Self::MergeProgramFailed,
            ProblemKind::GcFailed(_) => Self::GcFailed,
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
            (ProblemKind::TooManyWatches, "too-many-watches"),
            (ProblemKind::EventsLost, "events-lost"),
            (ProblemKind::Corrupt, "rotten"),
            (ProblemKind::KeptDiffers(String::new()), "kept-differs"),
            (ProblemKind::BadObject(String::new()), "bad-object"),
            (ProblemKind::Foreign(String::new()), "foreign"),
            (ProblemKind::HeadSetAside(String::new()), "head-set-aside"),
            (ProblemKind::Headless, "headless"),
            (ProblemKind::Owed, "owed"),
            (
                ProblemKind::MergeProgramFailed(String::new()),
                "merge-program-failed",
            ),
            (ProblemKind::GcFailed(String::new()), "gc-failed"),
        ];
        for (kind, name) in cases {
            assert_eq!(serde_json::to_value(ProblemCode::of(&kind)).unwrap(), name);
        }
    }
}
