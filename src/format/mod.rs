//! The bytes that we store and send.

pub mod streaming;
