//! Taking a replica's steps. This is the only code that changes people's files.
//!
//! One application of steps is a *run*. Each of its phases is a type that turns into the next:
//!
//! | type | what has happened | what the caller saves before it goes on |
//! |---|---|---|
//! | [`ApplyPlan`] | Each step has an action. Nothing is written. | [`ApplyPlan::unlocked`] |
//! | [`Staging`] | New content is being written under temporary names. | |
//! | [`Sealed`] | All that was staged is durable. | [`Sealed::journal`], and the steps as owed |
//! | [`ExecutedRun`] | The real names have changed. | the steps that were taken, after a flush |
//!
//! Dropping a [`Staging`] or a [`Sealed`] undoes the staging. During execution a temporary may hold
//! one of people's files, so after an error or a crash only [`recover()`] may clear them.
//!
//! Throughout, a `step: usize` is an index into the run's steps, which are sorted by path. A few
//! more words recur:
//!
//! - A *temporary* is a file or directory under a name of ours. A *slot* is the temporary name that
//!   belongs to one step.
//! - A *real name* is a path in the synced tree, where people see it.
//! - To *displace* a version is to remove or replace it at its real name.
//! - To *exchange* is to swap two names atomically (`RENAME_EXCHANGE`).
//! - To *flush* is to make durable, by `fsync` or `syncfs`.

mod atomic;
mod carry_along;
mod cleanup;
mod copy;
mod displace;
mod earlier_copies;
mod execute;
mod expected;
mod files_in_use;
mod guarding_rules;
mod kept;
mod kept_dirs;
mod metadata;
mod outcome;
mod paths;
mod place;
mod plan;
mod recover;
mod repositories;
mod rescue;
mod room;
mod run_plan;
mod salvage;
mod stage;
mod status;
mod still_ignored;
mod stray_temporaries;
mod unclaimed;
mod unlock;
mod unwritten;

pub use execute::{ExecutedRun, Sealed, TakenSteps};
pub use plan::ApplyPlan;
pub use recover::recover;
pub use room::free_bytes;
pub use stage::Staging;
pub use unclaimed::has_unclaimed_files;
