//! The checks that stop a sync, or keep one replica out of it, when it looks like a mistake.

pub mod absence;
pub mod admission;
pub mod encryption;
pub mod forgotten;
pub mod mass_delete;
pub mod overlap;
pub mod roles;
pub mod strangers;
