//! Printing what an eviction did.

use super::stdout::Output;
use super::text::{self, WAS_A_DRY_RUN};
use super::{changes, problems};
use crate::ops::Evicted;
use crate::report::error::ExitStatus;
use crate::tree::tally::Tally;

/// Prints `evicted` as text, unless it is empty. Returns the status with which the command ends.
pub fn print(evicted: &Evicted, output: &mut Output) -> ExitStatus {
    let is_wanted = !output.wants_json() && (!output.is_quiet() || evicted.dry_run);
    if is_wanted && !evicted.steps.is_empty() {
        if evicted.dry_run {
            output.indented_lines(changes::short_listing(&evicted.steps));
        }
        output.line(describe(evicted));
    }
    output.flush();
    problems::print(&evicted.problems)
}

fn describe(evicted: &Evicted) -> String {
    let what = text::files_and_directories(Tally::of(&evicted.steps).lost);
    let size = text::size(evicted.bytes());
    let label = &evicted.label;

    let mut sentences = vec![if evicted.dry_run {
        format!("Would evict {what} ({size}) from {label}.")
    } else {
        format!("Evicted {what} ({size}) from {label}.")
    }];
    if !evicted.holders.is_empty() {
        sentences.push(format!("Confirmed by {}.", text::list(&evicted.holders)));
    }
    if evicted.dry_run {
        sentences.push(WAS_A_DRY_RUN.to_owned());
    }
    sentences.join(" ")
}
