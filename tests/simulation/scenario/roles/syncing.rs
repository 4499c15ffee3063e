//! Syncs that give roles and selections, and the checks on what each role lets happen.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use refluent::internals::{ProblemKind, Role, RoleRequest, SyncError, SyncOptions, SyncReport};

use super::book::RoleBook;
use crate::random_faults::FaultPlan;
use crate::sandbox::{ReplicaName, STORE};
use crate::scenario::filtering::Limit;
use crate::scenario::state::{Scenario, sync_options};

/// The paths that may be selected. Each is among those in use.
const PATHS: [&str; 6] = ["a", "b", "c.x", "a/b", "b/a", "d"];

/// Syncs some replicas with random faults. Now and then one of them is asked for something.
pub fn sync_with_requests(scenario: &mut Scenario, book: &mut RoleBook) {
    let (folders, replicas) = random_replicas(scenario);
    let asked = folders[0];
    let request = random_request(scenario, book.role(asked));
    let limit = Limit::random(&mut scenario.rng).filter(|_| scenario.rng.bool());
    let faults = FaultPlan::random(&mut scenario.rng, &folders, None);
    let line =
        format!("sync {replicas:?} with {faults:?}, limited to {limit:?}, asking {request:?}");
    scenario.diary.note(line);

    let mut options = sync_options();
    options.filter = limit.as_ref().map(Limit::to_filter).unwrap_or_default();
    options.requests.extend(
        request
            .clone()
            .map(|it| (scenario.sandbox.target(asked), it)),
    );

    let is_undisturbed = faults.is_empty();
    let has_edits = faults.has_edits();
    let preview = (is_undisturbed && !scenario.has_had_faults)
        .then(|| preview(scenario, &replicas, &mut options));
    scenario.has_had_faults |= !is_undisturbed;
    scenario.look_at_all_folders();
    scenario.record_sent(&folders);
    let stamps_before: Vec<_> = folders.iter().map(|it| stamps(scenario, it)).collect();

    let hook = faults.into_hook(scenario.editor.fork());
    let result = if preview.is_some() {
        // The hook moves the clock, which would give new directories other dates than in the preview.
        scenario.sandbox.try_sync(&replicas, &options)
    } else {
        scenario
            .sandbox
            .sync_with_hook(&replicas, &options, hook)
            .result
    };
    scenario.record_sent(&folders);
    scenario.look_at_all_folders();
    scenario.note_trees(&folders);
    if is_undisturbed {
        assert_has_not_failed(&result);
    }
    if let (Some(Ok(preview)), Ok(report)) = (&preview, &result) {
        assert_preview_came_true(preview, report);
    }

    if let Ok(report) = &result {
        for (&folder, replica) in folders.iter().zip(&report.replicas) {
            for problem in &replica.problems {
                if matches!(problem.kind, ProblemKind::Unreadable(_)) {
                    book.record_unreadable(folder, &problem.path.to_string(), scenario);
                }
            }
        }
    }

    for (&folder, before) in folders.iter().zip(&stamps_before) {
        let role = match &request {
            Some(RoleRequest::Role(role)) if folder == asked => *role,
            _ => book.role(folder),
        };
        if role == Role::SendOnly && !has_edits && !book.interrupted.contains(folder) {
            assert_eq!(
                stamps(scenario, folder),
                *before,
                "{folder} only sends, and was written"
            );
        }

        let is_in_sync = is_undisturbed && result.as_ref().is_ok_and(SyncReport::is_in_sync);
        if is_in_sync && role.sends() && limit.is_none() && scenario.ignores_nothing(&[folder]) {
            book.record_sent(folder);
        }
        if is_in_sync {
            book.interrupted.remove(folder);
        } else if !is_undisturbed && (role != Role::SendOnly || role != book.role(folder)) {
            book.interrupted.insert(folder);
        }
        // It checks that history leads to what the folder has, owes and withholds.
        scenario.sandbox.verify(folder);
    }
    if matches!(request, Some(RoleRequest::Revert)) {
        book.catch_up(scenario);
        book.put_back(asked, scenario);
    }
}

