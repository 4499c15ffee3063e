//! Asking whether to merge folders that have little in common.

use super::confirm::confirm;
use crate::cli::output::{stderr, text};
use crate::report::error::ExplainedError;
use crate::sync::{Gain, Strangers};
use crate::tree::names::shell_word;

/// The most paths that are named of what one replica would gain.
const MAX_NAMED: usize = 5;

/// Shows what each of the `strangers` would gain, and fails unless the person wants that.
/// `subcommand` is the one that they ran.
pub fn confirm_merge(strangers: &Strangers, subcommand: &str) -> Result<(), ExplainedError> {
    let [first, second] = &strangers.labels;
    stderr::line(format_args!(
        "{first} and {second} meet for the first time, and have little in common.\n\
         A sync makes them identical, so each gets all that the other has:"
    ));
    for gain in &strangers.gains {
        stderr::line(format_args!("  {}", describe(gain)));
    }
    let mut hint = "name two folders that are meant to be copies of each other".to_owned();
    if let Some(locations) = &strangers.suggestion {
        let [source, inside] = locations.each_ref().map(|location| shell_word(location));
        let command = format!("refluent {subcommand} {source} {inside}");
        stderr::line(format_args!(
            "For a copy of {first} inside {second}, run: {command}"
        ));
        hint = format!("perhaps you meant: {command}");
    }
    confirm("Merge them?", &hint)
}

/// Returns a line such as `notes would gain 2 files: tax/, todo.txt`.
fn describe(gain: &Gain) -> String {
    let replicas = text::list(&gain.labels);
    if gain.uppermost.is_empty() {
        return format!("{replicas} would gain nothing");
    }
    let mut names = Vec::new();
    for surveyed in gain.uppermost.iter().take(MAX_NAMED) {
        let slash = if surveyed.is_dir { "/" } else { "" };
        names.push(format!("{}{slash}", surveyed.path));
    }
    if gain.uppermost.len() > MAX_NAMED {
        names.push(format!("{} more", gain.uppermost.len() - MAX_NAMED));
    }
    let bound = if gain.is_lower_bound { "at least " } else { "" };
    let files = text::count(gain.files, "file", "files");
    format!(
        "{replicas} would gain {bound}{files}: {}",
        text::list(&names)
    )
}
