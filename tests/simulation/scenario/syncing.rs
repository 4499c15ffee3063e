//! A sync of random replicas, with random faults.

use refluent::internals::SyncReport;

use super::choosing::followed_moves;
use super::filtering::Limit;
use super::state::{Scenario, sync_options};
use crate::random_faults::FaultPlan;
use crate::sandbox::{ReplicaName, STORE};

/// Syncs some folders, or some with the store, and checks what the sync claims.
pub fn sync_with_faults(scenario: &mut Scenario) {
    let mut folders = scenario.random_folders();
    let includes_store = scenario.has_store && scenario.rng.u8(..5) > 0;
    // Mostly, a machine meets the store alone.
    if includes_store && scenario.rng.u8(..4) > 0 {
        folders.truncate(1);
    }
    let mut replicas = folders.clone();
    if includes_store {
        replicas.push(STORE);
    }

    let faults = FaultPlan::random(&mut scenario.rng, &folders, scenario.only_writer);
    let limit = Limit::random(&mut scenario.rng);
    let mut options = sync_options();
    options.filter = limit.as_ref().map(Limit::to_filter).unwrap_or_default();
    let line = format!("sync {replicas:?} with {faults:?}, limited to {limit:?}");
    scenario.diary.note(line);
    scenario.has_had_faults |= !faults.is_empty();
    scenario.has_had_limits |= limit.is_some();
    let may_have_edits = faults.has_edits();
    let hook = faults.into_hook(scenario.editor.fork());

    scenario.look_at_all_folders();
    scenario.record_sent(&folders);
    scenario.ledger.lock().deletions.record_unsettled(&folders);
    let sandbox = &scenario.sandbox;
    let trees_before = sandbox.trees(&folders);
    let sync = sandbox.sync_with_hook(&replicas, &options, hook);
    if let Some(limit) = &limit
        && changes_only_what_is_chosen(scenario, &folders)
    {
        for (before, after) in trees_before.iter().zip(sandbox.trees(&folders)) {
            limit.assert_left_alone(before, &after);
        }
    }
    if includes_store {
        sandbox.assert_store_is_whole();
    }
    scenario.record_sent(&folders);
    let is_in_sync = sync.result.as_ref().is_ok_and(SyncReport::is_in_sync);
    let operation_count = sync.operation_count;
    let line = format!("  in sync after {operation_count} operations: {is_in_sync}");
    scenario.diary.note(line);
    scenario.look_at_all_folders();
    scenario.note_trees(&folders);

    if let Ok(report) = &sync.result {
        scenario.record_decisions(folders[0], report);
        if limit.is_some() {
            scenario
                .moves_of_limited_syncs
                .extend(followed_moves(report));
        }
        if !may_have_edits && limit.is_none() {
            scenario.record_knowledge(&replicas, report);
        }
    }
    if let Ok(report) = &sync.result
        && scenario.only_writer.is_some()
    {
        assert!(
            report.conflicts.is_empty(),
            "changes that followed one another conflicted"
        );
    }
    if is_in_sync && !may_have_edits && limit.is_none() && scenario.ignores_nothing(&folders) {
        scenario.sandbox.common_tree(&folders);
        hand_over_writing(scenario, &folders);
    }
}

/// Whether a limited sync must change no left-out file. Otherwise it may recover from a fault, take
/// an ignored file along with its directory, or sync all of an atomic directory.
fn changes_only_what_is_chosen(scenario: &Scenario, folders: &[ReplicaName]) -> bool {
    let has_atomic_dirs = scenario.ledger.lock().deletions.has_atomic_dirs;
    !scenario.has_had_faults && !has_atomic_dirs && scenario.ignores_nothing(folders)
}

/// If the only writer is among these folders, which are in step, lets the first of them write next.
fn hand_over_writing(scenario: &mut Scenario, folders: &[ReplicaName]) {
    if let Some(writer) = scenario.only_writer
        && folders.contains(&writer)
    {
        scenario.only_writer = Some(folders[0]);
    }
}
