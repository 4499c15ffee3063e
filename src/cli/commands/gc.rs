//! `refluent gc`.

use crate::cli::arguments::target::{TargetArguments, parse_replica};
use crate::cli::output::stdout::Output;
use crate::cli::output::{problems, text};
use crate::ops;
use crate::platform::Env;
use crate::replica::GcResult;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::report::maintenance::GcView;

/// Drop old kept versions and fold old history, now
///
/// For a folder, a sync does this by itself from time to time. In a store, what is not needed is
/// condemned first, and a `gc` after the grace period deletes it.
#[derive(clap::Args)]
pub struct Arguments {
    /// Keep this many days, in place of the setting
    #[arg(long, value_name = "DAYS")]
    retention_days: Option<u32>,
    /// For a store, the grace period. 0 is safe only while no other machine syncs
    #[arg(long, value_name = "HOURS", default_value_t = 24)]
    grace_hours: u32,
    #[command(flatten)]
    target: TargetArguments,
}

/// Collects the garbage of one replica, and prints how much there was.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let target = parse_replica(arguments.target.path, env)?;
    let connector = arguments.target.connection.into_connector(env)?;
    let grace_hours = arguments.grace_hours;
    let result = ops::gc(&target, arguments.retention_days, grace_hours, &connector)?;
    if output.wants_json() {
        output.json(&GcView::from(&result));
    } else {
        print_text(&result, output);
    }
    Ok(problems::print(&result.problems))
}

fn print_text(result: &GcResult, output: &mut Output) {
    let versions = text::count(result.versions, "kept version", "kept versions");
    let freed = text::size(result.bytes);
    let rounds = text::count(result.rounds, "round", "rounds");
    output.routine_line(format_args!(
        "Dropped {versions} ({freed}), and folded {rounds}."
    ));
    if result.marked_bytes > 0 {
        let marked = text::size(result.marked_bytes);
        let hours = text::count(result.grace_hours.into(), "hour", "hours");
        output.routine_line(format_args!(
            "Condemned objects take {marked}. A gc deletes each once it has been so for {hours}."
        ));
    }
}
