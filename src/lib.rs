//! refluent makes any number of copies of a folder identical.
//!
//! This library is the inside of the `refluent` command, and has no public API. The algebra, which
//! has one, is the crate `refluent-algebra`. `docs/architecture.md` gives an order for reading.

#![cfg_attr(not(test), warn(clippy::disallowed_methods, clippy::disallowed_types))]

mod cli;
mod config;
mod format;
mod git;
mod history;
mod merge;
mod ops;
#[allow(clippy::disallowed_methods, clippy::disallowed_types)]
mod platform;
mod replica;
mod report;
mod service;
mod sync;
mod tree;
mod ui;
mod watch;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

#[doc(hidden)]
pub use cli::main;
