//! The numbered list of ways to settle one conflict, with what each would discard.

use std::collections::BTreeMap;

use crate::cli::output::{stderr, text};
use crate::merge::{Choice, ConflictSide, ConflictVersion, Question};
use crate::tree::{Entry, Path};

/// Prints the choices of `question`, in a sync whose replicas have `labels`.
pub fn print(question: &Question, labels: &[String]) {
    stderr::line(format_args!("\nConflict at {}", question.path));
    if !question.former_paths.is_empty() {
        let former: Vec<String> = question.former_paths.iter().map(Path::to_string).collect();
        stderr::line(format_args!("  (moved here from {})", text::list(&former)));
    }
    for (number, choice) in (1..).zip(&question.choices) {
        let outcome = describe_outcome(&choice.outcome, labels);
        stderr::line(format_args!("  {number}  {outcome}"));
        for loss in describe_losses(choice, labels) {
            stderr::line(format_args!("       {loss}"));
        }
    }
    stderr::line(
        "  k  Keep both: content beats deletion, and other versions become conflict copies",
    );
}

/// Says what is at the conflict's path if `outcome` is chosen.
fn describe_outcome(outcome: &ConflictSide, labels: &[String]) -> String {
    let sources = text::replicas(&outcome.from, labels);
    match &outcome.version {
        ConflictVersion::Entry(Entry::Empty) => format!("Delete it, as on {sources}"),
        ConflictVersion::Entry(Entry::Dir(..)) => format!("Keep the directory, as on {sources}"),
        ConflictVersion::Entry(entry @ Entry::File(file)) => {
            let modified = text::date_and_time(file.mtime.seconds);
            let size = text::size_or_type(entry);
            format!("Keep the version from {sources} ({modified}, {size})")
        }
        ConflictVersion::AtomicDirectory { newest_mtime, .. } => {
            let modified = text::date_and_time(newest_mtime.seconds);
            format!("Keep the directory from {sources} ({modified})")
        }
    }
}

/// Whether `version` holds content that can be lost: a file, or an atomic directory as a whole.
pub fn has_content(version: &ConflictVersion) -> bool {
    match version {
        ConflictVersion::Entry(entry) => entry.file().is_some(),
        ConflictVersion::AtomicDirectory { .. } => true,
    }
}

/// What the discarded files that are counted on one line have in common.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FileGroup<'a> {
    /// Whether they were created, and not edited.
    is_new: bool,
    /// The positions of the replicas on which that was done.
    sources: &'a [usize],
}

/// Returns a line for each version that `choice` discards at the conflict's own path, and then
/// lines that count the files that it discards below that path.
fn describe_losses(choice: &Choice, labels: &[String]) -> Vec<String> {
    let mut lines = Vec::new();
    let mut files_below: BTreeMap<FileGroup<'_>, u64> = BTreeMap::new();
    for discarded in &choice.discards {
        let version = &discarded.version;
        if discarded.path == choice.outcome.path {
            let sources = text::replicas(&discarded.from, labels);
            if has_content(version) {
                lines.push(format!("discards the version from {sources}"));
            } else if matches!(version, ConflictVersion::Entry(Entry::Dir(..))) {
                lines.push(format!("discards the directory from {sources}"));
            }
        } else if has_content(version) {
            let group = FileGroup {
                is_new: discarded.is_new,
                sources: &discarded.from,
            };
            *files_below.entry(group).or_default() += 1;
        }
    }
    for (group, count) in files_below {
        let files = if group.is_new {
            text::count(count, "new file", "new files")
        } else {
            text::count(count, "edited file", "edited files")
        };
        let sources = text::replicas(group.sources, labels);
        lines.push(format!("removes {files} from {sources}"));
    }
    lines
}
