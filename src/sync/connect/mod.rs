//! Reaching replicas: connections and clients, and the settings that are remembered for them.

mod cache;
mod connector;
mod hook_call;
mod memory;
mod remotes;
mod ssh_settings;
mod stores;

pub use connector::{ConnectOptions, Connector, Reached};
pub use hook_call::{HookCall, HookInput};
pub use memory::LocationMemory;
pub use ssh_settings::{is_remote_binary, split_ssh_command};
