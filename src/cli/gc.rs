//! `refluent gc`.

use serde_json::json;

use super::{
    Output,
    failure::{Exit, Failure},
    location::Target,
    words,
};
use crate::sync;

/// Drop old kept versions and fold old history, now
///
/// A sync does this by itself from time to time.
#[derive(clap::Args)]
pub struct Arguments {
    /// Keep this many days, in place of the setting
    #[arg(long, value_name = "DAYS")]
    retention_days: Option<u32>,
    #[command(flatten)]
    target: Target,
}

pub fn run(Arguments { retention_days, target }: Arguments, out: &mut Output) -> Result<Exit, Failure> {
    let (target, dialer) = target.resolve()?;
    let collected = sync::collect(&target, retention_days, &dialer)?;
    if out.json {
        out.line(json!({ "versions": collected.versions, "bytes": collected.bytes, "rounds": collected.rounds }));
    } else {
        let (versions, rounds) = (
            words::count(collected.versions, "kept version", "kept versions"),
            words::count(collected.rounds, "round", "rounds"),
        );
        out.line(format_args!("Dropped {versions} ({}), and folded {rounds}.", words::size(collected.bytes)));
    }
    Ok(Exit::Success)
}
