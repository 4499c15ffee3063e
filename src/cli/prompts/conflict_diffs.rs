//! Showing how the versions in one conflict differ.

use super::conflict_menu::has_content;
use crate::cli::output::{stderr, text};
use crate::config;
use crate::merge::{ConflictSide, ConflictVersion, Question};
use crate::report::unified_diff::unified_diff;
use crate::sync::Read;
use crate::tree::Content;
use crate::tree::names::printable;

/// One side of a diff.
struct DiffSide {
    /// The replicas that have this version, as the heading of the diff names them.
    title: String,
    /// The content, if it can be read and is text.
    text: Option<String>,
}

/// Prints a diff from the first version of the file to each of the others.
///
/// A single version, which is in conflict with a deletion or a directory, is shown in full. Before
/// it come the files at other paths that are at stake.
pub fn print(question: &Question, labels: &[String], read: Read<'_>) {
    let mut sides = Vec::new();
    for choice in &question.choices {
        let outcome = &choice.outcome;
        if has_content(&outcome.version) {
            sides.push(DiffSide {
                title: text::replicas(&outcome.from, labels),
                text: read_as_text(outcome, read),
            });
        }
    }
    if sides.len() < 2 {
        print_other_files_at_stake(question, labels);
        let nothing = DiffSide {
            title: "nothing".to_owned(),
            text: Some(String::new()),
        };
        sides.insert(0, nothing);
    }
    for other in &sides[1..] {
        stderr::line(diff(&sides[0], other));
    }
}

/// Returns the text of a regular file, or a line with the target of a symlink. Returns `None` for a
/// directory, and for content that cannot be read or is not text.
fn read_as_text(side: &ConflictSide, read: Read<'_>) -> Option<String> {
    let ConflictVersion::Entry(entry) = &side.version else {
        return None;
    };
    if let Content::Symlink(target) = entry.content()? {
        return Some(format!("-> {}\n", printable(target)));
    }
    match config::text::decode(&read(side)?) {
        Ok(text) => Some(text),
        Err(error) => {
            tracing::debug!(path = %side.path, %error, "a version is not text");
            None
        }
    }
}

/// Prints each file that some choice would discard, other than those at the conflict's own path.
fn print_other_files_at_stake(question: &Question, labels: &[String]) {
    for choice in &question.choices {
        for discarded in &choice.discards {
            if discarded.path != question.path && has_content(&discarded.version) {
                let sources = text::replicas(&discarded.from, labels);
                stderr::line(format_args!("{} ({sources})", discarded.path));
            }
        }
    }
}

/// Returns a unified diff, or a sentence that says that there can be none.
fn diff(first: &DiffSide, second: &DiffSide) -> String {
    let (Some(first_text), Some(second_text)) = (&first.text, &second.text) else {
        return format!(
            "The versions from {} and {} cannot be compared as text.",
            first.title, second.title
        );
    };
    let sections = unified_diff(first_text, second_text);
    let patch = format!("--- {}\n+++ {}\n{sections}", first.title, second.title);
    // A tab is a control character, and would be shown as an escape.
    let without_tabs = patch.replace('\t', "    ");
    without_tabs.trim_end().to_owned()
}
