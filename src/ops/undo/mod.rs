//! Taking back the last sync, by syncs that add a round to reverse it.
//!
//! An undo is planned by a dry run, so that what is missing, and what it would remove, is known before
//! anything changes. An ordinary sync is undone in one *part*. A join takes one for each side.

mod join;
mod leave;
mod options;
mod outcome;
mod part;
mod plan;

pub use options::UndoOptions;
pub use outcome::{Parted, Undone};
pub use plan::UndoPlan;
