//! `refluent undo`.

use crate::cli::arguments::connection::ConnectionArguments;
use crate::cli::arguments::shared_sync::SharedSyncArguments;
use crate::cli::arguments::target::resolve_replicas;
use crate::cli::output::progress::with_progress_line;
use crate::cli::output::stdout::Output;
use crate::cli::output::{stderr, sync_summary};
use crate::ops;
use crate::platform::Env;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::sync::SyncOptions;

/// Take back the last sync that changed anything
///
/// All replicas return to the round that the first one named was at before that sync, by a new
/// round that spreads like any other. Edits made since survive, and an undo can be undone.
#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    shared: SharedSyncArguments,
    /// Leave a file as it is if its earlier content is no longer kept, and undo the rest
    #[arg(long)]
    skip_missing: bool,
    #[command(flatten)]
    connection: ConnectionArguments,
}

/// Undoes the last sync on all the replicas, and prints what was done.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let targets = resolve_replicas(arguments.shared.replicas, env)?;
    let connector = arguments.connection.into_connector(env)?;
    let options = SyncOptions {
        allow_mass_delete: arguments.shared.allow_mass_delete,
        dry_run: arguments.shared.dry_run,
        ..SyncOptions::default()
    };
    let skip_missing = arguments.skip_missing;
    let report = with_progress_line(|observer| {
        ops::undo(&targets, &options, skip_missing, &connector, observer)
    })?;
    for path in &report.missing {
        stderr::line(format_args!(
            "{path} stays as it is: its earlier content is no longer kept"
        ));
    }
    Ok(sync_summary::print(
        &report,
        arguments.shared.verbose,
        output,
    ))
}
