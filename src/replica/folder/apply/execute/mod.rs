//! The last phase of a run: changing the real names.

mod executor;
mod failed_moves;
mod flush;
mod in_place;
mod litter;
mod moves;
mod order;
mod refresh_stat_cache;
mod remove_dir;
mod repository;
mod sealed;
mod taken;

pub use sealed::{ExecutedRun, Sealed};
pub use taken::TakenSteps;
