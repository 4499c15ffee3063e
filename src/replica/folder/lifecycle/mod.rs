//! A folder in each phase of a sync, and the order of its writes and flushes.
//!
//! | trait | type | file |
//! |---|---|---|
//! | `NewReplica`, `LockedNewReplica` | `NewFolder`, `LockedNewFolder` and others | `new` |
//! | `Replica` | `IdleFolder` | `idle` |
//! | `ScannedReplica` | `ScannedFolder` | `scanned` |
//! | `RecordedReplica` | `RecordedFolder` | `recorded` |
//! | `ApplyTransaction` | `FolderTransaction`, or `DryRunTransaction` | `transaction`, `dry_run` |
//!
//! An `IdleFolder` owns an `OpenFolder`, which is the root, the state and the lock, and the later
//! phases borrow that. `missing` implements every trait, to preview a folder that does not exist.

mod collect;
mod confirm;
mod detect;
mod dry_run;
mod idle;
mod inspect;
mod leave;
mod lock;
mod missing;
mod new;
mod open;
mod open_folder;
mod recorded;
mod recover;
mod scanned;
#[cfg(test)]
mod tests;
mod transaction;

pub use open::open;
