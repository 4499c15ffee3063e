//! The traits that a sync talks to, what they take and return, and their three back ends: a local
//! [`folder`], a [`remote`] folder behind ssh, and a [`store`].

mod calls;
mod content;
mod error;
mod file_identity;
pub mod folder;
mod id;
mod join;
mod left_out;
mod location;
mod output_tail;
mod parse_location;
mod problem;
mod profile;
mod program;
mod prompt_timeout;
pub mod rate_limit;
mod records;
pub mod remote;
mod role;
mod room;
mod root_path;
mod seen_clock;
pub mod store;
mod traits;
mod withheld;

pub use calls::{
    Access, AncestryQuestion, ApplyOptions, ApplyOrder, ApplyResult, Commit, Encryption, GcOptions,
    GcResult, HookRun, Inspection, LOCK_LAPSE_MINUTES, LockId, MAX_MERGED_SIZE, MadeRoom, Nesting,
    OnChange, Recording, ScanOptions, ScanResult, SurveyedPath, VerifyResult,
};
pub use content::{
    ContentReader, ContentRequest, LARGE_FILE_SIZE, Piece, PieceData, PieceSink, START_SIZE,
    Signature,
};
pub use error::{Error, StoreErrorKind};
pub use file_identity::FileIdentity;
pub use id::ReplicaId;
pub use join::{Join, JoinSide};
pub use left_out::Split;
pub use location::{Host, Location, Machine, ReplicaKind, StoreAddress};
pub use parse_location::{LOCATION_HINT, parse_location};
pub use problem::{Problem, ProblemKind};
pub use profile::{LastSync, Pause, Peer, Profile, host_name};
pub use program::run_program;
pub use role::Role;
pub use room::kept_size;
pub use root_path::RootPath;
pub use traits::{
    ApplyTransaction, CommitSource, ContentSampler, ContentSource, HistorySource, LockedNewReplica,
    NewReplica, Opened, RecordedReplica, Replica, ScannedReplica,
};
pub use withheld::{ByKind, RoleUpdate, Shift, WithheldKind};
