//! The folders of this user on this machine, and the process that keeps them in step.
//!
//! | file | job |
//! |---|---|
//! | `state_file`, `folder_list`, `trouble` | Store which folders there are, and what went wrong in their last syncs. |
//! | `outcome` | Adds what came of a sync to that list. |
//! | `summary`, `view` | Say where each folder stands. |
//! | `control`, `systemd` | Enable, disable, pause and resume. |
//! | `supervisor`, `folder_thread`, `worker` | Are `refluent service run`, with a thread for each folder. |
//! | `alerts`, `notifier` | Decide what the desktop is told, and tell it once. |
//! | `unattended` | Reaches replicas with nobody at a terminal. |

mod alerts;
mod control;
mod folder_list;
mod folder_thread;
mod notifier;
mod outcome;
mod state_file;
mod summary;
mod supervisor;
mod systemd;
mod trouble;
mod unattended;
mod view;
mod worker;

pub use control::{disable, enable, is_running, remove, set_pause};
pub use folder_list::{FolderList, ListedFolder};
pub use outcome::{note_sync, note_watched_sync};
pub use summary::{FolderState, FolderSummary, summarize_all};
pub use supervisor::Supervisor;
pub use trouble::Trouble;
pub use unattended::{hooks_unless_in_one, passphrase_from_environment, unattended_options};
pub use view::FolderListView;
