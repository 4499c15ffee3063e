//! Printing what a sync did.

use super::color::{BOLD, GREEN, PLAIN, RED, Styled, YELLOW};
use super::stdout::Output;
use super::text::{self, Tense, WAS_A_DRY_RUN};
use super::totals::{self, Detail};
use super::{changes, conflicts, moves, problems, roles, stderr};
use crate::replica::{Problem, ProblemKind, ReplicaKind};
use crate::report::error::ExitStatus;
use crate::report::sync::{SyncView, errors_in};
pub use crate::report::wording::notes::{labels, notes_on_newcomers};
use crate::report::wording::notes::{notes_on_given_up, tense_of};
use crate::sync::{Created, ReplicaReport, SyncReport};

/// Which paths are listed below each replica.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    /// None are. The replica's own line names them if they are few.
    None,
    /// Each is, but a large subtree has only one line.
    Short,
    Full,
}

/// Prints `report`, with every path if `verbose`. Returns the status with which the command ends.
pub fn print(report: &SyncReport, verbose: bool, output: &mut Output) -> ExitStatus {
    let listing = match (verbose, report.dry_run) {
        (true, _) => Listing::Full,
        (false, true) => Listing::Short,
        (false, false) => Listing::None,
    };
    if output.wants_json() {
        output.json(&SyncView::new(report, verbose));
    } else if output.is_quiet() && listing == Listing::None {
        print_what_needs_attention(report, output);
    } else if had_nothing_to_do(report) {
        output.line(nothing_to_do_line(report));
    } else {
        print_changes(report, listing, output);
        output.styled_line(&closing_line(report));
    }
    output.flush();
    print_errors(report);
    if report.is_in_sync() {
        ExitStatus::Success
    } else {
        ExitStatus::OutOfStep
    }
}

fn all_problems(report: &SyncReport) -> impl Iterator<Item = &Problem> {
    report.replicas.iter().flat_map(|replica| &replica.problems)
}

/// Whether a single line says all that there is to say.
fn had_nothing_to_do(report: &SyncReport) -> bool {
    let mut replicas = report.replicas.iter();
    let changed_a_replica = replicas.any(|replica| {
        !replica.tally.is_empty() || replica.created.is_some() || replica.role_change.is_some()
    });
    report.is_in_sync()
        && !changed_a_replica
        && report.conflicts.is_empty()
        && report.moves.is_empty()
        && report.put_back.is_empty()
        && notes_on_newcomers(report).is_empty()
        && notes_on_incomplete_stores(report).is_empty()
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
            | ProblemKind::NotArchived
            | ProblemKind::XattrsTooLarge
            | ProblemKind::OwnersNotHonoured
            | ProblemKind::UntrustedHooks
            | ProblemKind::HookFailed(_)
            | ProblemKind::NotAtomic
            | ProblemKind::Unclaimed
            | ProblemKind::Foreign(_)
            | ProblemKind::HeadSetAside(_)
            | ProblemKind::MergeProgramFailed(_)
            | ProblemKind::GcFailed(_)
            | ProblemKind::NotDeleted(_)
            | ProblemKind::TiedToLeftOut
            | ProblemKind::NoSuchPath
    )
}

fn nothing_to_do_line(report: &SyncReport) -> String {
    let mut line = format!("Nothing to do: {}", who_is_in_sync(report));
    let special_files = all_problems(report)
        .filter(|problem| problem.kind == ProblemKind::Special)
        .count();
    if special_files > 0 {
        let skipped = text::count(special_files as u64, "special file", "special files");
        line.push_str(&format!(" ({skipped} skipped)"));
    }
    line + "."
}

/// Says how many replicas are in sync, and which are absent.
fn who_is_in_sync(report: &SyncReport) -> String {
    let absent = report.replicas.iter().filter(|replica| replica.is_absent());
    let absent: Vec<String> = absent.map(ReplicaReport::label).collect();
    let present = report.replicas.len() - absent.len();
    let mut clauses = Vec::new();
    if present > 1 || absent.is_empty() {
        let limit = if report.is_limited {
            " in the chosen paths"
        } else {
            ""
        };
        let replicas = text::count(present as u64, "replica is", "replicas are");
        clauses.push(format!("{replicas} in sync{limit}{}", who_differs(report)));
    }
    match absent.len() {
        0 => {}
        1 => clauses.push(format!("{} is absent", absent[0])),
        _ => clauses.push(format!("{} are absent", text::list(&absent))),
    }
    clauses.join(", and ")
}

/// Returns the replicas that differ on purpose, in brackets, or nothing if none does.
fn who_differs(report: &SyncReport) -> String {
    let mut differing = Vec::new();
    for replica in &report.replicas {
        if let Some(words) = roles::differences(replica) {
            differing.push(format!("{}: {words}", replica.label()));
        }
    }
    if differing.is_empty() {
        return String::new();
    }
    format!(" ({})", differing.join("; "))
}

