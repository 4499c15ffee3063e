//! Adding what came of a sync to the list of folders.

use std::path::{Path, PathBuf};

use super::folder_list::FolderList;
use super::trouble::Trouble;
use crate::platform::Env;
use crate::replica::{Location, ProblemKind, RootPath};
use crate::report::wording::problems::group_by_cause;
use crate::sync::{Error, SkipReason, SyncReport, Target};
use crate::watch::policy::is_worth_reporting;

/// The seconds after which the time of a folder's last sync is written again. Most syncs thus write
/// nothing.
const TIME_PRECISION: u64 = 3600;

/// The most troubles that are listed for one folder.
const MAX_TROUBLES: usize = 20;

/// Notes a sync of `targets` that a person has run. A failure to do that is only logged.
pub fn note_sync(targets: &[Target], result: Result<&SyncReport, &Error>, env: &Env) {
    // The sync may have given a folder of the service a new replica.
    let wakes_service = true;
    note(
        targets,
        result,
        &troubles_of(result, |_| true),
        wakes_service,
        env,
    );
}

/// Does the same for a watcher, whose last `failures` syncs have left something out of step. Returns
/// what is wrong.
pub fn note_watched_sync(
    targets: &[Target],
    result: Result<&SyncReport, &Error>,
    failures: u32,
    env: &Env,
) -> Vec<Trouble> {
    let troubles = troubles_of(result, |problem| is_worth_reporting(problem, failures));
    let wakes_service = false;
    note(targets, result, &troubles, wakes_service, env);
    troubles
}

fn note(
    targets: &[Target],
    result: Result<&SyncReport, &Error>,
    troubles: &[Trouble],
    wakes_service: bool,
    env: &Env,
) {
    let (synced, left_out) = match result {
        Ok(report) if report.dry_run => return,
        Ok(report) => local_roots(report),
        Err(error) if error.is_busy() || error.is_about_the_command() => return,
        Err(_) => {
            let dirs = targets
                .iter()
                .filter_map(|target| local_dir(&target.location));
            (Vec::new(), dirs.map(RootPath::guess).collect())
        }
    };
    let now = env.now();
    let updated = FolderList::update(|list| {
        for root in &synced {
            let folder = list.entry(root);
            if folder
                .last_synced
                .is_none_or(|last| last.abs_diff(now) >= TIME_PRECISION)
            {
                folder.last_synced = Some(now);
            }
            if folder.is_enabled && wakes_service {
                list.wake_service();
            }
        }
        for folder in &mut list.folders {
            if synced.contains(&folder.root) || left_out.contains(&folder.root) {
                folder.troubles = troubles.to_vec();
            }
        }
    });
    if let Err(error) = updated {
        tracing::warn!(error = error.message, "cannot update the list of folders");
    }
}

/// Returns the roots of the local folders that have met another replica, and then those of the rest.
fn local_roots(report: &SyncReport) -> (Vec<PathBuf>, Vec<PathBuf>) {
    let mut synced = Vec::new();
    let mut left_out = Vec::new();
    for replica in &report.replicas {
        let Some(root) = local_dir(&replica.location) else {
            continue;
        };
        if replica.skipped.is_none() && report.round.is_some() {
            synced.push(root.to_owned());
        } else {
            left_out.push(root.to_owned());
        }
    }
    (synced, left_out)
}

fn local_dir(location: &Location) -> Option<&Path> {
    match location {
        Location::Local(dir) => Some(dir.as_ref()),
        Location::Ssh { .. } | Location::Store(_) => None,
    }
}

/// Returns what went wrong in a sync. Of the problems with single paths, it has those that `count`.
fn troubles_of(
    result: Result<&SyncReport, &Error>,
    counts: impl Fn(&ProblemKind) -> bool,
) -> Vec<Trouble> {
    let report = match result {
        Ok(report) => report,
        Err(error) if error.is_busy() || error.is_about_the_command() => return Vec::new(),
        Err(error) => return vec![Trouble::of_error(error.clone())],
    };
    let mut troubles = Trouble::of_replicas(report, SkipReason::needs_attention);
    for replica in &report.replicas {
        let mut problems = Vec::from_iter(&replica.problems);
        problems.retain(|problem| !problem.kind.is_harmless() && counts(&problem.kind));
        for group in group_by_cause(problems) {
            troubles.push(Trouble::of_paths(&replica.label(), &group));
        }
    }
    troubles.truncate(MAX_TROUBLES);
    troubles
}
