//! `refluent forget`.

use std::ffi::OsString;

use serde_json::json;

use crate::cli::failure::{Exit, Failure};
use crate::cli::location::{self, TargetArguments};
use crate::cli::{Output, json};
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

pub fn run(Arguments { replica, target }: Arguments, out: &mut Output) -> Result<Exit, Failure> {
    let (target, connector) = target.resolve()?;
    let gone = crate::ops::forget(&target, &location::parse(replica)?, &connector)?;
    if out.json {
        out.line(
            json!({ "id": gone.id.to_string(), "location": json::text(&gone.location.to_bytes()) }),
        );
    } else {
        out.line(format_args!(
            "Forgot {}.",
            printable(&gone.location.to_bytes())
        ));
    }
    Ok(Exit::Success)
}
