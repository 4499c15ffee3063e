//! The real engine on real directories, with faults injected at its disk operations.
//!
//! The engine is given an `Env` whose clock, randomness and threads are simulated, so every run
//! replays exactly. These variables say how much is run:
//!
//! - `REFLUENT_SEEDS=0..20000` runs that range of random scenarios, on all cores.
//! - `REFLUENT_SEEDS=17` replays one, and prints each thing that happens in it.
//! - `REFLUENT_EVERY_STOP=1` interrupts a sync at each of its operations, not at every eleventh.

#![allow(
    clippy::disallowed_methods,
    clippy::disallowed_types,
    reason = "the simulation looks at the disk without the code that it tests"
)]

// What the tests are built from.
mod clock;
mod deletions;
mod diary;
mod hooks;
mod interruption;
mod ledger;
mod random_edits;
mod random_faults;
#[path = "../support/git.rs"]
#[allow(dead_code, reason = "git is run through `shells` here")]
mod real_git;
mod ruled_dirs;
mod sandbox;
mod scenario;
mod setups;
mod shells;
mod store_creation;
mod store_heads;
mod trees;

// The tests.
mod attributes;
mod cancellation;
mod copies;
mod crash_points;
mod evictions;
mod expiry;
mod hidden_edits;
mod joins;
mod live_files;
mod open_directories;
mod races;
mod rare_merges;
mod repeated_faults;
mod seeds;
mod unused_trees;
