//! Counts, lists and times in plain English.

use std::collections::BTreeMap;

use crate::history::Author;
use crate::replica::{Problem, ProblemKind};
use crate::tree::tally::{Counts, Tally};
use crate::tree::{Entry, Path};

/// The most paths that are listed for one cause. `--json` has them all.
const MAX_LISTED: usize = 10;

pub fn count(number: u64, singular: &str, plural: &str) -> String {
    format!("{number} {}", if number == 1 { singular } else { plural })
}

/// `a`, `a and b`, `a, b and c`.
pub fn list(items: &[String]) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [most @ .., last] => format!("{} and {last}", most.join(", ")),
    }
}

pub fn who(members: &[usize], labels: &[String]) -> String {
    match members {
        [] => "another replica".to_owned(),
        _ => list(
            &members
                .iter()
                .map(|&member| labels[member].clone())
                .collect::<Vec<_>>(),
        ),
    }
}

pub fn author(Author { name, host }: &Author) -> String {
    format!("{name} on {host}")
}

pub fn size(bytes: u64) -> String {
    indicatif::HumanBytes(bytes).to_string()
}

pub fn size_of(entry: &Entry) -> String {
    entry.regular().map_or_else(
        || {
            if entry.is_dir() {
                "a directory"
            } else {
                "a symlink"
            }
            .into()
        },
        |(_, bytes)| size(bytes),
    )
}

/// What happened, or what `would`.
pub fn tally(tally: &Tally, would: bool) -> String {
    let verbs = if would {
        ["gain", "change", "move", "lose"]
    } else {
        ["gained", "changed", "moved", "lost"]
    };
    let moved = Counts {
        files: tally.moved,
        directories: 0,
    };
    let parts = verbs
        .into_iter()
        .zip([tally.gained, tally.changed, moved, tally.lost])
        .map(|(verb, counts)| {
            let kinds = [
                (counts.files, "file", "files"),
                (counts.directories, "directory", "directories"),
            ];
            let things: Vec<String> = kinds
                .into_iter()
                .filter(|kind| kind.0 > 0)
                .map(|(n, one, many)| count(n, one, many))
                .collect();
            (!things.is_empty()).then(|| format!("{verb} {}", list(&things)))
        });
    if tally.is_empty() {
        "no change".into()
    } else {
        format!(
            "{}{}",
            if would { "would " } else { "" },
            parts.flatten().collect::<Vec<_>>().join(", ")
        )
    }
}

/// Each cause once, with its paths, and whether it is harmless.
pub fn problems(problems: &[Problem]) -> Vec<(bool, String)> {
    let mut causes: BTreeMap<&ProblemKind, Vec<&Path>> = BTreeMap::new();
    problems.iter().for_each(|problem| {
        causes
            .entry(&problem.trouble)
            .or_default()
            .push(&problem.path)
    });
    let describe = |(trouble, paths): (&ProblemKind, Vec<&Path>)| {
        let mut lines: Vec<String> = paths
            .iter()
            .take(MAX_LISTED)
            .map(|path| format!("\n    {path}"))
            .collect();
        lines.extend(
            (paths.len() > MAX_LISTED)
                .then(|| format!("\n    and {} more", paths.len() - MAX_LISTED)),
        );
        let text = match paths[..] {
            [only] if only.is_root() => trouble.to_string(),
            [only] => format!("{only}: {trouble}"),
            _ => format!("{} paths: {trouble}{}", paths.len(), lines.concat()),
        };
        (trouble.is_harmless(), text)
    };
    causes.into_iter().map(describe).collect()
}

pub fn timestamp(seconds: i64) -> jiff::Timestamp {
    jiff::Timestamp::from_second(seconds).unwrap_or_default()
}

/// In the local time zone, to the minute.
pub fn time(seconds: i64) -> String {
    local(seconds, "%Y-%m-%d %H:%M")
}

pub fn clock(seconds: i64) -> String {
    local(seconds, "%H:%M:%S")
}

fn local(seconds: i64, format: &str) -> String {
    timestamp(seconds)
        .to_zoned_datetime(jiff::tz::TimeZone::system())
        .strftime(format)
        .to_string()
}
