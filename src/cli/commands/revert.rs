//! `refluent revert`.

use std::ffi::OsString;

use crate::cli::arguments::connection::ConnectionArguments;
use crate::cli::arguments::target::{parse_replica, parse_target};
use crate::cli::output::progress::with_progress_line;
use crate::cli::output::stdout::Output;
use crate::cli::output::sync_summary;
use crate::ops::Company;
use crate::platform::Env;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::sync::{self, RoleRequest, SyncOptions};

/// Put back the local changes of a receive-only replica
///
/// It is a sync in which that replica acts as a mirror. What it replaces or deletes there is kept.
#[derive(clap::Args)]
pub struct Arguments {
    /// The replica
    #[arg(default_value = ".")]
    dir: OsString,
    /// The replicas to get its files from. By default, those known ones that can be reached
    #[arg(value_name = "REPLICA")]
    others: Vec<OsString>,
    /// Show what would happen, and write nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// List every path
    #[arg(short, long)]
    verbose: bool,
    /// Go on although the replica loses most or all of its files, or their content
    #[arg(long)]
    allow_mass_delete: bool,
    #[command(flatten)]
    connection: ConnectionArguments,
}

/// Syncs one replica, and puts back the changes that it has kept to itself.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let connector = arguments.connection.into_connector(env)?;
    let is_default = arguments.dir == ".";
    let named = parse_replica(arguments.dir, env)?;
    let mut company = Company::around(&named, &[], &connector)?;
    if !is_default && company.paths.iter().any(|path| !path.is_root()) {
        return Err(ExplainedError::usage(
            format!(
                "{} is only a part of a replica, and revert puts back all of one",
                named.label()
            ),
            "name the replica's root, or bring one path back with `refluent restore`",
        ));
    }
    if !arguments.others.is_empty() {
        let others = arguments.others.into_iter().map(parse_target);
        company.others = others.collect::<Result<_, _>>()?;
    }

    let options = SyncOptions {
        dry_run: arguments.dry_run,
        allow_mass_delete: arguments.allow_mass_delete,
        skip_absent: true,
        requests: vec![(company.replica.clone(), RoleRequest::Revert)],
        ..SyncOptions::default()
    };
    let targets = company.into_targets();
    let report =
        with_progress_line(|observer| sync::sync(&targets, &options, &connector, observer))?;
    Ok(sync_summary::print(&report, arguments.verbose, output))
}
