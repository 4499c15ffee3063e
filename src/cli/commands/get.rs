//! `refluent get`.

use std::ffi::OsString;

use crate::cli::arguments::connection::ConnectionArguments;
use crate::cli::arguments::target::find_company;
use crate::cli::output::progress::with_progress_line;
use crate::cli::output::stdout::Output;
use crate::cli::output::sync_summary;
use crate::config::filter::PathFilter;
use crate::platform::Env;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::sync::{self, RoleRequest, SyncOptions};

/// Fetch files that are not held here, and keep them in step from now on
///
/// It syncs those paths with the known replicas that can be reached. `refluent ls` shows what there is.
#[derive(clap::Args)]
pub struct Arguments {
    /// The files or directories
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<OsString>,
    /// Show what would happen, and write nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    #[command(flatten)]
    connection: ConnectionArguments,
}

/// Adds some paths to the selection of one replica, and syncs them.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let connector = arguments.connection.into_connector(env)?;
    let company = find_company(arguments.paths, &connector)?;

    let mut options = SyncOptions {
        dry_run: arguments.dry_run,
        skip_absent: true,
        filter: PathFilter::only_paths(&company.paths),
        ..SyncOptions::default()
    };
    for path in &company.paths {
        options
            .requests
            .push((company.replica.clone(), RoleRequest::Get(path.clone())));
    }
    let targets = company.into_targets();
    let report =
        with_progress_line(|observer| sync::sync(&targets, &options, &connector, observer))?;

    let verbose = false;
    Ok(sync_summary::print(&report, verbose, output))
}
