//! `refluent agent`: what a sync starts on another machine, to serve a folder over ssh.

use crate::cli::output::stdout::Output;
use crate::platform::Env;
use crate::replica::remote;
use crate::report::error::{ExitStatus, ExplainedError};

/// The arguments of the agent. People do not run it, so its help has no description.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct Arguments {
    /// Print the version of the protocol
    #[arg(long)]
    protocol: bool,
}

/// Answers the calls that arrive on standard input, until the other machine hangs up.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    if arguments.protocol {
        output.line(remote::PROTOCOL);
        return Ok(ExitStatus::Success);
    }
    match remote::serve(env) {
        Ok(()) => Ok(ExitStatus::Success),
        Err(error) => Err(ExplainedError::usage(
            error.to_string(),
            "to sync with another machine: refluent sync DIR HOST:DIR",
        )),
    }
}
