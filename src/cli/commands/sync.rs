//! `refluent sync`.

use std::cell::RefCell;
use std::ffi::OsString;
use std::rc::Rc;

use crate::cli::arguments::connection::ConnectionArguments;
use crate::cli::arguments::filter::FilterArguments;
use crate::cli::arguments::roles::RoleArguments;
use crate::cli::arguments::shared_sync::SharedSyncArguments;
use crate::cli::arguments::target::{parse_target, resolve_replicas};
use crate::cli::commands::evict::evict_unselected;
use crate::cli::commands::sync_all::{self, sync_and_note};
use crate::cli::output::stdout::Output;
use crate::cli::output::sync_summary;
use crate::cli::prompts::conflict::ConflictPrompt;
use crate::cli::prompts::recorded_answers::RecordedAnswers;
use crate::cli::prompts::strangers::confirm_merge;
use crate::platform::Env;
use crate::replica::ReplicaKind;
use crate::report::error::{ErrorKind, ExitStatus, ExplainedError};
use crate::sync::{
    self, Connector, OnStrangers, Prefer, Strangers, SyncOptions, SyncReport, Target,
};

/// The text at the end of `refluent sync --help`.
const AFTER_HELP: &str = "\
Examples:
  refluent sync A B C            Make three folders identical; a missing one is created
  refluent sync A nas:A          Sync with a folder in the home directory on nas, over ssh
  refluent sync A s3://b/notes   Meet other machines through an object store
  refluent sync                  Inside A: sync it with the replicas that it knows
  refluent sync --all            Sync every folder that you have synced on this machine
  refluent sync -n A B           See what would happen
  refluent sync --prefer A A B   Where they conflict, take what A has
  refluent sync --join A D       Merge D, which has another history, with A
  refluent sync --role D=archive A D
                                 From now on D gets A's changes, and never deletes
  refluent sync -q --skip-absent A
                                 From cron: silent, even if a disk is unplugged

`refluent --help` explains ignore rules and settings.";

/// The arguments that are about one folder, or too bold for many at once.
const NOT_FOR_ALL: [&str; 8] = [
    "replicas",
    "interactive",
    "prefer",
    "join",
    "give_up_missing",
    "allow_mass_delete",
    "RoleArguments",
    "only",
];

/// Make the replicas identical
///
/// Changes flow in every direction. Where they conflict, every version stays in the folder.
/// Whatever a sync replaces or deletes is kept, for `restore` and `undo`.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Arguments {
    #[command(flatten)]
    shared: SharedSyncArguments,
    /// Sync every folder of `refluent list` with the replicas that it knows
    #[arg(long, conflicts_with_all = NOT_FOR_ALL)]
    all: bool,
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
    /// Take an unplugged disk, or a machine that does not answer, for no error
    #[arg(long)]
    skip_absent: bool,
    #[command(flatten)]
    roles: RoleArguments,
    #[command(flatten)]
    filter: FilterArguments,
    #[command(flatten)]
    connection: ConnectionArguments,
}

/// Why a sync has not run.
enum Stopped {
    /// The person has yet to say whether these folders are to be merged.
    Strangers(Box<Strangers>),
    Failed(ExplainedError),
}

impl From<sync::Error> for Stopped {
    fn from(error: sync::Error) -> Self {
        match error {
            sync::Error::Strangers(strangers) => Self::Strangers(strangers),
            error => Self::Failed(error.into()),
        }
    }
}

impl From<Stopped> for ExplainedError {
    fn from(stopped: Stopped) -> Self {
        match stopped {
            Stopped::Strangers(strangers) => sync::Error::Strangers(strangers).into(),
            Stopped::Failed(error) => error,
        }
    }
}

/// Syncs the replicas, and prints what was done.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let filter = arguments.filter.into_filter()?;
    let requests = arguments.roles.into_requests()?;
    let connector = arguments.connection.into_connector(env)?;
    if arguments.all {
        let options = SyncOptions {
            skip_absent: arguments.skip_absent,
            dry_run: arguments.shared.dry_run,
            filter,
            ..SyncOptions::default()
        };
        return sync_all::run(&options, arguments.shared.verbose, &connector, output);
    }
    let targets = match resolve_replicas(arguments.shared.replicas.clone(), env) {
        Ok(targets) => targets,
        Err(error) if arguments.skip_absent => {
            let report = only_replica_if_absent(arguments.shared.replicas, &connector);
            return Ok(sync_summary::print(
                &report.ok_or(error)?,
                arguments.shared.verbose,
                output,
            ));
        }
        Err(error) => return Err(error),
    };
    let preferences = parse_preferences(arguments.prefer)?;
    let options_from_flags = |on_strangers: OnStrangers| SyncOptions {
        on_strangers,
        skip_absent: arguments.skip_absent,
        dry_run: arguments.shared.dry_run,
        allow_mass_delete: arguments.shared.allow_mass_delete,
        join: arguments.join,
        give_up_missing: arguments.give_up_missing,
        prefer: preferences.clone(),
        filter: filter.clone(),
        requests: requests.clone(),
        ..SyncOptions::default()
    };

    let run_sync = |on_strangers: OnStrangers| {
        let mut options = options_from_flags(on_strangers);
        if arguments.interactive {
            let preview_options = options_from_flags(on_strangers);
            let answers = ask_during_preview(&targets, preview_options, &connector)?;
            options.ask = Some(Box::new(move |question, _read| answers.replay(question)));
        }
        Ok(sync_and_note(&targets, &options, &connector)?)
    };

    let on_strangers = arguments
        .shared
        .questions
        .on_strangers(arguments.shared.dry_run, output);
    let report = match run_sync(on_strangers) {
        Err(Stopped::Strangers(strangers)) => {
            confirm_merge(&strangers, "sync")?;
            run_sync(OnStrangers::Merge)
        }
        result => result,
    }?;
    let status = sync_summary::print(&report, arguments.shared.verbose, output);
    Ok(status.max(evict_unselected(&report, &connector, output)))
}

/// Returns the report of a sync that did nothing, if `replicas` name just one folder and that is
/// absent. It cannot then tell who its peers are.
fn only_replica_if_absent(replicas: Vec<OsString>, connector: &Connector) -> Option<SyncReport> {
    let [only] = <[OsString; 1]>::try_from(replicas).ok()?;
    let targets = [parse_target(only).ok()?];
    if targets[0].location.kind() != ReplicaKind::LocalFolder {
        return None;
    }
    let options = SyncOptions {
        skip_absent: true,
        ..SyncOptions::default()
    };
    let report = sync::sync(&targets, &options, connector, &sync::ignore_events).ok()?;
    Some(report).filter(|report| report.replicas[0].is_absent())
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
) -> Result<RecordedAnswers, Stopped> {
    let labels = targets.iter().map(Target::label).collect();
    let prompt = Rc::new(RefCell::new(
        ConflictPrompt::new(labels).map_err(Stopped::Failed)?,
    ));
    let shared_prompt = Rc::clone(&prompt);
    options.dry_run = true;
    options.ask = Some(Box::new(move |question, read| {
        shared_prompt.borrow_mut().answer(question, read)
    }));
    // A progress line would be drawn over the questions.
    sync::sync(targets, &options, connector, &sync::ignore_events)?;

    let answers = prompt.borrow_mut().finish();
    answers.ok_or_else(|| {
        Stopped::Failed(ExplainedError::new(
            ErrorKind::Quit,
            "you quit, and nothing was changed",
            "run it again when you are ready",
        ))
    })
}
