//! Arguments that several commands share, and the parsing of their values.
//!
//! The doc comment on a field of a `clap::Args` type is its text in `--help`.

pub mod connection;
pub mod filter;
pub mod folder;
pub mod moment;
pub mod passphrase;
pub mod rate;
pub mod roles;
pub mod rsync_flags;
pub mod shared_sync;
pub mod target;
pub mod time;
