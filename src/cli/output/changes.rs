//! Changes as text, one on a line.

use super::text;
use crate::report::changes::ChangeVerb;
use crate::report::summarize::{SummaryDetail, SummaryLine, summarize};
use crate::tree::{Change, Delta};

/// The most paths that a short listing shows of a subtree that comes or goes as a whole.
const MAX_PATHS_OF_SUBTREE: usize = 10;

/// Returns a line for each change, but only one for a large subtree or for one that has moved.
pub fn short_listing(delta: &Delta) -> Vec<String> {
    let lines = summarize(delta, SummaryDetail::CollapseOver(MAX_PATHS_OF_SUBTREE));
    lines.iter().map(describe).collect()
}

/// Returns a line for every path that changes.
pub fn full_listing(delta: &Delta) -> Vec<String> {
    let lines = summarize(delta, SummaryDetail::EveryPath);
    lines.iter().map(describe).collect()
}

/// Returns a line such as `moved    old/ -> new/ (12 paths inside)`.
fn describe(summary: &SummaryLine<'_>) -> String {
    let Change {
        path,
        before,
        after,
    } = summary.change;
    let is_dir = after.is_dir() || (after.is_empty() && before.is_dir());
    let slash = if is_dir { "/" } else { "" };
    let verb: &str = ChangeVerb::of(summary).into();

    let mut line = match summary.moved_from {
        Some(old_path) => format!("{verb:<9}{old_path}{slash} -> {path}{slash}"),
        None => format!("{verb:<9}{path}{slash}"),
    };
    if summary.paths_inside > 0 {
        let paths = text::count(summary.paths_inside as u64, "path", "paths");
        line.push_str(&format!(" ({paths} inside)"));
    }
    line
}
