//! Directories that are renamed while others work in them.

use refluent::internals::Prefer;

use super::choosing::sync_and_record_discards;
use super::state::{Scenario, sync_options};

/// Renames a directory in one folder. In another, someone works in it, or renames it too.
pub fn rename_while_others_work(scenario: &mut Scenario) {
    let folders = scenario.random_folders();
    let renamer = scenario.only_writer.unwrap_or(folders[0]);
    let Some(dir) = scenario.editor.choose_dir(renamer) else {
        return;
    };
    scenario.editor.rename(renamer, &dir);
    if scenario.only_writer.is_some() {
        return;
    }
    for _ in 0..scenario.rng.u8(1..=3) {
        if scenario.rng.u8(..6) == 0 {
            scenario.editor.rename(folders[1], &dir);
        } else {
            scenario.editor.edit_within(folders[1], &dir);
        }
    }
}

/// Has two folders give one directory different names, and two pairs of folders settle that apart,
/// each in favour of whichever side it likes.
pub fn settle_two_names_twice(scenario: &mut Scenario) {
    let mut folders = scenario.folders.to_vec();
    scenario.rng.shuffle(&mut folders);
    let [first, second, first_partner, second_partner, ..] = folders[..] else {
        return;
    };
    let sync = |scenario: &mut Scenario, folders: &[&'static str], has_preference: bool| {
        let mut options = sync_options();
        if has_preference {
            let favourite = scenario.rng.choice(folders).unwrap();
            let target = scenario.sandbox.target(favourite);
            options.prefer.push(Prefer::Replica(target));
        }
        let line = format!("sync {folders:?}, preferring: {has_preference}");
        scenario.diary.note(line);
        sync_and_record_discards(scenario, folders, &options);
    };
    if scenario.editor.choose_dir(first).is_none() {
        scenario.editor.fill(first);
    }
    sync(scenario, &folders[..4], false);
    let Some(dir) = scenario.editor.choose_dir(first) else {
        return;
    };
    scenario.editor.rename(first, &dir);
    scenario.editor.rename(second, &dir);
    sync(scenario, &[first, first_partner], false);
    sync(scenario, &[second, second_partner], false);
    sync(scenario, &[first, second], true);
    sync(scenario, &[first_partner, second_partner], true);
}
