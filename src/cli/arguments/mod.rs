//! Arguments that several commands share.

pub mod location;
pub mod passphrase;
