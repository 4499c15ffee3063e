//! The replica interface over a byte stream: a disk replica on another machine, reached through ssh.

mod agent;
mod client;
mod connection;
mod frames;
#[cfg(test)]
mod fuzz;
mod launch;
mod link;
mod message;

pub use agent::serve;
pub use client::{Remote, open};
pub use connection::Connection;
pub use launch::Transport;

/// Changes with any change to what crosses the link. The two ends must have the same.
pub const PROTOCOL: u32 = 1;

/// Starts the line that each end speaks first. Whatever a login shell prints before it is skipped.
const MAGIC: &str = "@refluent-agent@";
