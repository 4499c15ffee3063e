//! `refluent sync --all`.

use std::collections::HashSet;
use std::path::Path;

use serde::Serialize;

use crate::cli::output::progress::with_progress_line;
use crate::cli::output::stdout::Output;
use crate::cli::output::{stderr, sync_summary, text};
use crate::ops::LocalFolder;
use crate::report::error::{ErrorView, ExitStatus, ExplainedError};
use crate::report::strings;
use crate::report::sync::SyncView;
use crate::service::{self, FolderList};
use crate::sync::{self, Connector, Error, SyncOptions, SyncReport, Target};

/// What `--json` prints.
#[derive(Default, Serialize)]
struct AllView {
    syncs: Vec<OneView>,
}

/// What came of one folder's sync.
#[derive(Serialize)]
struct OneView {
    folder: String,
    #[serde(flatten)]
    outcome: OutcomeView,
}

#[derive(Serialize)]
#[serde(untagged)]
enum OutcomeView {
    Ran(SyncView),
    Refused(ErrorView),
}

/// Syncs each listed folder with the replicas that it knows. One that fails stops no other.
pub fn run(
    options: &SyncOptions,
    verbose: bool,
    connector: &Connector,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let list = FolderList::read()?;
    let mut document = AllView::default();
    let mut status = ExitStatus::Success;
    // The locations in each sync so far. Two listed folders are often replicas of each other.
    let mut earlier: Vec<HashSet<Vec<u8>>> = Vec::new();
    for folder in &list.folders {
        let targets = match targets_of(&folder.root, options, &earlier, connector) {
            Ok(Some(targets)) => Ok(targets),
            Ok(None) => continue,
            Err(error) => Err(error),
        };
        if !output.wants_json() {
            output.routine_line(format_args!("== {}", text::local_path(&folder.root)));
            output.flush();
        }
        let result = targets.and_then(|targets| {
            earlier.push(locations(&targets));
            sync_and_note(&targets, options, connector)
        });
        if !result.as_ref().is_ok_and(SyncReport::is_in_sync) {
            status = ExitStatus::OutOfStep;
        }
        if let Some(outcome) = print_or_view(result, verbose, output) {
            let folder = strings::from_local_path(&folder.root);
            document.syncs.push(OneView { folder, outcome });
        }
    }
    if output.wants_json() {
        output.json(&document);
    } else if list.folders.is_empty() {
        output.routine_line(
            "No folder has been synced here yet. To start, run: refluent sync DIR OTHER",
        );
    }
    Ok(status)
}

/// Returns the replicas to sync for the folder at `root`, or `None` if there is nothing to do for it.
fn targets_of(
    root: &Path,
    options: &SyncOptions,
    earlier: &[HashSet<Vec<u8>>],
    connector: &Connector,
) -> Result<Option<Vec<Target>>, Error> {
    let env = connector.env();
    let own_location = Target::local(root).location.to_bytes();
    // An earlier sync has named one that is missing.
    let may_be_missing =
        options.skip_absent || earlier.iter().any(|met| met.contains(&own_location));
    if may_be_missing && LocalFolder::open(root, env)?.is_none() {
        return Ok(None);
    }
    let targets = LocalFolder::open_existing(root, env)?.with_peers()?;
    let wanted = locations(&targets);
    Ok(Some(targets).filter(|_| !earlier.iter().any(|met| wanted.is_subset(met))))
}

fn locations(targets: &[Target]) -> HashSet<Vec<u8>> {
    targets
        .iter()
        .map(|target| target.location.to_bytes())
        .collect()
}

/// Syncs `targets` with a progress line, and notes on the list of folders how that went.
pub fn sync_and_note(
    targets: &[Target],
    options: &SyncOptions,
    connector: &Connector,
) -> Result<SyncReport, Error> {
    let result = with_progress_line(|observer| sync::sync(targets, options, connector, observer));
    if !options.dry_run {
        service::note_sync(targets, result.as_ref(), connector.env());
    }
    result
}

/// Prints `result` as text, or returns its view if JSON is wanted.
fn print_or_view(
    result: Result<SyncReport, Error>,
    verbose: bool,
    output: &mut Output,
) -> Option<OutcomeView> {
    match result.map_err(ExplainedError::from) {
        Ok(report) if output.wants_json() => {
            Some(OutcomeView::Ran(SyncView::new(&report, verbose)))
        }
        Ok(report) => {
            sync_summary::print(&report, verbose, output);
            None
        }
        Err(error) => {
            stderr::line(&error);
            Some(OutcomeView::Refused(ErrorView { error }))
        }
    }
}
