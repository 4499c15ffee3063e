//! The messages between a sync (the client) and the agent that it runs on another machine.
//!
//! Both ends speak exactly the same [`PROTOCOL`], so unlike stored records, these types have only
//! one version at a time. Change them in place and raise that number, as `golden.rs` demands.
//! `replica/remote/convert/` converts them to and from the types that the program works with. Those
//! mostly have the same names without `Wire`, and explain the fields.

pub mod calls;
pub mod config;
pub mod content;
pub mod errors;
#[cfg(test)]
mod golden;
pub mod messages;
#[cfg(any(test, feature = "internals"))]
pub mod samples;

pub use messages::PROTOCOL;
