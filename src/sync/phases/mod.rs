//! The phases of a pass, in order: `detect`, `record`, `merge`, `transfer` and `commit`.
//!
//! Each takes the result of the one before it. `newcomers` and `arriving_rules` are parts of
//! `detect`.

mod arriving_rules;
pub mod commit;
mod context;
pub mod detect;
pub mod merge;
mod newcomers;
pub mod record;
pub mod transfer;

pub use context::Context;
