//! Keeping replicas in sync continuously: when to sync, reconnecting, and which errors end a
//! watcher. Each sync is an ordinary call of [`crate::sync::sync`].

mod guard;
mod hook_schedule;
mod pace;
pub mod policy;
mod redial;
mod repeated_conflicts;
mod watcher;

pub use repeated_conflicts::RepeatedConflicts;
pub use watcher::{Watcher, WatcherMode};
