//! Commands with which people choose against versions: preferences, answers, and undo.

use parking_lot::Mutex;
use refluent::internals::{Answer, ConflictKind, Path, Prefer, SyncError, SyncOptions, SyncReport};

use super::state::{Scenario, sync_options};
use crate::hooks::NextOperation;
use crate::sandbox::ReplicaName;
use crate::trees::Tree;

/// Syncs some folders, and answers each question about a conflict at random.
pub fn sync_with_answers(scenario: &mut Scenario) {
    let folders = scenario.random_folders();
    let rng = Mutex::new(scenario.rng.fork());
    let mut options = sync_options();
    options.ask = Some(Box::new(move |question, _| {
        match rng.lock().usize(..question.choices.len() + 2) {
            0 => Answer::KeepBoth,
            1 => Answer::Back,
            number => Answer::Choose(number - 2),
        }
    }));
    scenario.diary.note(format!("sync {folders:?}, answering"));
    sync_and_record_discards(scenario, &folders, &options);
}

/// Syncs some folders with two random preferences, and checks that a preview comes true.
pub fn sync_with_preferences(scenario: &mut Scenario) {
    let folders = scenario.random_folders();
    let mut options = sync_options();
    for _ in 0..2 {
        options.prefer.push(random_preference(scenario, &folders));
    }
    scenario.diary.note(format!("sync {folders:?}, preferring"));

    let trees_before = scenario.sandbox.trees(&folders);
    options.dry_run = true;
    let preview = scenario.sandbox.try_sync(&folders, &options).unwrap();
    let trees_after = scenario.sandbox.trees(&folders);
    assert_eq!(trees_after, trees_before, "a preview changed something");

    options.dry_run = false;
    let report = sync_and_record_discards(scenario, &folders, &options);
    if scenario.has_had_faults || !report.is_in_sync() {
        return;
    }
    // A version that a limited sync left owed may have been overwritten since. Only the real sync
    // has a further pass, in which it gives that up.
    if scenario.has_had_limits && !preview.missing.is_empty() {
        return;
    }
    assert_eq!(preview.replicas.len(), report.replicas.len());
    for (previewed, synced) in preview.replicas.iter().zip(&report.replicas) {
        assert_eq!(
            synced.done, previewed.done,
            "the sync did not do what its preview showed"
        );
    }
}

fn random_preference(scenario: &mut Scenario, folders: &[ReplicaName]) -> Prefer {
    match scenario.rng.u8(..4) {
        0 => Prefer::Newer,
        1 => Prefer::Older,
        _ => {
            let folder = scenario.rng.choice(folders).unwrap();
            Prefer::Replica(scenario.sandbox.target(folder))
        }
    }
}

/// Runs a sync. Only the versions that it says it discards may be missing at the end.
pub fn sync_and_record_discards(
    scenario: &Scenario,
    folders: &[ReplicaName],
    options: &SyncOptions,
) -> SyncReport {
    scenario.look_at_all_folders();
    scenario.record_sent(folders);
    let report = scenario.sandbox.try_sync(folders, options).unwrap();
    scenario.look_at_all_folders();
    scenario.note_trees(folders);
    scenario.record_decisions(folders[0], &report);
    scenario.record_knowledge(folders, &report);
    for conflict in &report.conflicts {
        let ConflictKind::Overruled { discarded } = &conflict.kind else {
            continue;
        };
        for version in discarded {
            scenario.diary.note(format!("  discards {}", version.path));
            let moves = [
                followed_moves(&report),
                scenario.moves_of_limited_syncs.clone(),
            ]
            .concat();
            for path in with_former_paths(&version.path, &moves) {
                scenario.ledger.lock().record_discarded(&path);
            }
        }
    }
    report
}

/// Returns the old and the new path of each move in `report`.
pub fn followed_moves(report: &SyncReport) -> Vec<(Path, Path)> {
    let mut moves = Vec::new();
    for followed in &report.moves {
        for old in followed.other_names.iter().chain([&followed.from]) {
            moves.push((old.clone(), followed.to.clone()));
        }
    }
    moves
}

/// Returns `path`, and the paths from which the `moves` may have brought something there.
fn with_former_paths(path: &Path, moves: &[(Path, Path)]) -> Vec<Path> {
    let mut paths = vec![path.clone()];
    // What has moved may have been moved again.
    for _ in moves {
        for (from, to) in moves {
            let former = paths.iter().filter_map(|new| new.rebase(to, from));
            paths.extend(Vec::from_iter(former));
            paths.sort();
            paths.dedup();
        }
    }
    paths
}

/// Undoes the last sync of a random folder together with some others, or what one of them brought.
pub fn undo(scenario: &mut Scenario) {
    let folders = scenario.random_folders();
    scenario.look_at_all_folders();
    let trees_before = scenario.sandbox.trees(&folders);
    let from = scenario
        .rng
        .choice(&folders)
        .copied()
        .filter(|_| scenario.rng.u8(..3) == 0);
    let plan = scenario.sandbox.plan_undo(&folders, from, &sync_options());
    if plan
        .as_ref()
        .is_ok_and(|plan| !plan.preview.parted.is_empty())
    {
        // These folders have to stay replicas. `joins.rs` has scenarios in which they part.
        return;
    }
    let no_faults = |_: &NextOperation<'_>| Ok(());
    let undone = plan.and_then(|plan| scenario.sandbox.run_undo(plan, no_faults));
    let result = undone.map(|mut undone| undone.reports.remove(0));
    let outcome = match &result {
        Ok(report) => format!("in sync: {}", report.is_in_sync()),
        Err(error) => error.to_string(),
    };
    // The diary must be the same wherever the scenario runs.
    let outcome = outcome.replace(scenario.sandbox.path("").to_str().unwrap(), "");
    scenario
        .diary
        .note(format!("undo {folders:?} from {from:?}: {outcome}"));
    scenario.look_at_all_folders();
    scenario.ledger.lock().deletions.record_unsettled(&folders);

    match result {
        Err(error @ (SyncError::History(_) | SyncError::Replica { .. })) => {
            panic!("an undo may be refused, but must not fail: {error}")
        }
        Err(_refusal) => {}
        Ok(report) => {
            // If a folder is behind, the trees do not show what the undo took back. Then any
            // version that had been sent may go.
            let mut tree_after = Tree::default();
            if report.is_in_sync() && scenario.ignores_nothing(&folders) && !scenario.has_roles {
                tree_after = scenario.sandbox.tree(folders[0]);
            }
            let mut ledger = scenario.ledger.lock();
            ledger.record_undone(&trees_before, &tree_after);
            ledger.deletions.record_going_back(folders[0]);
            scenario.has_lost_authors = true;
        }
    }
    scenario.record_sent(&folders);
}
