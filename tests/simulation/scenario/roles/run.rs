//! The course of a scenario with roles.

use refluent::internals::{Path, Role, RoleRequest};

use super::book::RoleBook;
use super::evicting::{evict_at_once, evict_with_faults};
use super::syncing::{edit_a_receiver_alone, sync_with_requests};
use crate::diary::Diary;
use crate::sandbox::{STORE, simulate};
use crate::scenario::apart::{back_up_or_restore, split_or_rejoin};
use crate::scenario::choosing::undo;
use crate::scenario::ending::finish_and_check;
use crate::scenario::renaming::rename_while_others_work;
use crate::scenario::run::{change_ignore_rules, collect_folder, edit, move_clock};
use crate::scenario::state::{Replicas, Scenario, sync_options};

/// How many random events a scenario has.
const EVENT_COUNT: usize = 45;

/// Runs the scenario that follows from `seed`, and panics if a promise is broken. Every second one has
/// a store.
pub fn run_with_roles(seed: u64, diary: &Diary) {
    let replicas = if seed.is_multiple_of(2) {
        Replicas::FoldersOnly
    } else {
        Replicas::FoldersAndStore
    };
    simulate(seed, |sandbox| {
        let mut scenario = Scenario::start(sandbox, seed, replicas, diary.clone());
        scenario.has_roles = true;
        scenario.only_writer = None;
        let mut book = RoleBook::default();
        book.catch_up(&scenario);

        for _ in 0..EVENT_COUNT {
            run_random_event(&mut scenario, &mut book);
            book.catch_up(&scenario);
        }
        release_all(&mut scenario);
        finish_and_check(&scenario);
    });
}

fn run_random_event(scenario: &mut Scenario, book: &mut RoleBook) {
    match scenario.rng.u8(..48) {
        0..=15 => sync_with_requests(scenario, book),
        16..=18 => evict_with_faults(scenario, book),
        19 | 20 => evict_at_once(scenario),
        21 => edit_a_receiver_alone(scenario, book),
        22 | 23 => rename_while_others_work(scenario),
        24 => change_ignore_rules(scenario),
        25 | 26 => move_clock(scenario),
        27 => collect_some_replica(scenario),
        28 => run_rare_event(scenario, book),
        _ => edit(scenario),
    }
}

fn collect_some_replica(scenario: &mut Scenario) {
    if !scenario.has_store || scenario.rng.bool() {
        return collect_folder(scenario);
    }
    scenario.diary.note("the store collects");
    scenario.sandbox.clock.tick();
    scenario.sandbox.clock.set_error(0);
    scenario.sandbox.gc(STORE, 0);
}

fn run_rare_event(scenario: &mut Scenario, book: &mut RoleBook) {
    match scenario.rng.u8(..3) {
        0 => undo(scenario),
        1 => split_or_rejoin(scenario),
        _ => {
            let restored = scenario.backed_up;
            back_up_or_restore(scenario);
            if let Some(folder) = restored {
                book.record_restored(folder, scenario);
            }
        }
    }
}

/// Makes every folder two-way, and has it hold everything.
fn release_all(scenario: &mut Scenario) {
    scenario
        .diary
        .note("all become two-way, and take everything");
    let mut options = sync_options();
    for folder in scenario.folders {
        scenario.sandbox.set_ignore_rules(folder, "");
        let target = scenario.sandbox.target(folder);
        options
            .requests
            .push((target.clone(), RoleRequest::Role(Role::TwoWay)));
        options
            .requests
            .push((target, RoleRequest::Get(Path::root())));
    }
    scenario.look_at_all_folders();
    scenario
        .sandbox
        .try_sync(&scenario.all_replicas(), &options)
        .unwrap();
    scenario.note_trees(scenario.folders);
}
