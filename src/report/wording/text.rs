//! Counts, lists, sizes and times in plain English.

use crate::history::Author;
use crate::platform;
use crate::replica::Role;
use crate::report::strings;
use crate::tree::Entry;
use crate::tree::names::printable;
use crate::tree::tally::Counts;

/// The sentence that ends the output of `-n`.
pub const WAS_A_DRY_RUN: &str = "This was a dry run, and nothing was changed.";

/// The most items in a list below a message. `--json` has them all.
const MAX_LISTED: usize = 10;

/// Whether a text tells what has happened, or what would happen if this were not a dry run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tense {
    Past,
    Conditional,
}

/// Returns `number` followed by the form of a noun that fits it: `1 file`, `2 files`.
pub fn count(number: u64, singular: &str, plural: &str) -> String {
    let noun = if number == 1 { singular } else { plural };
    format!("{number} {noun}")
}

/// Returns `a`, `a and b`, or `a, b and c`.
pub fn list(items: &[String]) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [most @ .., last] => format!("{} and {last}", most.join(", ")),
    }
}

/// Returns lines to append to a message: one for each of the first `items`, and one for the rest.
pub fn list_below<T>(items: &[T], describe: impl Fn(&T) -> String) -> String {
    let mut text = String::new();
    for item in items.iter().take(MAX_LISTED) {
        text.push_str(&format!("\n    {}", describe(item)));
    }
    if items.len() > MAX_LISTED {
        text.push_str(&format!("\n    and {} more", items.len() - MAX_LISTED));
    }
    text
}

/// Returns a list of the replicas that are at `positions` in a sync whose replicas have `labels`.
///
/// With no positions, what is described came from a replica that is not in this sync.
pub fn replicas(positions: &[usize], labels: &[String]) -> String {
    if positions.is_empty() {
        return "another replica".to_owned();
    }
    let chosen: Vec<String> = positions
        .iter()
        .map(|&position| labels[position].clone())
        .collect();
    list(&chosen)
}

/// Returns the name of the replica that wrote something, and that of its machine.
pub fn author(author: &Author) -> String {
    format!("{} on {}", author.name, author.host)
}

/// Returns a path of this machine, with whatever is not printable escaped.
pub fn local_path(path: &std::path::Path) -> String {
    printable(platform::os_str::as_bytes(path))
}

/// Returns the text and the errno of `error` without any path, for a message that names the path.
pub fn os_error(error: &std::io::Error) -> String {
    let message = platform::error::os_message(error);
    match platform::error::os_code(error) {
        Some(code) => format!("{message} (os error {code})"),
        None => message,
    }
}

/// Returns a size in the binary unit that suits it, such as `1.50 MiB`.
pub fn size(bytes: u64) -> String {
    indicatif::HumanBytes(bytes).to_string()
}

/// Returns the size of a regular file, and for anything else what it is.
pub fn size_or_type(entry: &Entry) -> String {
    match entry.regular() {
        Some((_hash, bytes)) => size(bytes),
        None if entry.is_dir() => "a directory".to_owned(),
        None => "a symlink".to_owned(),
    }
}

/// Returns `2 files and 1 directory`, leaving out a count of zero.
pub fn files_and_directories(counts: Counts) -> String {
    let mut parts = Vec::new();
    if counts.files > 0 {
        parts.push(count(counts.files, "file", "files"));
    }
    if counts.directories > 0 {
        parts.push(count(counts.directories, "directory", "directories"));
    }
    list(&parts)
}

/// Returns the local date and time, to the minute, for `seconds` since 1970.
pub fn date_and_time(seconds: i64) -> String {
    in_local_zone(seconds, "%Y-%m-%d %H:%M")
}

/// Returns the local date with its weekday, for `seconds` since 1970.
pub fn long_date(seconds: i64) -> String {
    in_local_zone(seconds, "%A, %-d %B %Y")
}

/// Returns the local time of day, to the second, for `seconds` since 1970.
pub fn time_of_day(seconds: i64) -> String {
    in_local_zone(seconds, "%H:%M:%S")
}

/// Returns the seconds since 1970 for a local time such as `2026-03-01T14:30`.
pub fn parse_local_time(text: &str) -> Option<i64> {
    let local: jiff::civil::DateTime = text.parse().ok()?;
    Some(
        jiff::tz::TimeZone::system()
            .to_timestamp(local)
            .ok()?
            .as_second(),
    )
}

fn in_local_zone(seconds: i64, format: &str) -> String {
    strings::timestamp(seconds)
        .to_zoned_datetime(jiff::tz::TimeZone::system())
        .strftime(format)
        .to_string()
}

/// Returns the sentence that says what becomes of a change on a replica with this `role`.
pub fn fate_of_a_change(role: Role) -> &'static str {
    match role {
        Role::TwoWay | Role::SendOnly => "The next sync spreads that.",
        Role::ReceiveOnly | Role::Archive => "That stays on this replica.",
        Role::Mirror => "This is a mirror, so the next sync puts that back.",
    }
}
