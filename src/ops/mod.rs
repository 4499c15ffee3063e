//! The operations other than a sync, one to a file.

mod conflicts;
mod past;
mod single_replica;
mod status;

pub use conflicts::{Unresolved, Version, conflicts, resolve};
pub use past::{Restored, log, restore};
pub use single_replica::{forget, gc, verify};
pub use status::{Status, status};

pub use crate::sync::undo;
