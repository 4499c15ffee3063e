//! The parts that JSON documents share. `docs/reference.md` describes their shape.

use serde_json::{Value, json};

use crate::replica::{Problem, ProblemKind};
use crate::tree::tally::{Counts, Tally};
use crate::tree::{Change, Content, Entry, Path};

/// Any bytes as a string, reversibly: `\` is doubled, and a byte that is not UTF-8 becomes `\xNN`.
pub fn text(bytes: &[u8]) -> String {
    bytes
        .utf8_chunks()
        .map(|chunk| {
            format!(
                "{}{}",
                chunk.valid().replace('\\', r"\\"),
                chunk.invalid().escape_ascii()
            )
        })
        .collect()
}

pub fn path(path: &Path) -> String {
    text(&path.to_bytes())
}

pub fn tally(tally: &Tally) -> Value {
    let counts =
        |counts: Counts| json!({ "files": counts.files, "directories": counts.directories });
    json!({ "gained": counts(tally.gained), "changed": counts(tally.changed), "lost": counts(tally.lost), "moved": tally.moved })
}

pub fn change(change: &Change) -> Value {
    let kind = |entry: &Entry| match entry.content() {
        Some(Content::Regular { .. }) => Some("file"),
        Some(Content::Symlink(_)) => Some("symlink"),
        None => entry.is_dir().then_some("directory"),
    };
    json!({ "path": path(&change.path), "before": kind(&change.before), "after": kind(&change.after) })
}

pub fn problems(problems: &[Problem]) -> Value {
    let one = |Problem { path: at, trouble }: &Problem| {
        let kind = match trouble {
            ProblemKind::Unreadable(_) => "unreadable",
            ProblemKind::Unwritable(_) => "unwritable",
            ProblemKind::Changed => "changed",
            ProblemKind::Unavailable => "unavailable",
            ProblemKind::HashMismatch => "garbled",
            ProblemKind::Unmounted => "unmounted",
            ProblemKind::InTheWay => "in-the-way",
            ProblemKind::CaseClash => "case-clash",
            ProblemKind::NoSymlinks => "no-symlinks",
            ProblemKind::BadName => "bad-name",
            ProblemKind::Special => "special",
            ProblemKind::DirNotEmpty => "lingers",
            ProblemKind::Unsynced => "unsynced",
            ProblemKind::UntrustedCommand => "command-not-honoured",
            ProblemKind::TooManyWatches => "too-many-watches",
            ProblemKind::EventsLost => "events-lost",
            ProblemKind::Corrupt => "rotten",
            ProblemKind::KeptDiffers(_) => "kept-differs",
            ProblemKind::BadObject(_) => "bad-object",
            ProblemKind::Foreign(_) => "foreign",
            ProblemKind::HeadSetAside(_) => "head-set-aside",
            ProblemKind::Headless => "headless",
            ProblemKind::Owed => "owed",
            ProblemKind::MergeProgramFailed(_) => "merge-program-failed",
            ProblemKind::GcFailed(_) => "gc-failed",
        };
        json!({ "path": path(at), "kind": kind, "message": trouble.to_string(), "harmless": trouble.is_harmless() })
    };
    problems.iter().map(one).collect()
}
