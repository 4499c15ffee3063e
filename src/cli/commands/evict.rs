//! `refluent evict`, and the eviction that follows a sync with `--select`.

use std::ffi::OsString;

use crate::cli::arguments::connection::ConnectionArguments;
use crate::cli::arguments::target::find_company;
use crate::cli::output::stdout::Output;
use crate::cli::output::{eviction, stderr, sync_summary};
use crate::ops::{self, EvictOptions, Eviction};
use crate::platform::Env;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::report::eviction::EvictionView;
use crate::sync::{self, Connector, SyncReport, Target};

/// Remove files here to free the space, and leave them on the other replicas
///
/// Nothing is removed unless all of them are synced, and another replica or a store confirms that it
/// holds each. They are not kept here. `refluent get` brings them back.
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

/// Evicts some paths from one replica.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let connector = arguments.connection.into_connector(env)?;
    let company = find_company(arguments.paths, &connector)?;
    let paths = Eviction::Paths(company.paths);
    let evicted = ops::evict(
        &company.replica,
        &paths,
        &company.others,
        EvictOptions {
            dry_run: arguments.dry_run,
            ..EvictOptions::default()
        },
        &connector,
    )?;

    if output.wants_json() {
        output.json(&EvictionView::from(&evicted));
    } else if evicted.steps.is_empty() && evicted.problems.is_empty() && !output.is_quiet() {
        output.line("Nothing to do: that is not held here.");
    }
    Ok(eviction::print(&evicted, output))
}

/// Evicts what the replicas hold beyond the selections that the sync of `report` has given them, and
/// prints that. Returns the status with which the command ends.
pub fn evict_unselected(
    report: &SyncReport,
    connector: &Connector,
    output: &mut Output,
) -> ExitStatus {
    let present = report
        .replicas
        .iter()
        .filter(|replica| replica.skipped.is_none());
    let mut status = ExitStatus::Success;
    for replica in present
        .clone()
        .filter(|replica| !replica.selected.is_empty())
    {
        if report.dry_run {
            if replica.created.is_none() && !output.wants_json() {
                let label = replica.label();
                let note =
                    format!("whatever else {label} holds would then be evicted, once confirmed");
                sync_summary::print_note(&note, output);
            }
            continue;
        }

        let mut others: Vec<Target> = present.clone().map(|it| it.target.clone()).collect();
        others.retain(|other| other.location != replica.target.location);
        let rest = Eviction::AllBut(replica.selected.clone());
        let result = ops::evict(
            &replica.target,
            &rest,
            &others,
            EvictOptions::default(),
            connector,
        );
        status = status.max(print_outcome(result, output));
    }
    status
}

fn print_outcome(result: Result<ops::Evicted, sync::Error>, output: &mut Output) -> ExitStatus {
    match result {
        Ok(evicted) => eviction::print(&evicted, output),
        // The sync has changed things by now, so this is no refusal.
        Err(error) => {
            stderr::line(ExplainedError::from(error));
            ExitStatus::OutOfStep
        }
    }
}
