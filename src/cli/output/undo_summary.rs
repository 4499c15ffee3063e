//! Printing what an undo did.

use super::color::{GREEN, RED, Styled};
use super::stderr;
use super::stdout::Output;
use super::sync_summary::{self, Listing, print_note};
use super::text::{self, WAS_A_DRY_RUN};
use crate::ops::{Parted, Undone};
use crate::report::error::{ExitStatus, ExplainedError};
use crate::report::undo::UndoView;
use crate::sync::Target;

/// Prints an undo on `targets`, with every path if `verbose`. Returns the status with which the
/// command ends.
pub fn print(
    undone: &Undone,
    targets: &[Target],
    verbose: bool,
    output: &mut Output,
) -> ExitStatus {
    let is_dry_run = undone.reports.iter().any(|report| report.dry_run);
    if output.wants_json() {
        output.json(&UndoView::new(undone, targets));
    } else if output.is_quiet() && !verbose && !is_dry_run {
        for report in &undone.reports {
            sync_summary::print_what_needs_attention(report, output);
        }
    } else {
        print_changes(undone, verbose, output);
        output.styled_line(&closing_line(undone, is_dry_run));
    }
    output.flush();

    for path in &undone.skipped {
        stderr::line(format_args!(
            "note: {path} stays as it is: its earlier content is no longer kept"
        ));
    }
    for copies in &undone.only_copies {
        stderr::line(format_args!(
            "note: no other folder has these files any longer, so {} holds them in .refluent/kept:{}",
            copies.folder.label(),
            text::list_below(&copies.paths, ToString::to_string)
        ));
    }
    for report in &undone.reports {
        for path in &report.undo.shared {
            stderr::line(format_args!(
                "note: {path} stays as it is: another replica has changed it too"
            ));
        }
        sync_summary::print_errors(report);
    }
    if let Some(error) = &undone.stopped_by {
        stderr::line(ExplainedError::from(error.clone()));
    }
    if undone.is_complete() {
        ExitStatus::Success
    } else {
        ExitStatus::OutOfStep
    }
}

/// Prints the paths that change on each replica, and what becomes of those that had joined.
fn print_changes(undone: &Undone, verbose: bool, output: &mut Output) {
    let listing = if verbose {
        Listing::Full
    } else {
        Listing::Short
    };
    let mut is_dry_run = false;
    for report in &undone.reports {
        is_dry_run = report.dry_run;
        sync_summary::print_changes(report, listing, output);
        for version in &report.undo.brought_back {
            let note = format!(
                "{} stays, and the version that had been discarded comes back as {}",
                version.path, version.copy
            );
            print_note(&note, output);
        }
    }
    let is = if is_dry_run { "would be" } else { "is" };
    for (target, fate) in &undone.parted {
        let label = target.label();
        output.line(match fate {
            Parted::PlainFolder {
                has_leftovers: false,
            } => format!("{label} {is} a plain folder again."),
            Parted::PlainFolder {
                has_leftovers: true,
            } => format!(
                "{label} {is} a plain folder again. \
                 Its .refluent stays, as it holds kept versions or settings."
            ),
            Parted::OwnHistory => format!("{label} {is} a stranger to the others again."),
            Parted::ForgottenStore => format!(
                "The store {label} {is} forgotten. It keeps what it was sent, until you delete it."
            ),
        });
    }
}

fn closing_line(undone: &Undone, is_dry_run: bool) -> Styled {
    if let [only] = undone.reports.as_slice()
        && undone.parted.is_empty()
        && undone.stopped_by.is_none()
        && only.replicas.len() > 1
    {
        return sync_summary::closing_line(only);
    }
    if is_dry_run {
        Styled::plain(WAS_A_DRY_RUN)
    } else if undone.is_complete() {
        Styled::new(GREEN, "Their first sync is undone.")
    } else {
        Styled::new(RED, "The undo did not finish.")
    }
}
