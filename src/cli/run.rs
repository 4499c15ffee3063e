//! Running the program, from its arguments to its exit code.

use std::ffi::OsString;

use clap::{ColorChoice, CommandFactory, FromArgMatches};

use super::bad_usage::{self, EarlyFlags};
use super::command_line::{CommandLine, Subcommand};
use super::output::stdout::{Output, OutputOptions};
use super::output::{color, errors, stderr};
use super::{commands, logging};
use crate::platform::invocation::{self, ExitCode};
use crate::platform::{Env, console};
use crate::report::error::{ExitStatus, ExplainedError};

/// Runs the command that this process was started with, and returns its exit code.
pub fn main() -> ExitCode {
    let arguments: Vec<OsString> = invocation::arguments().collect();
    let early = EarlyFlags::find(&arguments);
    let definition = CommandLine::command().color(early.color);
    let matches = definition.try_get_matches_from(arguments);
    let command_line = match matches.and_then(|matches| CommandLine::from_arg_matches(&matches)) {
        Ok(command_line) => command_line,
        Err(error) => {
            let Some(explained) = bad_usage::explain(&error, early.json) else {
                error.exit()
            };
            let quiet = false;
            return finish(Err(explained), open_output(early.json, quiet, early.color));
        }
    };
    let subcommand = command_line.subcommand;
    // An agent forwards its log events to the machine that started it, and sets that up by itself.
    if !matches!(subcommand, Subcommand::Agent(_)) {
        logging::start();
    }
    let env = Env::system();
    let mut output = open_output(command_line.json, command_line.quiet, command_line.color);
    let result = run_subcommand(subcommand, &env, &mut output);
    finish(result, output)
}

/// Sets up both output streams as the flags say, and returns standard output.
fn open_output(json: bool, quiet: bool, choice: ColorChoice) -> Output {
    stderr::configure(
        color::is_wanted(choice, console::stderr_is_terminal()),
        quiet,
    );
    let color = color::is_wanted(choice, console::stdout_is_terminal());
    Output::new(OutputOptions { json, quiet, color })
}

/// Prints the error in `result` if it has one, flushes the output, and returns the exit code.
fn finish(result: Result<ExitStatus, ExplainedError>, mut output: Output) -> ExitCode {
    let mut status = match result {
        Ok(status) => status,
        Err(error) => errors::print_fatal(error, &mut output),
    };
    if let Err(error) = output.finish() {
        stderr::line(format_args!("error: cannot write the output: {error}"));
        status = status.max(ExitStatus::OutOfStep);
    }
    ExitCode::from(status.code())
}

fn run_subcommand(
    subcommand: Subcommand,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    match subcommand {
        Subcommand::Sync(arguments) => commands::sync::run(arguments, env, output),
        Subcommand::Status(arguments) => commands::status::run(arguments, env, output),
        Subcommand::Watch(arguments) => commands::watch::run(arguments, env, output),
        Subcommand::Ui(arguments) => commands::ui::run(arguments, env, output),
        Subcommand::List(arguments) => commands::list::run(arguments, env, output),
        Subcommand::Service(arguments) => commands::service::run(arguments, env, output),
        Subcommand::Pause(arguments) => commands::pause::pause(arguments, env, output),
        Subcommand::Resume(arguments) => commands::pause::resume(arguments, env, output),
        Subcommand::Conflicts(arguments) => commands::conflicts::run(arguments, env, output),
        Subcommand::Resolve(arguments) => commands::resolve::run(arguments, env, output),
        Subcommand::Log(arguments) => commands::log::run(arguments, env, output),
        Subcommand::Diff(arguments) => commands::diff::run(arguments, env, output),
        Subcommand::Ls(arguments) => commands::ls::run(arguments, env, output),
        Subcommand::Restore(arguments) => commands::restore::run(arguments, env, output),
        Subcommand::Undo(arguments) => commands::undo::run(arguments, env, output),
        Subcommand::Revert(arguments) => commands::revert::run(arguments, env, output),
        Subcommand::Get(arguments) => commands::get::run(arguments, env, output),
        Subcommand::Evict(arguments) => commands::evict::run(arguments, env, output),
        Subcommand::Verify(arguments) => commands::verify::run(arguments, env, output),
        Subcommand::Gc(arguments) => commands::gc::run(arguments, env, output),
        Subcommand::Forget(arguments) => commands::forget::run(arguments, env, output),
        Subcommand::Algebra(arguments) => commands::algebra::run(arguments, output),
        Subcommand::Completions(arguments) => {
            commands::completions::run(arguments, CommandLine::command(), output);
            Ok(ExitStatus::Success)
        }
        Subcommand::Man(arguments) => commands::man::run(arguments, CommandLine::command()),
        Subcommand::Agent(arguments) => commands::agent::run(arguments, env, output),
    }
}
