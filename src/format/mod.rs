//! The bytes that we store and send.
//!
//! Every type here is *frozen*: once a release has written it, its fields and their order never
//! change, because postcard, the serde format that we use, knows a field only by its position. The
//! *working* types elsewhere in the crate are free to change, and are converted to and from these.
//! A *record* is a value of a frozen type.
//!
//! A type's name ends in its own version. To add a field to `PeerV2`, write `PeerV3` beside it with
//! `From<PeerV2>`, do the same for each type that contains it, and raise the version byte of the
//! outermost record. `docs/formats.md` has the details.

pub mod codec;
pub mod delta;
pub mod entry;
pub mod folder_list;
pub mod profile;
pub mod round;
pub mod round_hash;
#[cfg(any(test, feature = "internals"))]
mod round_samples;
pub mod seen_clock;
pub mod state;
pub mod store;
pub mod streaming;
#[cfg(test)]
mod tests;
pub mod wire;
