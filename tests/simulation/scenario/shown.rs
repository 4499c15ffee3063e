//! What the page and hooks add to a sync: acting only on what was shown, and leaving a replica out.

use std::collections::BTreeMap;

use refluent::internals::{
    self as engine, ConnectOptions, Connector, Keep, LocalFolder, Previewed, SyncError,
    SyncOptions, SyncReport,
};

use super::state::{Scenario, sync_options};
use crate::sandbox::ReplicaName;

pub fn act_on_what_is_shown(scenario: &mut Scenario) {
    let folders = scenario.random_folders();
    scenario.look_at_all_folders();
    let has_many_writers = scenario.only_writer.is_none();
    match scenario.rng.u8(..3) {
        0 if has_many_writers => keep_all_versions(scenario, folders[0]),
        1 => sync_while_a_hook_fails(scenario, &folders),
        _ => sync_as_previewed(scenario, &folders),
    }
    scenario.look_at_all_folders();
    scenario.note_trees(&folders);
}

/// Previews a sync, and then runs it as shown. Now and then, someone edits in between.
fn sync_as_previewed(scenario: &mut Scenario, folders: &[ReplicaName]) {
    let options = SyncOptions {
        dry_run: true,
        previewed: Previewed::Now,
        ..sync_options()
    };
    let Ok(SyncReport {
        scanned: Some(shown),
        ..
    }) = scenario.sandbox.try_sync(folders, &options)
    else {
        return;
    };
    let has_edit = scenario.only_writer.is_none() && scenario.rng.bool();
    if has_edit {
        scenario.editor.edit(folders[0]);
        scenario.look_at_all_folders();
    }
    scenario.diary.note(format!(
        "sync {folders:?} as previewed, after an edit: {has_edit}"
    ));

    let options = SyncOptions {
        previewed: Previewed::Everything(shown),
        ..sync_options()
    };
    let before = scenario.sandbox.trees(folders);
    let result = run_recorded(scenario, folders, &options, &scenario.sandbox.connector());
    // Only the real sync recovers from an earlier fault.
    if matches!(result, Err(SyncError::Usage(..))) && !scenario.has_had_faults {
        assert!(has_edit, "it was refused although nothing had changed");
        assert!(
            before == scenario.sandbox.trees(folders),
            "a refused sync changed files"
        );
    }
}

/// Syncs `folders` while the `before` hook of the first fails. That one must not be touched.
fn sync_while_a_hook_fails(scenario: &mut Scenario, folders: &[ReplicaName]) {
    let sandbox = &scenario.sandbox;
    let settings_file = sandbox.path(folders[0]).join(".refluent/config.toml");
    let settings = std::fs::read_to_string(&settings_file).unwrap_or_default();
    std::fs::write(
        &settings_file,
        format!("{settings}\n[hooks]\nbefore = ['false']\n"),
    )
    .unwrap();
    scenario.diary.note(format!(
        "sync {folders:?} while the hook of the first fails"
    ));

    let before = sandbox.complete_tree(folders[0]);
    let options = ConnectOptions {
        hook_input: Some(|_call| String::new()),
        ..ConnectOptions::default()
    };
    let connector = Connector::new(options, sandbox.env());
    let result = run_recorded(scenario, folders, &sync_options(), &connector);
    assert!(!result.is_ok_and(|report| report.is_in_sync()));
    assert!(before.versions() == sandbox.complete_tree(folders[0]).versions());
    std::fs::write(&settings_file, settings).unwrap();
}

/// Runs a sync that nothing disturbs, and enters it in the ledger.
fn run_recorded(
    scenario: &Scenario,
    folders: &[ReplicaName],
    options: &SyncOptions,
    connector: &Connector,
) -> Result<SyncReport, SyncError> {
    scenario.record_sent(folders);
    scenario.ledger.lock().deletions.record_unsettled(folders);
    let targets = Vec::from_iter(folders.iter().map(|folder| scenario.sandbox.target(folder)));
    let result = engine::sync(&targets, options, connector, &|_| {});
    scenario.record_sent(folders);
    if let Ok(report) = &result {
        scenario.record_decisions(folders[0], report);
        scenario.record_knowledge(folders, report);
    }
    result
}

/// Settles the conflicts that `folder` shows, in a copy of it, by keeping every version. None may go.
///
/// The ledger knows the paths that a version may have, and those new names are not among them.
fn keep_all_versions(scenario: &mut Scenario, folder: ReplicaName) {
    const COPY: ReplicaName = "settled";

    let sandbox = &scenario.sandbox;
    sandbox.copy_folder(folder, COPY);
    let before = sandbox.tree(COPY);
    let opened = LocalFolder::open_existing(&sandbox.path(COPY), &sandbox.env()).unwrap();
    let conflicts = opened.conflicts().unwrap();
    scenario.diary.note(format!(
        "a copy of {folder} keeps all versions of {} conflicts",
        conflicts.len()
    ));
    let shown =
        engine::show_conflicts(opened, conflicts, scenario.rng.bool(), &sandbox.connector())
            .unwrap();
    let digests = BTreeMap::from_iter(shown.into_iter().map(|it| (it.conflict.path, it.digest)));
    match engine::settle(
        &sandbox.target(COPY),
        &digests,
        &Keep::All,
        &sandbox.connector(),
    ) {
        Ok(_) | Err(SyncError::Usage(..)) => {
            assert_eq!(sandbox.tree(COPY).versions(), before.versions())
        }
        Err(error) => panic!("{error}"),
    }
    sandbox.remove(COPY);
}
