//! Holding back the files that another replica's rules exclude.
//!
//! Someone adds `*.log` to the ignore file on one replica. Until that file has arrived on the
//! others, they would still send their logs. So where rules differ, each replica scans again with
//! the rules that it is about to get.

use std::collections::BTreeSet;

use crate::config::rules::{RuleFile, is_rule_file_of_dir};
use crate::replica::{self, ScanOptions, ScanResult, ScannedReplica, WithheldKind};
use crate::sync::index::PerReplica;
use crate::sync::roster::Roster;
use crate::sync::withheld::Request;
use crate::tree::moves::find_renamed_dirs;
use crate::tree::{Change, Delta, Path};

/// The most times that rule files are exchanged in one pass. An arriving setting can turn on
/// `.gitignore` files, which only the rescan reads, so those need a second exchange.
const MAX_EXCHANGES: usize = 2;

/// Whether the replicas that take part scanned with different rules.
pub fn rules_differ(roster: &Roster, scans: &PerReplica<ScanResult>) -> bool {
    let present = roster.nearest_first(scans).into_iter();
    let digests: BTreeSet<u128> = present.map(|(_, scan)| scan.rules).collect();
    digests.len() > 1
}

/// Scans again wherever the others' rules could change the result, and updates `scans`.
pub fn rescan(
    roster: &mut Roster,
    replicas: &mut PerReplica<Box<dyn ScannedReplica + '_>>,
    scans: &mut PerReplica<ScanResult>,
    options: &ScanOptions,
    requests: &PerReplica<Request>,
) {
    let mut offered_before: PerReplica<Vec<RuleFile>> = PerReplica::new();
    for _ in 0..MAX_EXCHANGES {
        let own_files = roster.run_in_place(replicas, |_, replica| replica.rule_files());
        let offered = roster.run_in_place(replicas, |index, replica| {
            files_that_may_arrive(
                &own_files[&index],
                replica.as_ref(),
                &scans[&index],
                &requests[&index],
            )
        });
        let lacking = lacking_files(&own_files, &offered, scans);
        let rescans = roster.run_in_place(replicas, |index, replica| {
            let arriving = &lacking[&index];
            let earlier = offered_before.get(&index).map_or(&[][..], Vec::as_slice);
            if arriving == earlier || !could_matter(arriving, &scans[&index]) {
                return Ok(None);
            }
            tracing::debug!(files = arriving.len(), "scanning again with others' rules");
            let options = ScanOptions {
                arriving: arriving.clone(),
                // If a check of all content was asked for, the first scan has made it.
                check_content: false,
                role: requests[&index].role,
                ..options.clone()
            };
            replica.rescan(&options).map(Some)
        });
        if rescans.values().all(Option::is_none) {
            return;
        }
        for (index, rescan) in rescans {
            if let Some(scan) = rescan {
                scans.insert(index, scan);
            }
        }
        offered_before = lacking;
    }
}

/// Returns those of a replica's rule `files` that may reach others. A version that it keeps to itself
/// never will, and nor will one that history has left behind.
fn files_that_may_arrive(
    files: &[RuleFile],
    replica: &dyn ScannedReplica,
    scan: &ScanResult,
    request: &Request,
) -> Result<Vec<RuleFile>, replica::Error> {
    let paths: Vec<Path> = files.iter().map(|file| file.path.clone()).collect();
    let deep = false;
    let own = replica.withheld(WithheldKind::OwnChanges, &paths, deep)?;
    let outdated = replica.withheld(WithheldKind::ByRole, &paths, deep)?;
    let sends = request.role_of(replica.profile()).sends();

    let mut files = files.to_vec();
    files.retain(|file| {
        let changes_it = |delta: &Delta| delta.at(&file.path).is_some_and(Change::is_command);
        if changes_it(&own) || changes_it(&scan.changes) {
            return sends;
        }
        !changes_it(&outdated)
    });
    Ok(files)
}

/// Returns, for each replica, the rule files that others have `offered` and it has not, sorted.
fn lacking_files(
    own_files: &PerReplica<Vec<RuleFile>>,
    offered: &PerReplica<Vec<RuleFile>>,
    scans: &PerReplica<ScanResult>,
) -> PerReplica<Vec<RuleFile>> {
    let mut all: BTreeSet<&RuleFile> = offered.values().flatten().collect();
    let renamed = under_other_names(&all, scans);
    all.extend(&renamed);
    let mut lacking = PerReplica::new();
    for (&index, files) in own_files {
        let own: BTreeSet<&RuleFile> = files.iter().collect();
        let others = all.difference(&own).map(|&file| file.clone());
        lacking.insert(index, others.collect());
    }
    lacking
}

/// Returns those of `files` that are in a directory which a replica has just renamed, as they would
/// be under its other name. The merge will bring together what the two names hold.
fn under_other_names(files: &BTreeSet<&RuleFile>, scans: &PerReplica<ScanResult>) -> Vec<RuleFile> {
    let mut movable = Vec::from_iter(files);
    movable.retain(|file| is_rule_file_of_dir(&file.path));
    let mut renamed = Vec::new();
    if movable.is_empty() {
        return renamed;
    }
    for rename in scans
        .values()
        .flat_map(|scan| find_renamed_dirs(&scan.changes))
    {
        for (name, other_name) in [(&rename.from, &rename.to), (&rename.to, &rename.from)] {
            // The files are sorted by path, so those in one directory follow each other.
            let first = movable.partition_point(|file| file.path <= *name);
            for file in &movable[first..] {
                let Some(path) = file.path.rebase(name, other_name) else {
                    break;
                };
                let text = file.text.clone();
                renamed.push(RuleFile { path, text });
            }
        }
    }
    renamed
}

/// Whether a scan with the `arriving` files could have another result. Ignore rules matter only if
/// the scan found something in their directory. Settings may always matter.
fn could_matter(arriving: &[RuleFile], scan: &ScanResult) -> bool {
    arriving.iter().any(|file| {
        let dir = file.path.parent().unwrap_or_else(Path::root);
        file.is_settings() || !scan.changes.within(&dir).is_empty()
    })
}
