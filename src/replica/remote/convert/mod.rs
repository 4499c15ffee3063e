//! Conversions between the types that the program works with and their wire forms in
//! `format/wire/`.
//!
//! They are `From`, or `TryFrom` where what the other end has sent has yet to be validated. None
//! copies the changes of a delta or the bytes of a piece.

mod calls;
mod config;
mod content;
mod errors;
mod file_identity;
mod lists;
#[cfg(test)]
mod tests;

pub use calls::{mark_peers_learned_remotely, received_commit};
pub use config::InvalidPattern;
pub use lists::convert_all;