/// Prints what has changed on each replica, what the merge had to decide, and the notes.
pub fn print_changes(report: &SyncReport, listing: Listing, output: &mut Output) {
    let tense = tense_of(report);
    for replica in &report.replicas {
        if let Some(change) = replica
            .role_change
            .filter(|change| change.former != replica.role)
        {
            output.line(roles::describe_change(replica, change, tense));
        }
    }
    for replica in &report.replicas {
        let detail = if listing == Listing::None {
            Detail::Names
        } else {
            Detail::CountsOnly
        };
        output.styled_line(&replica_line(replica, tense, detail));
        match listing {
            Listing::None => {}
            Listing::Short => output.indented_lines(changes::short_listing(&replica.done)),
            Listing::Full => output.indented_lines(changes::full_listing(&replica.done)),
        }
    }
    for followed in &report.moves {
        output.line(moves::describe(followed, tense));
    }
    let with_routine = true;
    print_conflicts_and_notes(report, with_routine, output);
}

/// Prints the conflicts that a person has yet to look at, and the notes that are not routine.
pub fn print_what_needs_attention(report: &SyncReport, output: &mut Output) {
    let with_routine = false;
    print_conflicts_and_notes(report, with_routine, output);
}

/// Returns the name of a replica, and what has happened to it.
pub fn replica_line(replica: &ReplicaReport, tense: Tense, detail: Detail) -> Styled {
    let mut label = Styled::new(BOLD, replica.label());
    if let Some(words) = roles::differences(replica) {
        label = label.then(PLAIN, format!(" ({words})"));
    }
    let label = label.then(PLAIN, ": ");
    if replica.is_absent() {
        return label.then(PLAIN, "absent");
    }
    // A replica that dropped out part of the way may have changed first.
    if replica.skipped.is_some() && replica.tally.is_empty() {
        return label.then(RED, "not synced");
    }
    let mut phrases = totals::phrases(&replica.done, tense, detail);
    if let Some(created) = replica.created {
        let verb = if tense == Tense::Past {
            "created"
        } else {
            "create"
        };
        let object = match created {
            Created::Folder => " the folder",
            Created::PlainStore => " a store without encryption",
            Created::EncryptedStore => " an encrypted store",
        };
        phrases.insert(0, Styled::new(GREEN, verb).then(PLAIN, object));
    }
    label.followed_by(totals::sentence(phrases, tense))
}

fn print_conflicts_and_notes(report: &SyncReport, with_routine: bool, output: &mut Output) {
    let labels = labels(report);
    for conflict in &report.conflicts {
        let description = conflicts::describe(conflict, &labels, tense_of(report));
        if !conflict.kind.is_routine() {
            output.styled_line(&Styled::new(YELLOW, description));
        } else if with_routine {
            output.line(description);
        }
    }

    let mut notes = notes_on_newcomers(report);
    notes.extend(notes_on_incomplete_stores(report));
    notes.extend(notes_on_given_up(report));
    for (replica, label) in report.replicas.iter().zip(&labels) {
        let mut harmless = Vec::from_iter(&replica.problems);
        harmless.retain(|problem| problem.kind.is_harmless());
        harmless.retain(|problem| with_routine || is_shown_without_changes(problem));
        for group in problems::group_by_cause(harmless) {
            notes.push(format!("{label}: {}", group.text));
        }
    }
    for note in notes {
        print_note(&note, output);
    }
}

pub fn print_note(note: &str, output: &mut Output) {
    output.styled_line(&Styled::new(YELLOW, "Note:").then(PLAIN, format!(" {note}")));
}

/// Returns a note for each store whose tree names content that a limited sync does not send it.
fn notes_on_incomplete_stores(report: &SyncReport) -> Vec<String> {
    let mut notes = Vec::new();
    for replica in &report.replicas {
        if replica.target.location.kind() == ReplicaKind::Store && replica.left_out_files > 0 {
            notes.push(format!(
                "{} now lacks the content of {} outside the chosen paths, until a sync without \
                 --only and --exclude",
                replica.label(),
                text::count(replica.left_out_files, "file", "files")
            ));
        }
    }
    notes
}

/// Returns the line that says how the sync has ended.
pub fn closing_line(report: &SyncReport) -> Styled {
    if report.dry_run {
        let size = text::size(report.bytes);
        return Styled::plain(format!("To transfer: {size}. {WAS_A_DRY_RUN}"));
    }
    if report.is_in_sync() {
        return Styled::new(GREEN, who_is_in_sync(report) + ".");
    }
    let mut out_of_step = Vec::new();
    for replica in &report.replicas {
        if !replica.is_in_sync() && !replica.is_absent() {
            out_of_step.push(replica.label());
        }
    }
    if out_of_step.is_empty() {
        Styled::new(RED, "The sync did not finish.")
    } else {
        Styled::new(
            RED,
            format!("Still out of step: {}.", text::list(&out_of_step)),
        )
    }
}

/// Prints on standard error all that keeps the replicas from being in sync.
pub fn print_errors(report: &SyncReport) {
    for replica in &report.replicas {
        let label = replica.label();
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
