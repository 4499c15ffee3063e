//! `refluent undo`.

use crate::cli::failure::{Exit, Failure};
use crate::cli::progress::Progress;
use crate::cli::{Output, location, summary, warn};
use crate::sync::SyncOptions;

/// Take back the last sync that changed anything
///
/// All replicas return to the round that the first one named was at before that sync, by a new
/// round that spreads like any other. Edits made since survive, and an undo can be undone.
#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    meeting: crate::cli::sync::Meeting,
    /// Leave a file as it is if its earlier content is no longer kept, and undo the rest
    #[arg(long)]
    skip_missing: bool,
    #[command(flatten)]
    reach: location::Reach,
}

pub fn run(
    Arguments {
        meeting,
        skip_missing,
        reach,
    }: Arguments,
    out: &mut Output,
) -> Result<Exit, Failure> {
    let (invitees, connector) = (location::invite(meeting.replicas)?, reach.connector()?);
    let options = SyncOptions {
        allow_mass_delete: meeting.allow_mass_delete,
        dry_run: meeting.dry_run,
        ..SyncOptions::default()
    };
    let report = Progress::during(|observer| {
        crate::ops::undo(&invitees, &options, skip_missing, &connector, observer)
    })?;
    report.missing.iter().for_each(|path| {
        warn(format_args!(
            "{path} stays as it is: its earlier content is no longer kept"
        ))
    });
    Ok(summary::print(&report, meeting.verbose, out))
}
