//! The operations other than a sync, one to a file. Like a sync, they print nothing.
//!
//! They share these helpers:
//!
//! | file | job |
//! |---|---|
//! | `single_replica` | Opens a replica. |
//! | `company` | Finds the replicas that can help it. |
//! | `snapshot` | Scans it, and loads its history. |
//! | `moment` | Finds the round for an id or a time. |
//! | `old_version`, `former_names` | Find what a path was in a round, under whatever name. |
//! | `holders` | Finds the replicas that have some content. |
//! | `overview` | Opens a local folder without scanning it, for `past` and `peers`. |
//! | `edit` | Changes the replica's files. |
//! | `keep_version` | Gives one version of a conflict the original path. |

mod company;
mod conflicts;
mod diff;
mod earlier_version;
mod edit;
mod evict;
mod export;
mod forget;
mod former_names;
mod gc;
mod holders;
mod keep_version;
mod log;
mod ls;
mod moment;
mod not_held;
mod old_version;
mod originals;
mod overview;
mod past;
mod peers;
mod present_file;
mod rejected;
mod resolve;
mod restore;
mod settle;
mod shown_conflicts;
mod single_replica;
mod snapshot;
mod status;
mod undo;
mod verify;

pub use company::Company;
pub use conflicts::{Unresolved, Version, conflicts};
pub use diff::{Contents, Difference, diff};
pub use evict::{EvictOptions, Evicted, Eviction, evict};
pub use forget::forget;
pub use gc::gc;
pub use log::{LogEntry, log};
pub use ls::{Listed, Listing, ListingKind, ls};
pub use moment::Moment;
pub use not_held::Holding;
pub use overview::{LocalFolder, set_pause};
pub use past::{Past, PastEntry, PastRound};
pub use peers::{KnownPeers, Lag, PeerStanding, Reach};
pub use present_file::read_present_file;
pub use resolve::{Resolved, resolve};
pub use restore::{RestoreOptions, Restored, restore, restore_in};
pub use settle::{Keep, settle};
pub use shown_conflicts::{ShownConflict, show_conflicts};
pub use status::{Status, status};
pub use undo::{Parted, UndoOptions, UndoPlan, Undone};
pub use verify::verify;
