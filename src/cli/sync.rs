//! `refluent sync`.

use std::ffi::OsString;

use super::{
    Output,
    failure::{Exit, Failure},
    location,
    progress::Progress,
    summary,
};
use crate::sync::{self, Options};

const EXAMPLES: &str = "\
Examples:
  refluent sync A B C      Make three folders identical; a missing one is created
  refluent sync A nas:A    Sync with a folder in the home directory on nas, over ssh
  refluent sync            Inside A: sync it with the replicas that it knows
  refluent sync --join A D Merge D, which has another history, with A";

/// Make the replicas identical
///
/// Changes flow in every direction. Where they conflict, every version stays in the folder.
/// Whatever a sync replaces or deletes is kept under .refluent/kept.
#[derive(clap::Args)]
// The forms of a location are not links.
#[allow(rustdoc::broken_intra_doc_links)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// Folders: DIR, [USER@]HOST:DIR or ssh://[USER@]HOST[:PORT]/DIR. One alone meets the replicas that it knows; with none, that is the one we are in
    #[arg(value_name = "REPLICA")]
    replicas: Vec<OsString>,
    /// Go on although a replica has lost most or all of its files
    #[arg(long)]
    allow_mass_delete: bool,
    /// Take in folders that lost their state or have an unrelated history; joining deletes nothing
    #[arg(long)]
    join: bool,
    #[command(flatten)]
    reach: location::Reach,
}

pub fn run(
    Arguments { replicas, allow_mass_delete, join, reach }: Arguments,
    out: &mut Output,
) -> Result<Exit, Failure> {
    let (invitees, dialer) = (location::invite(replicas)?, reach.dialer()?);
    let progress = Progress::new();
    let report = sync::sync(&invitees, &Options { allow_mass_delete, join }, &dialer, &|event| progress.show(event));
    drop(progress);
    let report = report?;
    summary::print(&report, out);
    Ok(if report.is_in_sync() { Exit::Success } else { Exit::OutOfStep })
}
