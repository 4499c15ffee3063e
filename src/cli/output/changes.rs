//! Changes as text, one on a line.

use anstyle::Style;

use super::color::{CYAN, GREEN, PLAIN, RED, Styled, YELLOW};
use super::text;
use crate::report::changes::ChangeVerb;
use crate::report::summarize::{SummaryDetail, SummaryLine, summarize};
use crate::tree::{Change, Delta};

/// The most paths that a short listing shows of a subtree that comes or goes as a whole.
const MAX_PATHS_OF_SUBTREE: usize = 10;

/// Returns a line for each change, but only one for a large subtree or for one that has moved.
pub fn short_listing(delta: &Delta) -> Vec<Styled> {
    let lines = summarize(delta, SummaryDetail::CollapseOver(MAX_PATHS_OF_SUBTREE));
    lines.iter().map(describe).collect()
}

/// Returns a line for every path that changes.
pub fn full_listing(delta: &Delta) -> Vec<Styled> {
    let lines = summarize(delta, SummaryDetail::EveryPath);
    lines.iter().map(describe).collect()
}

/// Returns a line such as `moved    old/ -> new/ (12 paths inside)`.
fn describe(summary: &SummaryLine<'_>) -> Styled {
    let Change {
        path,
        before,
        after,
    } = summary.change;
    let is_dir = after.is_dir() || (after.is_empty() && before.is_dir());
    let slash = if is_dir { "/" } else { "" };
    let verb = ChangeVerb::of(summary);
    let (word, paths) = match summary.moved_from {
        Some(old_path) => {
            let word = if old_path.parent() == path.parent() {
                "renamed"
            } else {
                "moved"
            };
            (word, format!("{old_path}{slash} -> {path}{slash}"))
        }
        None => (verb.into(), format!("{path}{slash}")),
    };
    let line = Styled::new(style_of(verb), format!("{word:<9}")).then(PLAIN, paths);
    if summary.paths_inside == 0 {
        return line;
    }
    let inside = text::count(summary.paths_inside as u64, "path", "paths");
    line.then(PLAIN, format!(" ({inside} inside)"))
}

/// Returns the colour in which a change is told.
pub fn style_of(verb: ChangeVerb) -> Style {
    match verb {
        ChangeVerb::New => GREEN,
        ChangeVerb::Deleted => RED,
        ChangeVerb::Moved => CYAN,
        ChangeVerb::Replaced
        | ChangeVerb::Edited
        | ChangeVerb::Mode
        | ChangeVerb::Link
        | ChangeVerb::Owner
        | ChangeVerb::Xattrs
        | ChangeVerb::Date => YELLOW,
    }
}
