//! The real engine on real directories, from one seed, with faults injected at the disk operations.
//!
//! `REFLUENT_SEEDS=17` replays one seed, and `REFLUENT_SEEDS=0..20000` runs a range.
//! `REFLUENT_EVERY_STOP=1` interrupts a round at each of its operations, not at a sample of them.

mod people;
mod stops;
mod stores;
mod story;

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;

use story::Cast;

use crate::platform::faults;
use crate::replica::{Location, StoreAddress};
use crate::sync::{Error, SyncOptions, SyncReport, Target};

/// Runs `scenario` in a fresh directory, on one thread that the engine never leaves.
fn simulate<T: Send>(seed: u64, scenario: impl FnOnce(PathBuf) -> T + Send) -> T {
    // In memory, flushes are free and inode numbers are not reused.
    let dir = tempfile::tempdir_in("/dev/shm")
        .or_else(|_| tempfile::tempdir())
        .unwrap();
    let pool = std::sync::Arc::new(
        rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .unwrap(),
    );
    let result = pool.install(|| {
        faults::POOL.set(Some((pool.clone(), dir.path().canonicalize().unwrap())));
        faults::WORLD.set(Some(faults::World {
            rng: fastrand::Rng::with_seed(!seed),
            now: 1,
            ctimes: HashMap::new(),
        }));
        let result = scenario(dir.path().canonicalize().unwrap());
        faults::POOL.set(None);
        result
    });
    people::unlock_all(dir.path());
    result
}

fn invitee(root: &std::path::Path) -> Target {
    Target::new(if stores::is_store(root) {
        Location::Store(StoreAddress::Dir(root.into()))
    } else {
        Location::Local(root.into())
    })
}

fn connector() -> crate::sync::Connector {
    crate::sync::Connector::new(Default::default(), faults::simulated_env())
}

fn sync(
    roots: &[PathBuf],
    options: &SyncOptions,
    hook: Option<faults::Hook>,
) -> Result<SyncReport, Error> {
    let invitees: Vec<Target> = roots.iter().map(|root| invitee(root)).collect();
    faults::HOOK.set(hook);
    let report = crate::sync::sync(&invitees, options, &connector(), &|_| {});
    faults::HOOK.set(None);
    report
}

fn seeds() -> Range<u64> {
    let text = std::env::var("REFLUENT_SEEDS").unwrap_or("0..30".into());
    let number = |text: &str| text.parse::<u64>().expect("REFLUENT_SEEDS is N or N..M");
    text.split_once("..").map_or_else(
        || number(&text)..number(&text) + 1,
        |(from, to)| number(from)..number(to),
    )
}

#[test]
fn the_promises_hold_under_faults() {
    run_seeds(Cast::Folders);
}

#[test]
fn the_promises_hold_through_a_store() {
    run_seeds(Cast::WithStore);
}

fn run_seeds(cast: Cast) {
    let fails = |&seed: &u64| {
        std::panic::catch_unwind(|| simulate(seed, |dir| story::run(dir, seed, cast)))
            .inspect_err(|_| eprintln!("seed {seed} failed"))
            .is_err()
    };
    let failed: Vec<u64> = seeds().filter(fails).take(10).collect();
    assert!(
        failed.is_empty(),
        "{failed:?} failed; replay with: REFLUENT_SEEDS={} cargo test --bin refluent the_promises_hold -- --nocapture",
        failed[0]
    );
}

#[test]
fn the_rare_stories_that_once_broke_a_promise_hold() {
    for seed in [
        295, 307, 1397, 2829, 3090, 3612, 5149, 5396, 7065, 7352, 7706, 14936, 15180, 16240, 16934,
        18202,
    ] {
        simulate(seed, |dir| story::run(dir, seed, Cast::Folders));
    }
}

#[test]
fn a_seed_replays_exactly() {
    for (seed, cast) in (0..4)
        .chain([5149, 16240])
        .zip([Cast::WithStore, Cast::Folders].into_iter().cycle())
    {
        let diary = || simulate(seed, |dir| story::run(dir, seed, cast));
        assert_eq!(diary(), diary());
    }
}
