//! Folders and stores that a released version wrote, opened with today's binary.
//!
//! `README.md` says what each fixture holds.

#[allow(unused, reason = "the scenarios in tests/cli use the rest")]
#[path = "../cli/harness.rs"]
mod harness;
#[path = "../support/git.rs"]
mod real_git;

mod fixture;
mod folders;
mod interrupted;
mod live_files;
mod past_limits;
mod released_binary;
mod stores;
