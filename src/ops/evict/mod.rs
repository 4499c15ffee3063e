//! Dropping files from one replica, without deleting them anywhere else.
//!
//! `choose` says what is to go, `confirm` has other replicas vouch for it, and `run` removes it.

mod choose;
mod confirm;
mod run;

pub use choose::Eviction;
pub use run::{EvictOptions, Evicted, evict};
