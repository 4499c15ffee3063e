//! `refluent watch`.

use std::collections::BTreeSet;
use std::ffi::OsString;

use crate::cli::arguments::connection::ConnectionArguments;
use crate::cli::arguments::roles::RoleArguments;
use crate::cli::arguments::target::resolve_replicas;
use crate::cli::commands::evict::evict_unselected;
use crate::cli::output::color::{Styled, YELLOW};
use crate::cli::output::stdout::Output;
use crate::cli::output::text::{self, Tense};
use crate::cli::output::totals::Detail;
use crate::cli::output::{conflicts, moves, problems, stderr, sync_summary};
use crate::cli::prompts::confirm::YesArgument;
use crate::cli::prompts::strangers::confirm_merge;
use crate::cli::shutdown::GracefulShutdown;
use crate::platform::Env;
use crate::replica::ProblemKind;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::report::sync::{SyncView, errors_in};
use crate::service;
use crate::sync::{self, OnStrangers, SyncReport};
use crate::watch::policy::{self, Notice, Severity, Transition, WatchPolicy, WatchUpdate};
use crate::watch::{RepeatedConflicts, Watcher, WatcherMode};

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
    roles: RoleArguments,
    #[command(flatten)]
    questions: YesArgument,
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
    let requests = arguments.roles.into_requests()?;
    let connect_options = arguments.connection.into_options()?;
    let shutdown = GracefulShutdown::on_signal()?;
    let mut watcher = Watcher::start(
        targets,
        connect_options,
        env.clone(),
        WatcherMode::Foreground {
            allow_mass_delete: arguments.allow_mass_delete,
        },
    );
    watcher.requests = requests;
    let dry_run = false;
    watcher.on_strangers = arguments.questions.on_strangers(dry_run, output);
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
    let mut result = watcher.sync();
    if let Err(sync::Error::Strangers(strangers)) = &result {
        confirm_merge(strangers, "watch")?;
        watcher.on_strangers = OnStrangers::Merge;
        result = watcher.sync();
    }
    service::note_watched_sync(watcher.targets(), result.as_ref(), watcher.failures, env);
    let new_notices = match result {
        Ok(report) => {
            // The person may have gone by the time that another replica turns up.
            if watcher.on_strangers == OnStrangers::Refuse {
                watcher.on_strangers = OnStrangers::Tell;
            }
            let notices = notices_in(&report, watcher);
            let update = policy.after_sync(report.is_in_sync(), notices);
            print_result(&report, &update, &watcher.repeated_conflicts, env, output);
            evict_unselected(&report, watcher.connector(), output);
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
    for note in sync_summary::notes_on_newcomers(report) {
        notices.insert(Notice {
            severity: Severity::Note,
            text: format!("note: {note}"),
        });
    }
    for path in watcher.repeated_conflicts.paths() {
        notices.insert(Notice {
            severity: Severity::Note,
            text: format!("note: {path}: {}", ProblemKind::KeepsConflicting),
        });
    }
    for replica in &report.replicas {
        let label = replica.label();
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
    let mut phrases = describe(report, update.transition, repeated);
    if output.wants_json() {
        // A program learns of errors only from the document, so a new one is reason to print it.
        if !phrases.is_empty() || !update.new_notices.is_empty() {
            let verbose = false;
            output.json(&SyncView::new(report, verbose));
        }
        return;
    }
    if output.is_quiet() {
        let with_routine = false;
        phrases = describe_conflicts(report, repeated, with_routine);
    }
    if !phrases.is_empty() {
        let time = Styled::plain(format!("{}  ", text::time_of_day(env.now())));
        output.styled_line(&time.followed_by(Styled::join(phrases, "; ")));
    }
}

/// Returns a phrase for each replica that changed, each move and conflict, and the `transition`.
fn describe(
    report: &SyncReport,
    transition: Option<Transition>,
    repeated: &RepeatedConflicts,
) -> Vec<Styled> {
    let mut phrases = Vec::new();
    for replica in &report.replicas {
        if !replica.tally.is_empty() || replica.created.is_some() {
            phrases.push(sync_summary::replica_line(
                replica,
                Tense::Past,
                Detail::Names,
            ));
        }
    }
    for followed in &report.moves {
        phrases.push(Styled::plain(on_one_line(&moves::describe(
            followed,
            Tense::Past,
        ))));
    }
    let with_routine = true;
    phrases.extend(describe_conflicts(report, repeated, with_routine));
    match transition {
        Some(Transition::Started) => phrases.push(Styled::plain("watching")),
        Some(Transition::Recovered) => phrases.push(Styled::plain("all are in sync again")),
        None => {}
    }
    phrases
}

/// Returns a phrase for each conflict. Those that are `repeated` have been named once, and are left out.
fn describe_conflicts(
    report: &SyncReport,
    repeated: &RepeatedConflicts,
    with_routine: bool,
) -> Vec<Styled> {
    let labels = sync_summary::labels(report);
    let mut phrases = Vec::new();
    for conflict in &report.conflicts {
        let is_wanted = with_routine || !conflict.kind.is_routine();
        if is_wanted && !repeated.contains(&conflict.path) {
            let lines = conflicts::describe(conflict, &labels, Tense::Past);
            phrases.push(Styled::new(YELLOW, on_one_line(&lines)));
        }
    }
    phrases
}

/// Joins indented details to the line above them, since a watcher prints one line for each sync.
fn on_one_line(lines: &str) -> String {
    lines.replace("\n    ", " ")
}
