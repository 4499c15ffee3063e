//! Printing what a sync or an undo did.

use super::stdout::Output;
use super::text::{self, Tense};
use super::{changes, conflicts, moves, problems, stderr};
use crate::replica::{Problem, ProblemKind};
use crate::report::error::ExitStatus;
use crate::report::sync::{SyncView, errors_in};
use crate::sync::{ReplicaReport, SyncReport};

/// Prints `report`, with every path if `verbose`. Returns the status with which the command ends.
pub fn print(report: &SyncReport, verbose: bool, output: &mut Output) -> ExitStatus {
    if output.wants_json() {
        output.json(&SyncView::new(report, verbose));
    } else if had_nothing_to_do(report) {
        output.line(nothing_to_do_line(report));
    } else {
        print_in_full(report, verbose, output);
    }
    output.flush();
    print_errors(report);
    if report.is_in_sync() {
        ExitStatus::Success
    } else {
        ExitStatus::OutOfStep
    }
}

/// Returns the names by which messages call the replicas, in the order of the report.
pub fn labels(report: &SyncReport) -> Vec<String> {
    let replicas = report.replicas.iter();
    replicas.map(|replica| replica.target.label()).collect()
}

fn all_problems(report: &SyncReport) -> impl Iterator<Item = &Problem> {
    report.replicas.iter().flat_map(|replica| &replica.problems)
}

/// Whether a single line says all that there is to say.
fn had_nothing_to_do(report: &SyncReport) -> bool {
    let mut replicas = report.replicas.iter();
    let changed_a_replica = replicas.any(|replica| !replica.tally.is_empty());
    report.is_in_sync()
        && !changed_a_replica
        && report.conflicts.is_empty()
        && report.moves.is_empty()
        && report.put_back.is_empty()
        && !all_problems(report).any(is_shown_without_changes)
}

/// Whether a harmless problem is shown even by a sync that changed nothing.
fn is_shown_without_changes(problem: &Problem) -> bool {
    matches!(
        problem.kind,
        ProblemKind::DirNotEmpty
            | ProblemKind::MovedToIgnored(_)
            | ProblemKind::OnlyCopy
            | ProblemKind::DroppedOverCap
            | ProblemKind::DroppedForRoom
            | ProblemKind::KeptTakeRoom(_)
            | ProblemKind::MissingFromCopy
            | ProblemKind::NotAtomic
            | ProblemKind::Unclaimed
            | ProblemKind::Foreign(_)
            | ProblemKind::HeadSetAside(_)
            | ProblemKind::MergeProgramFailed(_)
            | ProblemKind::GcFailed(_)
            | ProblemKind::NotDeleted(_)
    )
}

fn nothing_to_do_line(report: &SyncReport) -> String {
    let replicas = report.replicas.len();
    let special_files = all_problems(report)
        .filter(|problem| problem.kind == ProblemKind::Special)
        .count();
    if special_files == 0 {
        return format!("Nothing to do: {replicas} replicas are in sync.");
    }
    let skipped = text::count(special_files as u64, "special file", "special files");
    format!("Nothing to do: {replicas} replicas are in sync ({skipped} skipped).")
}

fn print_in_full(report: &SyncReport, verbose: bool, output: &mut Output) {
    let tense = if report.dry_run {
        Tense::Conditional
    } else {
        Tense::Past
    };
    for replica in &report.replicas {
        output.line(replica_line(replica, tense));
        if verbose {
            output.indented_lines(&changes::full_listing(&replica.done));
        } else if report.dry_run {
            output.indented_lines(&changes::short_listing(&replica.done));
        }
    }
    for followed in &report.moves {
        output.line(moves::describe(followed, tense));
    }
    let labels = labels(report);
    for conflict in &report.conflicts {
        output.line(conflicts::describe(conflict, &labels, tense));
    }
    print_notes(report, output);
    output.line(closing_line(report));
}

fn replica_line(replica: &ReplicaReport, tense: Tense) -> String {
    let label = replica.target.label();
    // A replica that dropped out part of the way may have changed first.
    if replica.skipped.is_some() && replica.tally.is_empty() {
        format!("{label}: not synced")
    } else {
        format!("{label}: {}", text::tally(&replica.tally, tense))
    }
}

/// Prints the versions that were given up, and the harmless problems.
fn print_notes(report: &SyncReport, output: &mut Output) {
    for path in &report.put_back {
        output.line(format_args!(
            "Note: {path}: no replica has its newest version any longer, so it is given up"
        ));
    }
    for replica in &report.replicas {
        let label = replica.target.label();
        for group in problems::group_by_cause(&replica.problems) {
            if group.cause.is_harmless() {
                output.line(format_args!("Note: {label}: {}", group.text));
            }
        }
    }
}

fn closing_line(report: &SyncReport) -> String {
    if report.dry_run {
        let size = text::size(report.bytes);
        return format!("To transfer: {size}. This was a dry run, and nothing was changed.");
    }
    if report.is_in_sync() {
        return format!("{} replicas are in sync.", report.replicas.len());
    }
    let mut out_of_step = Vec::new();
    for replica in &report.replicas {
        if !replica.is_in_sync() {
            out_of_step.push(replica.target.label());
        }
    }
    if out_of_step.is_empty() {
        "The sync did not finish.".to_owned()
    } else {
        format!("Still out of step: {}.", text::list(&out_of_step))
    }
}

/// Prints on standard error all that keeps the replicas from being in sync.
fn print_errors(report: &SyncReport) {
    for replica in &report.replicas {
        let label = replica.target.label();
        for group in problems::group_by_cause(&replica.problems) {
            if !group.cause.is_harmless() {
                stderr::line(format_args!("error: {label}: {}", group.text));
            }
        }
    }
    for error in errors_in(report) {
        stderr::line(error);
    }
}
