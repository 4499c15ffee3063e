//! `refluent resolve`.

use std::ffi::OsString;

use serde_json::json;

use crate::cli::failure::{Exit, Failure, report_problems};
use crate::cli::{Output, json, location};

/// Settle a conflict: one version gets the name, and the copies go
///
/// What goes is kept. The next sync spreads the result.
#[derive(clap::Args)]
pub struct Arguments {
    /// The file, or one of its conflict copies
    path: OsString,
    /// `current`, a copy's tag or file name, or the replica that wrote it
    #[arg(long, value_name = "VERSION")]
    keep: OsString,
    #[command(flatten)]
    reach: location::Reach,
}

pub fn run(Arguments { path, keep, reach }: Arguments, out: &mut Output) -> Result<Exit, Failure> {
    let (conflict, chosen, problems) = crate::ops::resolve(
        &location::parse(path)?,
        keep.as_encoded_bytes(),
        &reach.connector()?,
    )?;
    let version = &conflict.versions[chosen].name;
    if out.json {
        out.line(
            json!({ "path": json::path(&conflict.path), "version": version, "problems": json::problems(&problems) }),
        );
    } else if problems.iter().all(|problem| problem.trouble.is_harmless()) {
        out.line(format_args!(
            "Resolved {} with version {version}. The next sync spreads that.",
            conflict.path
        ));
    }
    Ok(report_problems(&problems))
}
