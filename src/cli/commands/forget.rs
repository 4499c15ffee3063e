//! `refluent forget`.

use std::ffi::OsString;

use crate::cli::arguments::target::{TargetArguments, parse_replica, parse_target};
use crate::cli::output::stdout::Output;
use crate::ops;
use crate::platform::Env;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::report::maintenance::ForgetView;
use crate::tree::names::printable;

/// Stop waiting for a replica that is gone
///
/// It is no longer synced with unasked, and no longer holds back the folding of history. If it
/// turns up again, it is a latecomer.
#[derive(clap::Args)]
pub struct Arguments {
    /// Its location, name, host or id
    replica: OsString,
    #[command(flatten)]
    target: TargetArguments,
}

/// Removes the named replica from the peers of the target.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let target = parse_replica(arguments.target.path, env)?;
    let connector = arguments.target.connection.into_connector(env)?;
    let to_forget = parse_target(arguments.replica)?;
    let forgotten = ops::forget(&target, &to_forget, &connector)?;
    if output.wants_json() {
        output.json(&ForgetView::from(&forgotten));
    } else {
        let location = printable(&forgotten.location.to_bytes());
        output.routine_line(format_args!("Forgot {location}."));
    }
    Ok(ExitStatus::Success)
}
