//! The last phase of a run: changing the real names.

mod executor;
mod flush;
mod in_place;
mod moves;
mod refresh_stat_cache;
mod remove_dir;
mod sealed;
mod taken;

pub use sealed::{ExecutedRun, Sealed};
pub use taken::TakenSteps;
