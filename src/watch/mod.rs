//! Keeping replicas in step: when to sync, reconnecting, and which errors end a watcher. Each sync
//! is the one that `sync` runs.

mod backoff;
mod guard;
pub mod policy;
mod redial;
mod watcher;

pub use watcher::Watcher;
