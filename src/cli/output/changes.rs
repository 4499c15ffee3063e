//! Changes as text, one on a line.

use anstyle::Style;

use super::color::{CYAN, GREEN, PLAIN, RED, Styled, YELLOW};
use crate::report::changes::ChangeVerb;
use crate::report::summarize::{SummaryDetail, SummaryLine, summarize};
use crate::tree::Delta;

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
    let verb = ChangeVerb::of(summary);
    let word = match summary.moved_from {
        Some(old_path) if old_path.parent() == summary.change.path.parent() => "renamed",
        _ => verb.into(),
    };
    Styled::new(style_of(verb), format!("{word:<9}")).then(PLAIN, summary.paths())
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
