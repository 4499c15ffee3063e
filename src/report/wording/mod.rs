//! Results in plain English, for the command line, the service and the page alike.

pub mod conflicts;
mod git;
pub mod moves;
pub mod notes;
pub mod problems;
pub mod text;
pub mod totals;
