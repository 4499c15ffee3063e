//! The subcommands.

pub mod agent;
pub mod algebra;
pub mod conflicts;
pub mod forget;
pub mod gc;
pub mod generate;
pub mod log;
pub mod resolve;
pub mod restore;
pub mod status;
pub mod sync;
pub mod undo;
pub mod verify;
pub mod watch;
