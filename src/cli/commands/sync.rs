//! `refluent sync`.

use std::cell::RefCell;
use std::ffi::OsString;
use std::rc::Rc;

use crate::cli::arguments::connection::ConnectionArguments;
use crate::cli::arguments::shared_sync::SharedSyncArguments;
use crate::cli::arguments::target::{parse_target, resolve_replicas};
use crate::cli::output::progress::with_progress_line;
use crate::cli::output::stdout::Output;
use crate::cli::output::sync_summary;
use crate::cli::prompts::conflict::ConflictPrompt;
use crate::cli::prompts::recorded_answers::RecordedAnswers;
use crate::platform::Env;
use crate::report::error::{ErrorKind, ExitStatus, ExplainedError};
use crate::sync::{self, Connector, Prefer, SyncOptions, Target};

/// The text at the end of `refluent sync --help`.
const AFTER_HELP: &str = "\
Examples:
  refluent sync A B C            Make three folders identical; a missing one is created
  refluent sync A nas:A          Sync with a folder in the home directory on nas, over ssh
  refluent sync A s3://b/notes   Meet other machines through an object store
  refluent sync                  Inside A: sync it with the replicas that it knows
  refluent sync -n A B           See what would happen
  refluent sync --prefer A A B   Where they conflict, take what A has
  refluent sync --join A D       Merge D, which has another history, with A";

/// Make the replicas identical
///
/// Changes flow in every direction. Where they conflict, every version stays in the folder.
/// Whatever a sync replaces or deletes is kept, for `restore` and `undo`.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Arguments {
    #[command(flatten)]
    shared: SharedSyncArguments,
    /// Ask about each conflict
    #[arg(short, long, conflicts_with = "prefer")]
    interactive: bool,
    /// Settle conflicts for a replica, or for the newer or older file; repeat it to break ties
    #[arg(long, value_name = "REPLICA|newer|older")]
    prefer: Vec<OsString>,
    /// Take in folders that lost their state or have an unrelated history; joining deletes nothing
    #[arg(long)]
    join: bool,
    /// Give up the versions that no replica in this sync has, as when the machine that had them is
    /// lost
    #[arg(long, conflicts_with = "dry_run")]
    give_up_missing: bool,
    #[command(flatten)]
    connection: ConnectionArguments,
}

/// Syncs the replicas, and prints what was done.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let targets = resolve_replicas(arguments.shared.replicas, env)?;
    let connector = arguments.connection.into_connector(env)?;
    let preferences = parse_preferences(arguments.prefer)?;
    let options_from_flags = || SyncOptions {
        dry_run: arguments.shared.dry_run,
        allow_mass_delete: arguments.shared.allow_mass_delete,
        join: arguments.join,
        give_up_missing: arguments.give_up_missing,
        prefer: preferences.clone(),
        ..SyncOptions::default()
    };

    let mut options = options_from_flags();
    if arguments.interactive {
        let answers = ask_during_preview(&targets, options_from_flags(), &connector)?;
        options.ask = Some(Box::new(move |question, _read| answers.replay(question)));
    }
    let report =
        with_progress_line(|observer| sync::sync(&targets, &options, &connector, observer))?;
    Ok(sync_summary::print(
        &report,
        arguments.shared.verbose,
        output,
    ))
}

/// Returns what the values of `--prefer` stand for, in the order in which they break ties.
fn parse_preferences(values: Vec<OsString>) -> Result<Vec<Prefer>, ExplainedError> {
    let mut preferences = Vec::new();
    for value in values {
        preferences.push(match value.to_str() {
            Some("newer") => Prefer::Newer,
            Some("older") => Prefer::Older,
            _ => Prefer::Replica(parse_target(value)?),
        });
    }
    Ok(preferences)
}

/// Runs the sync as a dry run, asks the person about each conflict, and returns the answers.
///
/// That way nothing is locked while the person thinks, and nothing has changed if they quit. The
/// real sync then replays the answers.
fn ask_during_preview(
    targets: &[Target],
    mut options: SyncOptions,
    connector: &Connector,
) -> Result<RecordedAnswers, ExplainedError> {
    let labels = targets.iter().map(Target::label).collect();
    let prompt = Rc::new(RefCell::new(ConflictPrompt::new(labels)?));
    let shared_prompt = Rc::clone(&prompt);
    options.dry_run = true;
    options.ask = Some(Box::new(move |question, read| {
        shared_prompt.borrow_mut().answer(question, read)
    }));
    // A progress line would be drawn over the questions.
    sync::sync(targets, &options, connector, &sync::ignore_events)?;

    let answers = prompt.borrow_mut().finish();
    answers.ok_or_else(|| {
        ExplainedError::new(
            ErrorKind::Quit,
            "you quit, and nothing was changed",
            "run it again when you are ready",
        )
    })
}
