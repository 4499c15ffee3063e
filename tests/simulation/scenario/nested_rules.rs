//! Ignore files in directories, and the secrets that they exclude.
//!
//! People move and delete those directories, but never take the rule for the secret away. The names
//! of both files start with `.refluent`, so the random edits and the ledger do not see them.

use std::path::{Path, PathBuf};

use super::state::Scenario;
use crate::ruled_dirs::IGNORE_FILE;
use crate::sandbox::ReplicaName;

/// The name of a file that must stay in its folder. Its text is the name of that folder.
const SECRET: &str = ".refluentsecret";

/// The rules that come before the one for the secret. Each but the first matches some of the names
/// in use.
const OTHER_RULES: [&str; 5] = ["", "a", "*.x", "/b/", "!*.x"];

/// Gives a random directory an ignore file, unless it keeps the one that it has, and a secret.
pub fn write_rules_and_secret(scenario: &mut Scenario) {
    let folder = scenario.random_folder();
    let Some(dir) = scenario.editor.choose_dir(folder) else {
        return;
    };
    let dir = Path::new(folder).join(dir);
    let sandbox = &scenario.sandbox;
    if sandbox.read(dir.join(IGNORE_FILE)).is_none() || scenario.rng.bool() {
        let rules = scenario.rng.choice(OTHER_RULES).unwrap();
        sandbox.write(dir.join(IGNORE_FILE), &format!("{rules}\n{SECRET}"), 1);
        scenario.diary.note(format!("{dir:?} ignores {rules:?}"));
    }
    sandbox.write(dir.join(SECRET), folder, 1);
    scenario.diary.note(format!("{dir:?} has a secret"));
    scenario.has_nested_rules = true;
    for folder in scenario.folders {
        scenario.ledger.lock().deletions.record_new_rules(folder);
    }
}

/// Checks that no folder has the secret of another.
pub fn assert_secrets_are_kept(scenario: &Scenario) {
    let is_any_replaced = scenario.ledger.lock().ruled_dirs.is_any_replaced;
    if !scenario.has_nested_rules || scenario.may_have_dropped_rules || is_any_replaced {
        return;
    }
    for folder in scenario.folders {
        for path in files_named(scenario, folder, SECRET) {
            let owner = scenario.sandbox.read(&path).unwrap();
            assert_eq!(owner, *folder, "a secret has reached {path:?}");
        }
    }
}

/// Removes every secret and every ignore file. Returns whether there were any.
pub fn remove_rules_and_secrets(scenario: &Scenario) -> bool {
    let mut paths = Vec::new();
    for folder in scenario.folders {
        paths.extend(files_named(scenario, folder, SECRET));
        paths.extend(files_named(scenario, folder, IGNORE_FILE));
    }
    for path in &paths {
        scenario.sandbox.remove(path);
    }
    !paths.is_empty()
}

/// Returns the files among people's in `folder` that have `name`, or are conflict copies of such.
fn files_named(scenario: &Scenario, folder: ReplicaName, name: &str) -> Vec<PathBuf> {
    let visible = scenario.sandbox.tree(folder);
    let mut paths = Vec::new();
    for path in scenario.sandbox.complete_tree(folder).nodes.into_keys() {
        let has_name = path
            .file_name()
            .unwrap()
            .to_str()
            .unwrap()
            .starts_with(name);
        if has_name && visible.nodes.contains_key(path.parent().unwrap()) {
            paths.push(Path::new(folder).join(path));
        }
    }
    paths
}
