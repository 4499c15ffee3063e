//! The course of a random scenario.

use super::apart::{back_up_or_restore, split_or_rejoin};
use super::choosing::{sync_with_answers, sync_with_preferences, undo};
use super::ending::finish_and_check;
use super::nested_rules::{assert_secrets_are_kept, write_rules_and_secret};
use super::renaming::{rename_while_others_work, settle_two_names_twice};
use super::shown::act_on_what_is_shown;
use super::state::{Replicas, Scenario};
use super::store::disturb_store;
use super::syncing::sync_with_faults;
use crate::diary::Diary;
use crate::sandbox::simulate;

/// How many random events a scenario has.
const EVENT_COUNT: usize = 50;

/// The ignore rules that a folder may get. Each but the first matches some of the names in use.
const IGNORE_RULES: [&str; 4] = ["", "a", "*.x", "/b/"];

/// The days by which the date may be wrong.
const CLOCK_ERRORS: [i64; 5] = [0, 0, -9000, 45, 27_000];

/// Runs the scenario that follows from `seed`, and panics if a promise is broken.
pub fn run(seed: u64, replicas: Replicas, diary: &Diary) {
    simulate(seed, |sandbox| {
        let mut scenario = Scenario::start(sandbox, seed, replicas, diary.clone());
        for _ in 0..EVENT_COUNT {
            run_random_event(&mut scenario);
            assert_secrets_are_kept(&scenario);
        }
        finish_and_check(&scenario);
    });
}

fn run_random_event(scenario: &mut Scenario) {
    let has_many_writers = scenario.only_writer.is_none();
    let event_kinds = if scenario.has_store { 26 } else { 23 };
    match scenario.rng.u8(..event_kinds) {
        0..=4 => sync_with_faults(scenario),
        5 if has_many_writers => change_ignore_rules(scenario),
        6 | 7 => move_clock(scenario),
        8 if has_many_writers => give_something_up(scenario),
        8 => collect_folder(scenario),
        9 => rename_while_others_work(scenario),
        10 => drift_apart(scenario),
        11 | 12 if has_many_writers && scenario.uses_nested_rules => {
            write_rules_and_secret(scenario)
        }
        22 => act_on_what_is_shown(scenario),
        23.. => disturb_store(scenario),
        _ => edit(scenario),
    }
}

/// Lets a second pass. Now and then the date also jumps, and a replica collects under the wrong
/// date. The ledger is not told, as no kept version may go for that.
pub fn move_clock(scenario: &mut Scenario) {
    scenario.sandbox.clock.tick();
    if scenario.rng.bool() {
        return;
    }
    let days = scenario.rng.choice(CLOCK_ERRORS).unwrap();
    scenario.sandbox.clock.set_error(days);
    scenario
        .diary
        .note(format!("the date is wrong by {days} days"));
    if scenario.rng.bool() {
        let folder = scenario.random_folder();
        scenario
            .diary
            .note(format!("{folder} collects as configured"));
        scenario.has_lost_authors |= scenario.sandbox.gc_as_configured(folder).rounds > 0;
    }
}

/// Runs one of the commands with which people choose to lose versions.
fn give_something_up(scenario: &mut Scenario) {
    scenario.may_have_dropped_rules |= scenario.has_nested_rules;
    match scenario.rng.u8(..5) {
        0 => collect_folder(scenario),
        1 => undo(scenario),
        2 => sync_with_answers(scenario),
        _ => sync_with_preferences(scenario),
    }
}

/// Runs one of the events that give replicas different pasts.
fn drift_apart(scenario: &mut Scenario) {
    let has_many_writers = scenario.only_writer.is_none();
    match scenario.rng.u8(..12) {
        0 | 1 if has_many_writers => settle_two_names_twice(scenario),
        2..=5 if has_many_writers => back_up_or_restore(scenario),
        6 | 7 => collect_folder(scenario),
        _ => split_or_rejoin(scenario),
    }
}

pub fn edit(scenario: &mut Scenario) {
    let folder = match scenario.only_writer {
        Some(writer) => writer,
        None => scenario.random_folder(),
    };
    scenario.editor.edit(folder);
}

pub fn change_ignore_rules(scenario: &mut Scenario) {
    let folder = scenario.random_folder();
    let rules = scenario.rng.choice(IGNORE_RULES).unwrap();
    scenario.sandbox.set_ignore_rules(folder, rules);
    scenario.ledger.lock().deletions.record_new_rules(folder);
    scenario.diary.note(format!("{folder} ignores {rules:?}"));
}

/// Drops one folder's kept versions, and folds its history as far as it can be.
pub fn collect_folder(scenario: &mut Scenario) {
    let folder = scenario.random_folder();
    scenario.sandbox.clock.tick();
    let collected = scenario.sandbox.gc(folder, 0);
    let line = format!("{folder} collects {collected:?}");
    scenario.diary.note(line);
    scenario.has_lost_authors |= collected.rounds > 0;
    scenario.ledger.lock().record_collected(folder);
}