/// Returns the path, the inode and the ctime of all that is in `folder`. Any write changes one of them.
fn stamps(scenario: &Scenario, folder: ReplicaName) -> Vec<(PathBuf, u64, i64, i64)> {
    let mut stamps = Vec::new();
    for path in scenario.sandbox.tree(folder).nodes.into_keys() {
        let absolute = scenario.sandbox.path(folder).join(&path);
        let stat = absolute.symlink_metadata().unwrap();
        stamps.push((path, stat.ino(), stat.ctime(), stat.ctime_nsec()));
    }
    stamps
}

/// Returns some folders, and those together with the store if it takes part.
pub fn random_replicas(scenario: &mut Scenario) -> (Vec<ReplicaName>, Vec<ReplicaName>) {
    let mut folders = scenario.random_folders();
    let includes_store = scenario.has_store && scenario.rng.u8(..4) > 0;
    if includes_store && scenario.rng.bool() {
        folders.truncate(1);
    }
    let mut replicas = folders.clone();
    if includes_store {
        replicas.push(STORE);
    }
    (folders, replicas)
}

/// Returns something that may be asked of a folder with this `role`, or nothing.
fn random_request(scenario: &mut Scenario, role: Role) -> Option<RoleRequest> {
    let path = scenario.rng.choice(PATHS).unwrap().parse().unwrap();
    match scenario.rng.u8(..16) {
        0..=4 => scenario.rng.choice(Role::ALL).map(RoleRequest::Role),
        5 | 6 if role != Role::SendOnly => Some(RoleRequest::Select(path)),
        7 if role != Role::SendOnly => Some(RoleRequest::Get(path)),
        8 | 9 if role == Role::ReceiveOnly => Some(RoleRequest::Revert),
        _ => None,
    }
}

fn preview(
    scenario: &Scenario,
    replicas: &[ReplicaName],
    options: &mut SyncOptions,
) -> Result<SyncReport, SyncError> {
    let trees_before = scenario.sandbox.trees(scenario.folders);
    options.dry_run = true;
    let preview = scenario.sandbox.try_sync(replicas, options);
    options.dry_run = false;
    assert_eq!(
        scenario.sandbox.trees(scenario.folders),
        trees_before,
        "a preview changed something"
    );
    preview
}

/// Checks that a sync took the steps that its preview showed, unless it needed a further pass.
fn assert_preview_came_true(preview: &SyncReport, report: &SyncReport) {
    if !report.is_in_sync() || !preview.missing.is_empty() {
        return;
    }
    for (previewed, synced) in preview.replicas.iter().zip(&report.replicas) {
        assert_eq!(
            synced.done, previewed.done,
            "the sync did not do what its preview showed"
        );
    }
}

/// Checks that a sync with no faults was at worst asked to get a path that nobody has.
fn assert_has_not_failed(result: &Result<SyncReport, SyncError>) {
    match result {
        Ok(report) => {
            assert!(report.stopped_by.is_none(), "{:?}", report.stopped_by);
            for replica in &report.replicas {
                assert!(replica.skipped.is_none(), "{:?}", replica.skipped);
            }
        }
        Err(error) => assert!(matches!(error, SyncError::Usage(..)), "{error}"),
    }
}

/// Brings all replicas into step, edits one that does not send, and checks that no other notices.
pub fn edit_a_receiver_alone(scenario: &mut Scenario, book: &mut RoleBook) {
    let mut others = scenario.folders.to_vec();
    scenario.rng.shuffle(&mut others);
    let Some(position) = others.iter().position(|folder| !book.role(folder).sends()) else {
        return;
    };
    let receiver = others.remove(position);
    let sync_all = |scenario: &Scenario| {
        scenario.diary.note("all replicas sync");
        scenario.look_at_all_folders();
        scenario.record_sent(scenario.folders);
        let result = scenario
            .sandbox
            .try_sync(&scenario.all_replicas(), &sync_options());
        assert_has_not_failed(&result);
        scenario.record_sent(scenario.folders);
        scenario.note_trees(scenario.folders);
        result.unwrap()
    };

    let report = sync_all(scenario);
    if !report.is_in_sync() || !scenario.ignores_nothing(scenario.folders) {
        return;
    }
    let trees_before = scenario.sandbox.trees(&others);
    for _ in 0..3 {
        scenario.editor.edit(receiver);
    }
    let later = sync_all(scenario);
    if later.put_back.is_empty() {
        assert_eq!(
            later.round, report.round,
            "a change on {receiver} has made a round"
        );
        assert_eq!(
            scenario.sandbox.trees(&others),
            trees_before,
            "a change on {receiver} has spread"
        );
    }
}
