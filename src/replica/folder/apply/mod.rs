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
//! Dropping a [`Staging`] or a [`Sealed`] removes its temporaries. During execution a temporary may
//! hold one of people's files, so after an error or a crash only [`recover()`] may clear them.
//!
//! Throughout, a step is referred to by its position among the steps, which are sorted by path.

mod atomic;
mod cleanup;
mod copy;
mod displace;
mod execute;
mod expected;
mod kept;
mod kept_dirs;
mod outcome;
mod paths;
mod place;
mod plan;
mod recover;
mod rescue;
mod run_plan;
mod stage;
mod status;
mod unlock;

pub use execute::{ExecutedRun, Sealed, TakenSteps};
pub use plan::ApplyPlan;
pub use recover::recover;
pub use stage::Staging;
