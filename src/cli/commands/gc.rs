//! `refluent gc`.

use serde_json::json;

use crate::cli::failure::{Exit, Failure};
use crate::cli::location::TargetArguments;
use crate::cli::{Output, words};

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

pub fn run(
    Arguments {
        retention_days,
        grace_hours,
        target,
    }: Arguments,
    out: &mut Output,
) -> Result<Exit, Failure> {
    let (target, connector) = target.resolve()?;
    let collected = crate::ops::gc(&target, retention_days, grace_hours, &connector)?;
    if out.json {
        out.line(json!({ "versions": collected.versions, "bytes": collected.bytes, "rounds": collected.rounds, "condemned_bytes": collected.marked_bytes }));
    } else {
        let (versions, rounds) = (
            words::count(collected.versions, "kept version", "kept versions"),
            words::count(collected.rounds, "round", "rounds"),
        );
        out.line(format_args!(
            "Dropped {versions} ({}), and folded {rounds}.",
            words::size(collected.bytes)
        ));
        if collected.marked_bytes > 0 {
            let (size, hours) = (
                words::size(collected.marked_bytes),
                words::count(grace_hours.into(), "hour", "hours"),
            );
            out.line(format_args!(
                "Condemned objects take {size}. A gc deletes each once it has been so for {hours}."
            ));
        }
    }
    Ok(Exit::Success)
}
