//! `refluent watch`.

use std::collections::BTreeSet;
use std::ffi::OsString;

use crate::cli::arguments::connection::ConnectionArguments;
use crate::cli::arguments::target::resolve_replicas;
use crate::cli::output::stdout::Output;
use crate::cli::output::text::{self, Tense};
use crate::cli::output::{conflicts, moves, problems, stderr, sync_summary};
use crate::cli::shutdown::GracefulShutdown;
use crate::platform::Env;
use crate::replica::ProblemKind;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::report::sync::{SyncView, errors_in};
use crate::sync::SyncReport;
use crate::watch::policy::{self, Notice, Severity, Transition, WatchPolicy, WatchUpdate};
use crate::watch::{RepeatedConflicts, Watcher};

/// Keep the replicas in step for as long as this runs
///
/// It prints one line for each sync that changes something. SIGINT or SIGTERM ends it.
#[derive(clap::Args)]
pub struct Arguments {
    /// As for `sync`
    #[arg(value_name = "REPLICA")]
    replicas: Vec<OsString>,
    /// Do not pause a replica that loses most or all of its files, or their content
    #[arg(long)]
    allow_mass_delete: bool,
    #[command(flatten)]
    connection: ConnectionArguments,
}

/// Syncs the replicas whenever one changes, until a signal arrives or nobody reads the output.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let targets = resolve_replicas(arguments.replicas, env)?;
    let connect_options = arguments.connection.into_options()?;
    let shutdown = GracefulShutdown::on_signal()?;
    let mut watcher = Watcher::start(
        targets,
        connect_options,
        env.clone(),
        arguments.allow_mass_delete,
    );
    let mut policy = WatchPolicy::default();
    while output.is_open() {
        watcher.wait();
        // Until this is dropped, a signal waits briefly for the sync and its output to finish.
        let _delay = shutdown.delay();
        sync_and_print(&mut watcher, &mut policy, env, output)?;
        output.flush();
    }
    Ok(ExitStatus::Success)
}

/// Runs one sync, and prints what is new. It fails only if the watcher is to end.
fn sync_and_print(
    watcher: &mut Watcher,
    policy: &mut WatchPolicy,
    env: &Env,
    output: &mut Output,
) -> Result<(), ExplainedError> {
    let new_notices = match watcher.sync() {
        Ok(report) => {
            let notices = notices_in(&report, watcher);
            let update = policy.after_sync(report.is_in_sync(), notices);
            print_result(&report, &update, &watcher.repeated_conflicts, env, output);
            update.new_notices
        }
        Err(error) if policy.is_fatal(&error) => return Err(error.into()),
        Err(error) => {
            tracing::debug!(%error, "the sync was refused, and will be tried again");
            policy.after_refusal(error_notice(&error.into()))
        }
    };
    for notice in new_notices {
        stderr::line(notice.text);
    }
    Ok(())
}

fn error_notice(error: &ExplainedError) -> Notice {
    Notice {
        severity: Severity::Error,
        text: error.to_string(),
    }
}

/// Returns all that is wrong in `report` and worth reporting, whether or not it is new.
fn notices_in(report: &SyncReport, watcher: &Watcher) -> BTreeSet<Notice> {
    let mut notices: BTreeSet<Notice> = errors_in(report).iter().map(error_notice).collect();
    for path in watcher.repeated_conflicts.paths() {
        notices.insert(Notice {
            severity: Severity::Note,
            text: format!("note: {path}: {}", ProblemKind::KeepsConflicting),
        });
    }
    for replica in &report.replicas {
        let label = replica.target.label();
        let worth_reporting = replica
            .problems
            .iter()
            .filter(|problem| policy::is_worth_reporting(&problem.kind, watcher.failures));
        for group in problems::group_by_cause(worth_reporting) {
            let severity = if group.cause.is_harmless()
                || *group.cause == ProblemKind::RewrittenWithoutPause
            {
                Severity::Note
            } else {
                Severity::Error
            };
            let text = format!("{}: {label}: {}", group.prefix(), group.text);
            notices.insert(Notice { severity, text });
        }
    }
    notices
}

/// Prints one line about a sync, unless it brought nothing new.
fn print_result(
    report: &SyncReport,
    update: &WatchUpdate,
    repeated: &RepeatedConflicts,
    env: &Env,
    output: &mut Output,
) {
    let phrases = describe(report, update.transition, repeated);
    if output.wants_json() {
        // A program learns of errors only from the document, so a new one is reason to print it.
        if !phrases.is_empty() || !update.new_notices.is_empty() {
            let verbose = false;
            output.json(&SyncView::new(report, verbose));
        }
    } else if !phrases.is_empty() {
        let time = text::time_of_day(env.now());
        output.line(format_args!("{time}  {}", phrases.join("; ")));
    }
}

/// Returns a phrase for each replica that changed, each move and conflict, and the `transition`.
/// Conflicts that are `repeated` have been named once, and are left out.
fn describe(
    report: &SyncReport,
    transition: Option<Transition>,
    repeated: &RepeatedConflicts,
) -> Vec<String> {
    let labels = sync_summary::labels(report);
    let mut phrases = Vec::new();
    for (replica, label) in report.replicas.iter().zip(&labels) {
        if !replica.tally.is_empty() {
            let totals = text::tally(&replica.tally, Tense::Past);
            phrases.push(format!("{label}: {totals}"));
        }
    }
    let moves = report.moves.iter();
    let moves = moves.map(|followed| moves::describe(followed, Tense::Past));
    let conflicts = report.conflicts.iter();
    let conflicts = conflicts.filter(|conflict| !repeated.contains(&conflict.path));
    let conflicts = conflicts.map(|conflict| conflicts::describe(conflict, &labels, Tense::Past));
    for lines in moves.chain(conflicts) {
        // A watcher prints one line for each sync, so the indented details are joined to it.
        phrases.push(lines.replace("\n    ", " "));
    }
    match transition {
        Some(Transition::Started) => phrases.push("watching".to_owned()),
        Some(Transition::Recovered) => phrases.push("all are in sync again".to_owned()),
        None => {}
    }
    phrases
}
