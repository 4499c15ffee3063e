//! `refluent restore`.

use std::ffi::OsString;

use serde_json::json;

use crate::cli::failure::{Exit, Failure, report_problems};
use crate::cli::{Output, json, listing, location};
use crate::ops::Restored;

/// Bring back a file or a directory, as an ordinary local change
///
/// What it replaces is kept, and what was added to a directory since stays. Content that is not
/// here is fetched from a known replica.
#[derive(clap::Args)]
pub struct Arguments {
    /// The file or directory
    path: OsString,
    /// As it was in this round, from `log`; by default, its last version that differs from the disk
    #[arg(long, value_name = "ID")]
    round: Option<String>,
    #[command(flatten)]
    reach: location::Reach,
}

pub fn run(Arguments { path, round, reach }: Arguments, out: &mut Output) -> Result<Exit, Failure> {
    let Restored {
        path,
        round,
        steps,
        problems,
    } = crate::ops::restore(
        &location::parse(path)?,
        round.as_deref(),
        &reach.connector()?,
    )?;
    let name = if path.is_root() {
        "the folder".into()
    } else {
        path.to_string()
    };
    if out.json {
        out.line(json!({ "path": json::path(&path), "round": round.to_string(), "steps": listing::to_json(&steps), "problems": json::problems(&problems) }));
    } else if steps.is_empty() {
        out.line(format_args!(
            "Nothing to do: {name} is as it was in round {round}."
        ));
    } else if problems.iter().all(|problem| problem.trouble.is_harmless()) {
        out.lines(listing::lines(&steps, false).iter());
        out.line(format_args!(
            "Restored {name} from round {round}. The next sync spreads that."
        ));
    }
    Ok(report_problems(&problems))
}
