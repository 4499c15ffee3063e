//! What the page can do. Each function returns an action for a job to run.

pub mod background;
pub mod evict;
pub mod restore;
pub mod settle;
pub mod sync;
pub mod undo;
