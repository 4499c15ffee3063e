//! What a folder remembers, in its state directory.
//!
//! From the bottom up: `sqlite` stores bytes under keys, `database` makes checksummed and versioned
//! records of them, `agreed` keeps the agreed tree in such records, and `folder_state` is the
//! whole.

mod agreed;
mod agreed_update;
mod claim;
mod claimant;
mod database;
mod dir_record;
mod disk_metadata;
mod files;
mod folder_state;
#[cfg(any(test, feature = "internals"))]
pub mod fuzzing;
mod kept_run;
mod location;
mod lock;
mod metadata;
mod open;
mod sqlite;
#[cfg(test)]
mod tests;
mod upgrade;
mod withheld;

pub use agreed::{AgreedTree, child_path};
pub use agreed_update::AgreedUpdate;
pub use claim::{claims_above, claims_inside};
pub use dir_record::{AgreedEntry, CachedStat, DirRecord, Row};
pub use disk_metadata::DiskMetadata;
pub use files::{
    DATABASE, DATABASE_JOURNAL, GIT_IGNORE_FILE, database_version, has_state_files, last_written,
    remove_state_files,
};
pub use folder_state::{State, Writes};
pub use kept_run::KeptRun;
pub use location::StateLocation;
pub use lock::StateLock;
pub use metadata::{Collection, Journal, Metadata, UnlockedDir};
