//! What this repository's tests and fuzzers need of the library. It is not an API.

pub use crate::format::store::samples::head_as_version_1;
pub use crate::platform::Env;
pub use crate::replica::folder::{check_state_record, state_record_samples};
pub use crate::replica::remote::fuzzing::{check_wire_bytes, wire_samples};
pub use crate::replica::store::fuzzing::{check_store_object, store_object_samples};

// For the simulation.
pub use crate::config::filter::PathFilter;
pub use crate::history::{Note, Round};
pub use crate::merge::Answer;
pub use crate::ops::{
    EvictOptions, Eviction, Keep, LocalFolder, RestoreOptions, UndoOptions, UndoPlan, Undone,
    evict, gc, restore, settle, show_conflicts, verify,
};
pub use crate::platform::{Cancellation, Clock, Faults, Operation, Randomness, Threads, Uptime};
pub use crate::replica::folder::open as open_folder;
pub use crate::replica::{
    Access, GcResult, Location, Opened, ProblemKind, Recording, Replica, Role, RootPath,
    ScanOptions, StoreAddress, VerifyResult,
};
pub use crate::sync::{
    ConflictKind, ConnectOptions, Connector, Error as SyncError, Event, Observer, Prefer,
    Previewed, RoleRequest, SyncOptions, SyncReport, Target, sync,
};
pub use crate::tree::names::{copy_path, parse_synced};
pub use crate::tree::{Attribute, Attributes, Change, Content, Delta, Entry, File, Path, Time};
