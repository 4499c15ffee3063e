//! The back end for a replica that is a directory on this machine.
//!
//! Start with `lifecycle`, which implements the trait for each phase of a sync and fixes the order
//! of writes and flushes. It calls on `scan` to find changes, `send` to give content to others,
//! `apply` to take steps, and `state` for what the folder stores about itself.

mod apply;
mod browse;
mod databases;
mod fold_history;
mod gc;
mod hash;
mod hash_filter;
mod hook_files;
mod hooks;
mod in_use;
mod layout;
mod lifecycle;
mod merge_bases;
mod new_rounds;
mod notify;
mod read;
mod read_only;
mod repositories;
mod scan;
mod send;
mod snapshots;
mod split_index;
mod state;
mod stream;
mod survey;
mod synced_attributes;
mod synced_form;
mod user_pause;
mod verify;
mod visible_files;
mod volume;

pub use browse::{BrowsedFolder, DirEntries};
pub use hooks::{hook_kinds, run_hook};
pub use lifecycle::open;
pub use notify::Notifier;
pub use read_only::has_outside_state;
#[cfg(feature = "internals")]
pub use state::fuzzing::{check_state_record, state_record_samples};
pub use user_pause::{UserPause, set_user_pause};
