//! `refluent service`.

use std::ffi::OsString;
use std::sync::Arc;

use crate::cli::arguments::folder::find_folder;
use crate::cli::output::stdout::Output;
use crate::cli::output::{folders, stderr, text};
use crate::cli::shutdown;
use crate::platform::Env;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::service::{self, FolderList, FolderListView, Supervisor};

/// Keep folders in step in the background
#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Keep a folder in step with the replicas that it knows, now and after every login
    Enable {
        /// The folder
        #[arg(default_value = ".")]
        dir: OsString,
    },
    /// Stop keeping a folder in step
    Disable {
        /// The folder
        #[arg(default_value = ".")]
        dir: OsString,
    },
    /// Show whether the service runs, and how its folders stand
    Status,
    /// Be the service: watch all enabled folders, and log to standard error, until SIGINT or SIGTERM
    Run,
}

pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    match arguments.action {
        Action::Enable { dir } => enable(dir, env, output)?,
        Action::Disable { dir } => disable(dir, env, output)?,
        Action::Status => print_status(env, output)?,
        Action::Run => return run_service(env),
    }
    Ok(ExitStatus::Success)
}

fn enable(dir: OsString, env: &Env, output: &mut Output) -> Result<(), ExplainedError> {
    let root = find_folder(dir, env)?;
    let instructions = service::enable(&root, env)?.instructions();
    let folder = text::local_path(&root);
    if output.wants_json() {
        print_status(env, output)?;
    } else if instructions.is_none() {
        output.routine_line(format_args!(
            "{folder} is kept in step in the background, now and after every login."
        ));
    } else {
        output.routine_line(format_args!(
            "{folder} is kept in step whenever the service runs."
        ));
    }
    if let Some(instructions) = instructions {
        output.flush();
        stderr::line(format_args!("note: {instructions}"));
    }
    Ok(())
}

fn disable(dir: OsString, env: &Env, output: &mut Output) -> Result<(), ExplainedError> {
    let root = find_folder(dir, env)?;
    let outcome = if service::disable(&root)? {
        "is no longer a folder of the service"
    } else {
        "was no folder of the service"
    };
    if output.wants_json() {
        return print_status(env, output);
    }
    output.routine_line(format_args!(
        "{} {outcome}. It is still synced with any of its replicas that is.",
        text::local_path(&root)
    ));
    Ok(())
}

fn print_status(env: &Env, output: &mut Output) -> Result<(), ExplainedError> {
    let mut list = FolderList::read()?;
    list.folders.retain(|folder| folder.is_enabled);
    let summaries = service::summarize_all(&list, env);
    if output.wants_json() {
        output.json(&FolderListView::new(&summaries));
        return Ok(());
    }
    output.line(match (service::is_running(), summaries.is_empty()) {
        (true, false) => "The service is running.",
        (true, true) => {
            "The service is running, and has no folder. `refluent service enable DIR` gives it one."
        }
        (false, true) => {
            "The service is not running. `refluent service enable DIR` starts it for a folder."
        }
        (false, false) => {
            "The service is not running, so these are not kept in step. \
             `systemctl --user start refluent` or `refluent service run` starts it."
        }
    });
    if !summaries.is_empty() {
        folders::print_table(&summaries, output);
    }
    Ok(())
}

fn run_service(env: &Env) -> Result<ExitStatus, ExplainedError> {
    let clock = env.clock.clone();
    let log = move |line: String| {
        stderr::line(format_args!("{}  {line}", text::time_of_day(clock.now())))
    };
    let supervisor = Supervisor::new(env, Arc::new(log))?;
    shutdown::on_signal(supervisor.stopper())?;
    supervisor.run();
    Ok(ExitStatus::Success)
}
