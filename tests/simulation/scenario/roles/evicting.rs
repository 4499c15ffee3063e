//! Evictions: with faults, and on several folders at the same moment.

use refluent::internals::SyncError;

use super::book::RoleBook;
use super::syncing::random_replicas;
use crate::hooks::NextOperation;
use crate::random_faults::FaultPlan;
use crate::sandbox::ReplicaName;
use crate::scenario::state::Scenario;

/// About how many disk operations an eviction takes.
const OPERATIONS: usize = 200;

/// Has a folder evict one of its paths, while things go wrong and people edit.
pub fn evict_with_faults(scenario: &mut Scenario, book: &mut RoleBook) {
    let (folders, replicas) = random_replicas(scenario);
    let Some(path) = random_path(scenario, folders[0]) else {
        return;
    };
    let faults = FaultPlan::random(&mut scenario.rng, &folders, None);
    let line = format!("evict {path} from the first of {replicas:?}, with {faults:?}");
    scenario.diary.note(line);
    if !faults.is_empty() {
        scenario.has_had_faults = true;
        book.interrupted.extend(&folders);
    }

    let hook = faults.into_hook(scenario.editor.fork());
    let sandbox = scenario.sandbox.clone();
    record_eviction(scenario, &folders, || sandbox.evict(&replicas, &path, hook));
}

/// Has each of some folders evict the same path, all but the first at some operation of the first's.
pub fn evict_at_once(scenario: &mut Scenario) {
    let (folders, replicas) = random_replicas(scenario);
    let Some(path) = random_path(scenario, folders[0]) else {
        return;
    };
    let moments: Vec<usize> = folders
        .iter()
        .map(|_| scenario.rng.usize(..OPERATIONS))
        .collect();
    let line = format!("evict {path} from all of {replicas:?}, at {moments:?}");
    scenario.diary.note(line);

    let evict_from = {
        let (sandbox, replicas, path) = (scenario.sandbox.clone(), replicas.clone(), path.clone());
        move |position: usize| {
            let mut replicas = replicas.clone();
            replicas.swap(0, position);
            let no_faults = |_: &NextOperation<'_>| Ok(());
            assert_is_no_failure(&sandbox.evict(&replicas, &path, no_faults));
        }
    };
    let (evict_meanwhile, others) = (evict_from.clone(), 1..folders.len());
    let hook = move |operation: &NextOperation<'_>| {
        for position in others.clone().filter(|&it| moments[it] == operation.number) {
            evict_meanwhile(position);
        }
        Ok(())
    };

    let sandbox = scenario.sandbox.clone();
    record_eviction(scenario, &folders, || {
        let result = sandbox.evict(&replicas, &path, hook);
        assert_is_no_failure(&result);
        // Those that found a folder locked try again.
        (1..folders.len()).for_each(&evict_from);
        result
    });
}

fn random_path(scenario: &mut Scenario, folder: ReplicaName) -> Option<String> {
    let tree = scenario.sandbox.tree(folder);
    let path = scenario.rng.choice(tree.nodes.keys())?;
    Some(path.to_str().unwrap().to_owned())
}

/// Runs `evict`, and enters in the ledger that `folders` need not keep what has left them.
fn record_eviction(
    scenario: &Scenario,
    folders: &[ReplicaName],
    evict: impl FnOnce() -> Result<(), SyncError>,
) {
    scenario.look_at_all_folders();
    let trees_before = scenario.sandbox.trees(folders);
    let result = evict();
    scenario
        .diary
        .note(format!("  evicted: {}", result.is_ok()));
    scenario.note_trees(folders);

    for (&folder, before) in folders.iter().zip(trees_before) {
        let gone = &before.versions() - &scenario.sandbox.complete_tree(folder).versions();
        scenario.ledger.lock().record_evicted(folder, gone);
        scenario.sandbox.verify(folder);
    }
}

/// Checks that an eviction with no faults was at worst refused.
fn assert_is_no_failure(result: &Result<(), SyncError>) {
    match result {
        Ok(())
        | Err(SyncError::NotEvicted { .. } | SyncError::Usage(..) | SyncError::NotAReplica(_)) => {}
        Err(SyncError::Replica { error, .. }) if error.is_busy() => {}
        Err(error) => panic!("an eviction may be refused, but must not fail: {error}"),
    }
}
