//! `refluent agent`: what a sync runs on another machine.

use crate::cli::Output;
use crate::cli::failure::{Exit, Failure};
use crate::platform::Env;
use crate::replica::remote;

#[derive(clap::Args)]
pub struct Arguments {
    /// Print the version of the protocol
    #[arg(long)]
    protocol: bool,
}

pub fn run(arguments: &Arguments, out: &mut Output) -> Result<Exit, Failure> {
    if arguments.protocol {
        out.line(remote::PROTOCOL);
    } else {
        remote::serve(&Env::system()).map_err(|error| {
            Failure::usage(
                error,
                "to sync with another machine: refluent sync DIR HOST:DIR",
            )
        })?;
    }
    Ok(Exit::Success)
}
