//! Every call to the operating system.
//!
//! [`Root`], [`Dir`] and [`File`] work inside a synced folder, and never follow a symlink. [`fs`]
//! is for all other paths. [`Env`] holds what a test replaces: the clock, randomness, threads and
//! fault injection. [`FilesystemId`] tells one disk from another. `clippy.toml` forbids the rest of the crate to go around this module.

mod dir;
mod env;
mod events;
mod file;
mod filesystem;
mod flush;
mod handle;
mod in_use;
mod linux;
mod mapping;
mod metadata_calls;
mod owner_names;
mod resolver;
mod root;
mod root_metadata;
mod stat;
mod xattr;

pub mod bound_child;
pub mod browser;
pub mod console;
pub mod error;
pub mod fs;
pub mod host;
pub mod invocation;
pub mod memory;
pub mod os_str;
pub mod pipe;
pub mod piped_child;
pub mod private_file;
pub mod scratch;
pub mod shares;
pub mod signals;
pub mod sqlite_path;
pub mod threads;
pub mod timed_child;

pub use dir::Dir;
pub use env::{Cancellation, Clock, Env, Operation, Uptime};
#[cfg(any(test, feature = "internals"))]
pub use env::{Faults, Randomness, Threads};
pub use events::{DirEvent, DirEvents};
pub use file::File;
pub use filesystem::{FilesystemId, IdSource};
pub use flush::Flush;
pub use linux::DirEntry;
pub use owner_names::{OwnerKind, OwnerNames};
pub use root::Root;
pub use stat::{FileKind, Owner, Stat};
