//! Random scenarios, one for each seed.

use std::num::NonZero;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

use parking_lot::Mutex;

use crate::diary::Diary;
use crate::scenario::{self, Replicas};

/// The seeds that run if `REFLUENT_SEEDS` is not set.
const DEFAULT_SEEDS: Range<u64> = 0..10;

/// The number of failures after which no further seed is started.
const MAX_FAILURES: usize = 10;

/// Returns the seeds that `REFLUENT_SEEDS` asks for.
fn requested_seeds() -> Range<u64> {
    let Ok(text) = std::env::var("REFLUENT_SEEDS") else {
        return DEFAULT_SEEDS;
    };
    let parse = |number: &str| number.parse::<u64>().expect("REFLUENT_SEEDS is N or N..M");
    match text.split_once("..") {
        Some((start, end)) => parse(start)..parse(end),
        None => parse(&text)..parse(&text) + 1,
    }
}

/// A function that runs the scenario of one seed.
type Run = fn(u64, &Diary);

/// Runs the scenario of each requested seed, on one thread for each core.
fn run_seeds(run: Run) {
    let seeds = requested_seeds();
    if seeds.end == seeds.start + 1 {
        run(seeds.start, &Diary::printed());
        return;
    }

    let waiting = Mutex::new(seeds);
    let failed = Mutex::new(Vec::new());
    let core_count = thread::available_parallelism().map_or(1, NonZero::get);
    thread::scope(|scope| {
        for _ in 0..core_count {
            scope.spawn(|| run_waiting_seeds(run, &waiting, &failed));
        }
    });
    let mut failed = failed.into_inner();
    failed.sort_unstable();
    if let Some(first) = failed.first() {
        panic!(
            "the seeds {failed:?} failed; replay one with:\n\
             REFLUENT_SEEDS={first} cargo test --test simulation the_promises_hold -- --nocapture"
        );
    }
}

/// Takes seeds from `waiting` and runs them, until none is left or too many have `failed`.
fn run_waiting_seeds(run: Run, waiting: &Mutex<Range<u64>>, failed: &Mutex<Vec<u64>>) {
    while failed.lock().len() < MAX_FAILURES {
        let Some(seed) = waiting.lock().next() else {
            return;
        };
        let run = || run(seed, &Diary::default());
        if catch_unwind(AssertUnwindSafe(run)).is_err() {
            eprintln!("seed {seed} failed");
            failed.lock().push(seed);
        }
    }
}

#[test]
fn the_promises_hold_under_faults() {
    run_seeds(|seed, diary| scenario::run(seed, Replicas::FoldersOnly, diary));
}

#[test]
fn the_promises_hold_through_a_store() {
    run_seeds(|seed, diary| scenario::run(seed, Replicas::FoldersAndStore, diary));
}

#[test]
fn the_promises_hold_with_roles_and_selections() {
    run_seeds(scenario::run_with_roles);
}

#[test]
fn a_seed_replays_exactly() {
    let diary_of = |seed, replicas| {
        let diary = Diary::default();
        scenario::run(seed, replicas, &diary);
        diary.lines()
    };
    for seed in 0..3 {
        for replicas in [Replicas::FoldersOnly, Replicas::FoldersAndStore] {
            assert_eq!(diary_of(seed, replicas), diary_of(seed, replicas));
        }
    }
}
