//! The parts that JSON documents share. `docs/reference.md` describes their shape.

use serde_json::{Value, json};

use crate::replica::{Problem, Trouble};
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
            Trouble::Unreadable(_) => "unreadable",
            Trouble::Unwritable(_) => "unwritable",
            Trouble::Changed => "changed",
            Trouble::Unavailable => "unavailable",
            Trouble::Garbled => "garbled",
            Trouble::Unmounted => "unmounted",
            Trouble::InTheWay => "in-the-way",
            Trouble::CaseClash => "case-clash",
            Trouble::NoSymlinks => "no-symlinks",
            Trouble::BadName => "bad-name",
            Trouble::Special => "special",
            Trouble::Lingers => "lingers",
            Trouble::Unsynced => "unsynced",
            Trouble::Disarmed => "command-not-honoured",
            Trouble::TooManyWatches => "too-many-watches",
            Trouble::EventsLost => "events-lost",
            Trouble::Rotten => "rotten",
            Trouble::KeptDiffers(_) => "kept-differs",
            Trouble::BadObject(_) => "bad-object",
            Trouble::Foreign(_) => "foreign",
            Trouble::HeadSetAside(_) => "head-set-aside",
            Trouble::Headless => "headless",
            Trouble::Owed => "owed",
        };
        json!({ "path": path(at), "kind": kind, "message": trouble.to_string(), "harmless": trouble.is_harmless() })
    };
    problems.iter().map(one).collect()
}
