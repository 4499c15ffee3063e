//! Running the program, from its arguments to its exit code.

use clap::{CommandFactory, Parser};

use super::command_line::{CommandLine, Subcommand};
use super::output::stdout::Output;
use super::output::{errors, stderr};
use super::{commands, logging};
use crate::platform::Env;
use crate::platform::invocation::{self, ExitCode};
use crate::report::error::{ExitStatus, ExplainedError};

/// Runs the command that this process was started with, and returns its exit code.
pub fn main() -> ExitCode {
    let CommandLine { json, subcommand } = CommandLine::parse_from(invocation::arguments());
    // An agent forwards its log events to the machine that started it, and sets that up by itself.
    if !matches!(subcommand, Subcommand::Agent(_)) {
        logging::start();
    }
    let env = Env::system();
    let mut output = Output::new(json);
    let mut status = match run_subcommand(subcommand, &env, &mut output) {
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
        Subcommand::Conflicts(arguments) => commands::conflicts::run(arguments, env, output),
        Subcommand::Resolve(arguments) => commands::resolve::run(arguments, env, output),
        Subcommand::Log(arguments) => commands::log::run(arguments, env, output),
        Subcommand::Restore(arguments) => commands::restore::run(arguments, env, output),
        Subcommand::Undo(arguments) => commands::undo::run(arguments, env, output),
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
