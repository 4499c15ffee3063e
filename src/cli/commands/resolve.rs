//! `refluent resolve`.

use std::ffi::OsString;

use crate::cli::arguments::connection::ConnectionArguments;
use crate::cli::arguments::target::parse_target;
use crate::cli::output::stdout::Output;
use crate::cli::output::{problems, text};
use crate::ops;
use crate::platform::Env;
use crate::replica::Location;
use crate::report::conflicts::ResolveView;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::report::problem::all_harmless;
use crate::sync::Target;

/// Settle a conflict: one version gets the name, and the copies go
///
/// What goes is kept. The next sync spreads the result.
#[derive(clap::Args)]
pub struct Arguments {
    /// The file, or one of its conflict copies
    path: OsString,
    /// `current`, a copy's tag or file name, or the name or location of the replica that wrote it
    #[arg(long, value_name = "VERSION")]
    keep: OsString,
    #[command(flatten)]
    connection: ConnectionArguments,
}

/// Resolves the conflict at one path of one replica.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let target = parse_target(arguments.path)?;
    let connector = arguments.connection.into_connector(env)?;
    // A file's name need not be a valid location.
    let as_local = Target::new(Location::Local(arguments.keep.clone()));
    let keep = parse_target(arguments.keep).unwrap_or(as_local);
    let resolved = ops::resolve(&target, &keep, &connector)?;
    if output.wants_json() {
        output.json(&ResolveView::from(&resolved));
    } else if all_harmless(&resolved.problems) {
        output.routine_line(format_args!(
            "Resolved {} with version {}. {}",
            resolved.path,
            resolved.chosen.name,
            text::fate_of_a_change(resolved.role)
        ));
    }
    Ok(problems::print(&resolved.problems))
}
